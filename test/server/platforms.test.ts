// What a start on another machine than this one depends on.
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { runCupel, startCupel } from "../support/cupel.js";
import { test } from "../support/fixtures.js";
import { projectRoot } from "../support/processes.js";

test("the lock file has every optional package, so binaries for macOS and arm64 too", () => {
  const { packages } = JSON.parse(readFileSync(join(projectRoot, "package-lock.json"), "utf8"));
  const locked = new Set(Object.keys(packages).map((path) => path.split("node_modules/").at(-1)));
  const optional = Object.keys(packages).flatMap((path) =>
    Object.keys(packages[path].optionalDependencies ?? {}),
  );
  const missing = optional.filter((name) => !locked.has(name));
  expect(missing, "run node scripts/complete-lock.mjs").toEqual([]);

  const { optionalDependencies: wanted } = packages["node_modules/chdb"];
  for (const [name, os, cpu] of [
    ["@chdb/lib-darwin-arm64", "darwin", "arm64"],
    ["@chdb/lib-darwin-x64", "darwin", "x64"],
    ["@chdb/lib-linux-arm64-gnu", "linux", "arm64"],
    ["@chdb/lib-linux-x64-gnu", "linux", "x64"],
  ]) {
    const entry = { version: wanted[name], os: [os], cpu: [cpu], optional: true };
    expect(packages[`node_modules/${name}`]).toMatchObject(entry);
  }
});

test("no two files differ only by case, which macOS and Windows cannot check out", () => {
  const paths = execFileSync("git", ["ls-files"], { cwd: projectRoot, encoding: "utf8" }).split("\n");
  expect(new Set(paths.map((path) => path.toLowerCase())).size).toBe(paths.length);
});

/** Hides the engine's binary from a process, and then runs `disguise` in it. */
function withoutEngine(folder: string, disguise: string) {
  const script = join(folder, "no-engine.cjs");
  writeFileSync(
    script,
    `const Module = require("node:module");
     const load = Module._load;
     Module._load = (name, ...rest) => {
       if (!name.startsWith("@chdb/")) return load(name, ...rest);
       ${disguise};
       throw Object.assign(new Error("Cannot find " + name), { code: "MODULE_NOT_FOUND" });
     };`,
  );
  return { NODE_OPTIONS: `--require ${JSON.stringify(script)}` };
}

const become = (platform: string) => `Object.defineProperty(process, "platform", { value: "${platform}" })`;

test.for([
  ["Windows", become("win32"), /no embedded ClickHouse engine for win32 .*WSL 2/],
  [
    "Alpine",
    `${become("linux")}; process.report.getReport = () => ({ header: {} })`,
    /no embedded ClickHouse engine for linux with musl .* glibc/,
  ],
  ["a Mac that lacks the binary", become("darwin"), /did not load .* "npm ci"/],
] as const)("on %s, one line names the ways out", async ([, disguise, expected], { folder }) => {
  const args = ["serve", "--port", "0", "--data-dir", join(folder, "data")];
  const { code, stderr } = await runCupel(args, withoutEngine(folder, disguise));
  expect(code).toBe(1);
  expect(stderr.trim().split("\n")).toEqual([expect.stringMatching(expected)]);
  expect(stderr).toContain("--clickhouse URL");
});

test("a data folder with spaces and accents in its name survives a visit of macOS's Finder", async ({
  folder,
}) => {
  const dataDir = join(folder, "Application Support", "données d'été");
  const first = await startCupel({ dataDir });
  await first.send({ name: "loss", value: 0.5 });
  await first.stop();
  const entries = readdirSync(dataDir, { recursive: true, withFileTypes: true });
  const folders = entries.filter((entry) => entry.isDirectory());
  for (const path of [dataDir, ...folders.map(({ parentPath, name }) => join(parentPath, name))])
    for (const name of [".DS_Store", "._log_1.sql"]) writeFileSync(join(path, name), "\0\0\0\x01Bud1");

  const second = await startCupel({ dataDir });
  await second.send({ name: "loss", value: 0.25 });
  expect(await second.figures("loss", ["count", "sum"])).toEqual({ count: 2, sum: 0.75 });
  await second.stop();
  expect(await runCupel(["replay", "--data-dir", dataDir])).toMatchObject({ code: 0 });
});
