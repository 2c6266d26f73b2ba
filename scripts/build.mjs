// Compiles each source file to the same path under dist/, and bundles the console into dist/console.
// `--types` adds declarations for the exports.
import { execSync } from "node:child_process";
import { existsSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { build as bundle } from "vite";

const folders = [
  "schemas",
  "analysis",
  "conventions",
  "platform",
  "ingest",
  "management",
  "processors",
  "query",
  "server",
  "client",
];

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

await bundle({
  root: "console",
  configFile: false,
  logLevel: "warn",
  build: {
    outDir: "../dist/console",
    emptyOutDir: true,
    assetsDir: "",
    modulePreload: false,
    reportCompressedSize: false,
  },
  // Relative addresses keep working behind a proxy that puts Cupel under a path.
  experimental: { renderBuiltUrl: (file) => `console/${file}` },
});

if (process.argv.includes("--types")) {
  execSync("npx tsc -p tsconfig.types.json", { stdio: "inherit" });
}
