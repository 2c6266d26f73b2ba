// Compiles each source file to the same path under dist/. `--types` adds declarations for the exports.
import { execSync } from "node:child_process";
import { existsSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";

const folders = ["schemas", "analysis", "platform", "ingest", "processors", "query", "server", "client"];

function sourcesIn(folder) {
  return readdirSync(folder, { recursive: true })
    .filter((file) => file.endsWith(".ts"))
    .map((file) => join(folder, file));
}

rmSync("dist", { recursive: true, force: true });
await build({
  entryPoints: folders.filter((folder) => existsSync(folder)).flatMap(sourcesIn),
  outdir: "dist",
  outbase: ".",
  format: "esm",
  platform: "node",
  target: "node20",
});

if (process.argv.includes("--types")) {
  execSync("npx tsc -p tsconfig.types.json", { stdio: "inherit" });
}
