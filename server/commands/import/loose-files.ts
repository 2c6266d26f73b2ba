// Files that lie in no tool's folder. What they are is learnt from a dry run of each.
import { basename, dirname, extname, join, resolve, sep } from "node:path";
import { areRivalCurves, type ImportReply } from "../../../schemas/files/files.js";
import { contextOfEvaluation, runOfDownload } from "./file-names.js";
import { nameBelow } from "./find-runs.js";
import { statOf, textOf } from "./folder.js";
import type { FoundRun, LogFile } from "./layouts/layout.js";

/** In a folder, more such files or a larger one are a data set, and no log. */
const MOST_FILES = 500;
const MOST_BYTES = 256 * 1024 ** 2;
const SELF_DESCRIBED = /\.(eval|prom)$/;

export interface Sorted {
  runs: FoundRun[];
  /** Files that belong to no run, or name their runs themselves. */
  others: LogFile[];
  leftOut: string[];
}

interface Probe {
  path: string;
  reply: ImportReply;
}

function isOneRunsLog({ columns, curve }: ImportReply): boolean {
  const namesRuns = columns.some(({ name, role }) => role === "lineage" && /run.?id/i.test(name));
  return curve !== undefined && !namesRuns && columns.some(({ role }) => role === "step");
}

/** One may be the other as it was earlier. */
function areRivals(one: Probe, other: Probe): boolean {
  if (!areRivalCurves(one.reply.curve!, other.reply.curve!)) return false;
  const [shorter = "", longer = ""] = [textOf(one.path), textOf(other.path)].sort(
    (left = "", right = "") => left.length - right.length,
  );
  return shorter === "" || !longer.startsWith(shorter);
}

/** Each file joins a run that has no rival of it: one from its own folder if it can. */
function groupByRun(probes: Probe[]): Probe[][] {
  const groups: Probe[][] = [];
  for (const probe of probes) {
    const open = groups.filter((group) => !group.some((member) => areRivals(member, probe)));
    const group = open.find(([first]) => dirname(first.path) === dirname(probe.path)) ?? open[0];
    if (group === undefined) groups.push([probe]);
    else group.push(probe);
  }
  return groups;
}

function commonFolder(paths: string[]): string {
  let folder = dirname(paths[0]);
  while (folder !== dirname(folder) && !paths.every((path) => path.startsWith(folder + sep)))
    folder = dirname(folder);
  return folder;
}

/** A run is named after its folder, or after its first file where the folder has several runs. */
function runsOf(groups: Probe[][], root?: string): FoundRun[] {
  const firsts = groups.map(([first]) => resolve(first.path));
  return groups.map((group, index) => {
    const path = firsts[index];
    const isAlone = firsts.filter((other) => dirname(other) === dirname(path)).length === 1;
    const named = isAlone ? dirname(path) : join(dirname(path), basename(path, extname(path)));
    const name = nameBelow(root ?? commonFolder(firsts), named);
    return { tool: group[0].reply.tool ?? "table", path, name, files: group.map(({ path }) => ({ path })) };
  });
}

export class LooseFiles {
  /** In the order in which they were found to be logs, so that a file which comes later changes no earlier one's run. */
  readonly #logs = new Map<string, ImportReply>();
  /** The size that each of the others had. */
  readonly #refused = new Map<string, number>();

  /** `probe` gives `undefined` for a file that would be refused. */
  constructor(private readonly probe: (path: string) => Promise<ImportReply | undefined>) {}

  /** Named files are all imported. They become runs only if they would otherwise merge. */
  async sortNamed(paths: string[], makesRuns: boolean): Promise<Sorted> {
    const { rest, ...sorted } = this.#byName(paths);
    const files = rest.filter((path) => statOf(path)?.isFile());
    const probes = makesRuns && files.length > 1 ? await this.#probeAll(files) : [];
    const groups = groupByRun(probes.filter(({ reply }) => isOneRunsLog(reply)));
    const runs = groups.length > 1 ? runsOf(groups) : [];
    const placed = new Set(runs.flatMap((run) => run.files.map(({ path }) => path)));
    const others = rest.filter((path) => !placed.has(path)).map((path) => ({ path }));
    return { runs: [...sorted.runs, ...runs], others: [...sorted.others, ...others], leftOut: [] };
  }

  /** Of one folder's files, only those are imported that have steps or that a known tool wrote. */
  async sortFound(paths: string[], root: string): Promise<Sorted> {
    const { rest, ...sorted } = this.#byName(paths);
    const isSmall = (path: string): boolean => (statOf(path)?.size ?? 0) <= MOST_BYTES;
    const probes = await this.#probeAll(
      rest.length > MOST_FILES ? rest.filter((path) => SELF_DESCRIBED.test(path)) : rest.filter(isSmall),
    );
    const others = probes.filter(({ reply }) => !isOneRunsLog(reply)).map(({ path }) => ({ path }));
    return {
      runs: [...sorted.runs, ...runsOf(groupByRun(probes.filter(({ reply }) => isOneRunsLog(reply))), root)],
      others: [...sorted.others, ...others],
      leftOut: rest.filter((path) => !this.#logs.has(path)),
    };
  }

  #byName(paths: string[]): Omit<Sorted, "leftOut"> & { rest: string[] } {
    const runs = new Map<string, FoundRun>();
    const others: LogFile[] = [];
    const rest: string[] = [];
    for (const path of paths) {
      const isFile = statOf(path)?.isFile();
      const run = isFile ? runOfDownload(path) : undefined;
      const context = isFile ? contextOfEvaluation(path) : undefined;
      if (run !== undefined)
        runs.set(run.path, { ...run, files: [...(runs.get(run.path)?.files ?? []), ...run.files] });
      else if (context !== undefined) others.push({ path, context });
      else rest.push(path);
    }
    return { runs: [...runs.values()], others, rest };
  }

  async #probeAll(paths: string[]): Promise<Probe[]> {
    for (const path of paths) {
      const size = statOf(path)?.size ?? 0;
      if (size === 0 || this.#logs.has(path) || this.#refused.get(path) === size) continue;
      const reply = await this.probe(path);
      if (reply?.accepted && (reply.tool ?? reply.curve) !== undefined) this.#logs.set(path, reply);
      else this.#refused.set(path, size);
    }
    const wanted = new Set(paths);
    return [...this.#logs].filter(([path]) => wanted.has(path)).map(([path, reply]) => ({ path, reply }));
  }
}
