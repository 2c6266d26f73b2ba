// From the paths that were named to the runs that they hold.
import { realpathSync } from "node:fs";
import { basename, dirname, relative, resolve } from "node:path";
import { Folder, inNaturalOrder, statOf } from "./folder.js";
import { layouts } from "./layouts/index.js";
import type { FoundRun } from "./layouts/layout.js";
import { seedOf } from "./run-events.js";

/** How far above a file the folder of its run is looked for. */
const LEVELS_ABOVE = 5;
const MAY_BE_LOG = /\.(csv|tsv|jsonl?|ndjson|prom|parquet|xlsx|eval)(\.gz)?$|^log\.txt$/;
const NOT_A_LOG =
  /^(tokenizer.*|vocab|.*config|special_tokens_map|added_tokens|package(-lock)?|.*\.index)\.json$/;
/** Formats that hold runs but are not read, so that they are named among what was left out. */
const UNREAD_LOG = /^mlflow\.db$|\.wandb$/;
const NOT_WALKED = /^(node_modules|site-packages|__pycache__)$/;

export interface Findings {
  runs: FoundRun[];
  /** For each folder that is no run, its files that may be logs. */
  loose: string[][];
  leftOut: string[];
}

export function nameBelow(root: string, path: string): string {
  const below = relative(root, path);
  return below === "" || below.startsWith("..") ? basename(path) : below;
}

export function walkFolder(root: string, isWatching: boolean): Findings {
  const findings: Findings = { runs: [], loose: [], leftOut: [] };
  const seen = new Set<string>();
  const top = realpathSync(root);
  // Links such as "latest" come last, so that a run is known by its own folder.
  const links: Folder[] = [];

  const visit = (folder: Folder): void => {
    if (seen.has(folder.path) || NOT_WALKED.test(folder.name)) return;
    seen.add(folder.path);
    const { run, layout } = findRun(folder, isWatching) ?? {};
    const candidates = folder.files(MAY_BE_LOG).filter((path) => !NOT_A_LOG.test(basename(path)));
    findings.leftOut.push(...folder.files(UNREAD_LOG));
    if (run === undefined) findings.loose.push(candidates);
    else {
      if (run.state !== "deleted") findings.runs.push({ ...run, name: run.name ?? nameBelow(top, run.path) });
      const isAccounted = (path: string): boolean =>
        run.files.some((file) => file.path === path) ||
        layout?.logs?.test(basename(path)) ||
        path.endsWith(".json");
      findings.leftOut.push(...candidates.filter((path) => !isAccounted(path)));
    }
    for (const inner of folder.folders) {
      if (run?.claims?.includes(inner) || statOf(inner.path) === undefined) continue;
      const real = realpathSync(inner.path);
      if (real === inner.path) visit(inner);
      // A link upwards would lead out into everything around the folder.
      else if (!`${top}/`.startsWith(`${real}/`)) links.push(new Folder(real));
    }
  };
  visit(new Folder(top));
  for (const link of links) visit(link);
  return findings;
}

function findRun(
  folder: Folder,
  isWatching: boolean,
): { run: FoundRun; layout: (typeof layouts)[number] } | undefined {
  for (const layout of layouts) {
    const run = layout.find(folder, { isWatching });
    if (run !== undefined) return { run, layout };
  }
  return undefined;
}

/** The run that a walk would give the file to. It has the file among its own, or another log of the same numbers. */
function runAround(path: string, folders: Map<string, ReturnType<typeof findRun>>): FoundRun | undefined {
  let found: FoundRun | undefined;
  let folder = dirname(path);
  for (let level = 0; level < LEVELS_ABOVE; level++, folder = dirname(folder)) {
    if (!folders.has(folder)) folders.set(folder, findRun(new Folder(folder), false));
    const { run, layout } = folders.get(folder) ?? {};
    const isInside = level === 0 || run?.claims?.some((claimed) => claimed.path === dirname(path));
    if (run?.files.some((file) => file.path === path) || (isInside && layout?.logs?.test(basename(path))))
      found = run;
  }
  return found;
}

/** Sorts the named files into those of a tool's runs, and the rest. */
export function placeFiles(paths: string[]): { runs: FoundRun[]; loose: string[] } {
  const folders = new Map<string, ReturnType<typeof findRun>>();
  const named = new Map<FoundRun, Map<string, string>>();
  const loose: string[] = [];
  for (const path of paths) {
    const real = statOf(path)?.isFile() ? resolve(realpathSync(dirname(path)), basename(path)) : undefined;
    const run = real === undefined ? undefined : runAround(real, folders);
    if (run === undefined) loose.push(path);
    else named.set(run, (named.get(run) ?? new Map()).set(real, path));
  }
  const runs = [...named].map(([run, chosen]): FoundRun => {
    const own = run.files.filter(({ path }) => chosen.has(path));
    // Several logs of the same numbers would count them twice.
    const files = own.length > 0 ? own : [{ path: [...chosen.keys()].sort(inNaturalOrder).at(-1)! }];
    const asNamed = files.map((file) => ({ ...file, path: chosen.get(file.path)! }));
    return { ...run, seed: run.seed ?? seedOf(run.files[0]?.path ?? files[0].path), files: asNamed };
  });
  return { runs, loose };
}
