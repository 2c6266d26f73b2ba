import { realpathSync } from "node:fs";
import { relative } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { quote } from "../../../schemas/common/errors.js";
import { importBundle, isBundle } from "../bundle.js";
import { erase } from "../erase.js";
import { Remote } from "../remote.js";
import { printable } from "../table.js";
import { placeFiles, walkFolder } from "./find-runs.js";
import { statOf } from "./folder.js";
import { LooseFiles, type Sorted } from "./loose-files.js";
import { inTurns, Session } from "./session.js";
import { leftOutRemark, tableOfRuns, type RunLine } from "./summaries.js";
import { ServerUnavailable, type ImportFlags } from "./uploader.js";

const RUNS_AT_ONCE = 16;
const WATCH_MILLIS = 1000;
/** A watch rests this many times as long as its last pass took, so that large logs do not keep the server busy. */
const REST_PER_WORK = 3;
const LONGEST_REST_MILLIS = 30_000;

function say({ flags }: Session, text: string): void {
  if (!flags.json) console.log(text);
}

async function restoreBundle({ remote, flags }: Session, file: string): Promise<void> {
  if (flags.dryRun) throw new Error("It is an experiment bundle, which has no dry run. Leave out --dry-run.");
  const { id, events } = await importBundle(remote, file);
  const summary = printable(`${file}: the experiment ${quote(id)}, with ${events} events`);
  console.log(flags.json ? JSON.stringify({ file, experiment_id: id, events }) : summary);
}

async function importSorted(session: Session, { runs, others }: Sorted, areNamed: boolean): Promise<number> {
  const lines: (RunLine | undefined)[] = [];
  await inTurns([...runs.entries()], areNamed ? 1 : RUNS_AT_ONCE, async ([index, run]) => {
    lines[index] = await session.importRun(run, areNamed);
  });
  for (const file of others) {
    const { reply, hasChanged } = await session.importFile(file, areNamed);
    if (!areNamed && hasChanged)
      say(session, printable(`${file.path}: ${reply!.accepted} samples (${reply!.tool ?? reply!.format})`));
  }
  const changed = lines.filter((line) => line !== undefined);
  if (changed.length > 0) say(session, tableOfRuns(changed));
  return changed.length;
}

async function sortFolder(folder: string, loose: LooseFiles, { flags }: Session): Promise<Sorted> {
  const found = walkFolder(folder, flags.watch === true);
  const parts = [{ ...found, others: [] } as Sorted];
  for (const files of found.loose) parts.push(await loose.sortFound(files, realpathSync(folder)));
  const runs = parts
    .flatMap((part) => part.runs)
    .filter(({ files, id }) => files.length > 0 || id !== undefined);
  if (runs.length > 1 && flags.tag?.run_id !== undefined)
    throw new Error(`It holds ${runs.length} runs, which one run_id would merge. Leave that tag out.`);
  return {
    runs,
    others: parts.flatMap(({ others }) => others),
    leftOut: parts.flatMap(({ leftOut }) => leftOut),
  };
}

async function importFolder(
  session: Session,
  folder: string,
  loose: LooseFiles,
  isFirst: boolean,
): Promise<number> {
  const sorted = await sortFolder(folder, loose, session);
  const runs = await importSorted(session, sorted, false);
  const leftOut = sorted.leftOut.map((path) => relative(realpathSync(folder), path));
  if (isFirst && leftOut.length > 0) say(session, leftOutRemark(leftOut));
  if (sorted.runs.length + sorted.others.length === 0 && !session.flags.watch)
    throw new Error("It holds no log of a known tool, and no table with steps. Name the files to import.");
  return runs;
}

async function importNamed(session: Session, files: string[], loose: LooseFiles): Promise<number> {
  const placed = placeFiles(files);
  const sorted = await loose.sortNamed(placed.loose, session.flags.tag?.run_id === undefined);
  return importSorted(session, { ...sorted, runs: [...placed.runs, ...sorted.runs] }, true);
}

/** Gives the number of runs that it added to. A file that fails does not stop the others. */
async function pass(session: Session, paths: string[], loose: LooseFiles, isFirst: boolean): Promise<number> {
  const files: string[] = [];
  let runs = 0;
  for (const path of paths) {
    const found = statOf(path);
    const fail = (error: unknown): number => (session.fail(path, error), 0);
    // A pipe can be read only once, so only a real file is looked into.
    if (found?.isDirectory()) runs += await importFolder(session, path, loose, isFirst).catch(fail);
    else if (found?.isFile() && (await isBundle(path)))
      await (isFirst && restoreBundle(session, path).catch(fail));
    else if (found !== undefined || !session.flags.watch) files.push(path);
  }
  return runs + (await importNamed(session, files, loose));
}

/** Until the process is ended. It outlasts a server that is restarted, and waits for a folder that is not there yet. */
async function watch(session: Session, paths: string[], loose: LooseFiles): Promise<never> {
  say(
    session,
    `Watching. The runs are at ${session.remote.url}/#/runs, and "cupel import --undo ${session.id}" takes them back.`,
  );
  let trouble = "";
  for (let isFirst = true; ; isFirst = false) {
    const began = performance.now();
    await pass(session, paths, loose, isFirst).then(
      () => (trouble = ""),
      (error) => {
        if (!(error instanceof ServerUnavailable)) throw error;
        if (trouble !== error.message) console.error(printable((trouble = error.message)));
      },
    );
    await sleep(
      Math.min(Math.max(WATCH_MILLIS, REST_PER_WORK * (performance.now() - began)), LONGEST_REST_MILLIS),
    );
  }
}

function problemWith(paths: string[], { undo, watch, dryRun }: ImportFlags): string | undefined {
  if (undo !== undefined)
    return paths.length > 0 || watch ? "--undo takes no files and no --watch." : undefined;
  if (paths.length === 0) return 'Name a file or a folder, or "-" for standard input.';
  return watch && (dryRun || paths.includes("-"))
    ? "--watch goes with neither --dry-run nor standard input."
    : undefined;
}

export async function importFiles(paths: string[], flags: ImportFlags): Promise<void> {
  const problem = problemWith(paths, flags);
  if (problem !== undefined) throw new Error(problem);
  const remote = new Remote(flags);
  if (flags.undo !== undefined)
    return erase(remote, { import_id: flags.undo }, { ...flags, yes: true, wait: false });
  const session = new Session(remote, flags);
  const loose = new LooseFiles((path) => session.probe(path));
  if (flags.watch) return watch(session, paths, loose);

  const runs = await pass(session, paths, loose, true);
  if (flags.dryRun) return say(session, "This was a dry run. Nothing was imported.");
  if (runs > 0) say(session, `See the runs at ${remote.url}/#/runs`);
  if (session.brought.length > 0) say(session, `To take this import back: cupel import --undo ${session.id}`);
}
