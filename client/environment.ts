// What it takes to run the same training again: its command, its code, and what was installed.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { cpus, freemem, hostname, machine, totalmem, type } from "node:os";
import { dirname, join } from "node:path";
import type { Recorded, Settings } from "./options.js";
import type { Problems } from "./problems.js";
import { maskedArguments } from "./secrets.js";

const GIT_MILLIS = 2000;
const MAX_COMMAND = 65_536;
/** A short run should have a sample too, and the use of the CPU is measured over some time. */
const FIRST_WAIT_MS = 1000;

type Facts = Record<string, unknown>;

/** The script may be an installed tool, which is run in the project's folder. */
function projectFolder(): string {
  const script = process.argv[1] ?? "";
  return existsSync(script) && !script.includes("node_modules") ? dirname(script) : process.cwd();
}

function command(): Facts {
  const given = maskedArguments([process.argv0, ...process.execArgv, ...process.argv.slice(1)]);
  const quoted = given.map((word) =>
    /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'"'"'`)}'`,
  );
  return { command: quoted.join(" ").slice(0, MAX_COMMAND), directory: process.cwd() };
}

function askGit(...question: string[]): string | undefined {
  const options = { cwd: projectFolder(), encoding: "utf8", timeout: GIT_MILLIS } as const;
  const { status, stdout } = spawnSync("git", ["--no-optional-locks", ...question], options);
  return status === 0 ? stdout.trim() : undefined;
}

function git(): Facts {
  const commit = askGit("rev-parse", "HEAD");
  const changes = commit && askGit("status", "--porcelain", "--untracked-files=no");
  return { git_commit: commit, git_dirty: changes === undefined ? undefined : changes !== "" };
}

/** The nearest such file in `folder` or above it. */
function readManifest(folder: string, file: string): { version?: string; dependencies?: object } | undefined {
  const path = join(folder, file);
  if (existsSync(path)) return JSON.parse(readFileSync(path, "utf8")) as object;
  return dirname(folder) === folder ? undefined : readManifest(dirname(folder), file);
}

/** The installed versions of the project's own dependencies. */
function packages(): Facts {
  const folder = projectFolder();
  const names = Object.keys(readManifest(folder, "package.json")?.dependencies ?? {});
  const versionOf = (name: string): string | undefined =>
    readManifest(folder, join("node_modules", name, "package.json"))?.version;
  return { packages: Object.fromEntries(names.map((name) => [name, versionOf(name)])) };
}

const parts: [Recorded, () => Facts][] = [
  ["command", command],
  ["git", git],
  ["node", () => ({ node: process.versions.node })],
  ["host", () => ({ host: hostname(), platform: `${type()} ${machine()}` })],
  ["packages", packages],
];

export function describeEnvironment({ omit }: Settings, problems: Problems): Facts | undefined {
  const wanted = parts.filter(([name]) => !omit.includes(name));
  if (wanted.length === 0) return undefined;
  return Object.assign({}, ...wanted.map(([, describe]) => problems.guard(describe))) as Facts;
}

function cpuTimes(): { busy: number; all: number; own: number; at: number } {
  const times = cpus().map((cpu) => cpu.times);
  const all = times.reduce((sum, { user, nice, sys, idle, irq }) => sum + user + nice + sys + idle + irq, 0);
  const { user, system } = process.cpuUsage();
  const busy = all - times.reduce((sum, { idle }) => sum + idle, 0);
  return { busy, all, own: (user + system) / 1000, at: performance.now() };
}

/** Calls `record` with the machine's load now and then. Returns the way to stop that. */
export function sampleSystem(settings: Settings, record: (name: string, value: number) => void): () => void {
  const [hasCpu, hasMemory] = [!settings.omit.includes("cpu"), !settings.omit.includes("memory")];
  if (!hasCpu && !hasMemory) return () => {};
  let before = cpuTimes();
  let timer = setTimeout(sample, Math.min(FIRST_WAIT_MS, settings.systemIntervalMs)).unref();

  function sample(): void {
    const now = cpuTimes();
    if (hasCpu && now.all > before.all) {
      record("system/cpu_percent", (100 * (now.busy - before.busy)) / (now.all - before.all));
      record("system/process_cpu_percent", (100 * (now.own - before.own)) / (now.at - before.at));
    }
    if (hasMemory) {
      record("system/memory_percent", 100 * (1 - freemem() / totalmem()));
      record("system/process_memory_mb", process.memoryUsage.rss() / 1e6);
    }
    before = now;
    timer = setTimeout(sample, settings.systemIntervalMs).unref();
  }
  return () => clearTimeout(timer);
}
