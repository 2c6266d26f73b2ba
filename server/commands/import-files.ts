import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { SingleBar } from "cli-progress";
import { request } from "undici";
import { messageOf, quote } from "../../schemas/common/errors.js";
import { importOptionsSchema, type ImportProgress, type ImportReply } from "../../schemas/files/files.js";
import type { TagArguments } from "./arguments.js";
import { importBundle, isBundle } from "./bundle.js";
import { Remote } from "./remote.js";
import { formatTable, printable } from "./table.js";

type ImportFlags = Record<string, unknown> & { tag?: TagArguments; json?: boolean; dryRun?: boolean };
type Report = (phase: string, done: number) => void;
type Answer = ImportReply & { progress?: ImportProgress; error?: { message: string } };

const ERRORS_SHOWN = 10;

function queryOf(flags: ImportFlags): URLSearchParams {
  const query = new URLSearchParams({ wait: "true", progress: "true" });
  for (const option of Object.keys(importOptionsSchema.shape)) {
    const value = flags[option.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase())];
    if (value !== undefined) query.set(option, Array.isArray(value) ? JSON.stringify(value) : String(value));
  }
  for (const [key, values] of Object.entries(flags.tag ?? {})) query.set(`tag.${key}`, values.at(-1)!);
  return query;
}

/** The server names its options as parameters. */
function withFlagNames(message: string): string {
  return message.replace(/(set|in|out|check|or) "([a-z_]+)"/gi, (whole, verb: string, option: string) =>
    Object.hasOwn(importOptionsSchema.shape, option) ? `${verb} --${option.replaceAll("_", "-")}` : whole,
  );
}

async function* contentOf(file: string, size: number, report: Report): AsyncGenerator<Buffer> {
  let sent = 0;
  for await (const piece of file === "-" ? process.stdin : createReadStream(file)) {
    report("sending", size && (sent += piece.length) / size);
    yield piece;
  }
}

async function sizeOf(file: string): Promise<number> {
  if (file === "-") return 0;
  const found = await stat(file).catch(() => undefined);
  if (found === undefined) throw new Error("There is no such file. Check its path.");
  if (found.isDirectory()) throw new Error("It is a folder. Name the files in it.");
  return found.size;
}

/** Not through `fetch`, which holds on to all that it has sent. */
async function upload(
  remote: Remote,
  file: string,
  flags: ImportFlags,
  report: Report,
): Promise<ImportReply> {
  const body = Readable.from(contentOf(file, await sizeOf(file), report), { objectMode: false });
  const url = `${remote.url}/api/v1/import?${queryOf(flags)}`;
  const response = await request(url, { method: "POST", headers: remote.headers, body }).catch((cause) => {
    throw new Error(
      `Cannot send it to Cupel at ${remote.url} (${messageOf(cause)}). Start it, or set --url.`,
      { cause },
    );
  });
  for await (const line of createInterface({ input: response.body })) {
    if (!line.startsWith("{")) throw new Error(`The server answered ${response.statusCode}: ${quote(line)}`);
    const answer = JSON.parse(line) as Answer;
    if (answer.error !== undefined) throw new Error(answer.error.message);
    if (answer.progress === undefined) return answer;
    report(answer.progress.phase, answer.progress.done);
  }
  throw new Error("The connection was lost. Import the file again: no row will count twice.");
}

async function withProgressBar<Result>(work: (report: Report) => Promise<Result>): Promise<Result> {
  // It draws only on a terminal.
  const bar = new SingleBar({
    format: "{phase} [{bar}] {percentage}%",
    clearOnComplete: true,
    linewrap: true,
  });
  bar.start(1, 0, { phase: "sending".padEnd(9) });
  try {
    return await work((phase, done) => bar.update(done, { phase: phase.padEnd(9) }));
  } finally {
    bar.stop();
  }
}

function summaryOf(file: string, reply: ImportReply, { dryRun }: ImportFlags): string {
  const { accepted, rejected, rows, repeated_rows, format, encoding, columns, errors, warnings = [] } = reply;
  const cells = columns.map(({ name, role, values, note }) => [
    name,
    role,
    values,
    withFlagNames(note ?? ""),
  ]);
  const remarks = [
    ...(repeated_rows > 0 ? [`${repeated_rows} rows were imported before, and count once.`] : []),
    ...warnings,
    ...errors.slice(0, ERRORS_SHOWN).map(({ message }) => message),
    ...(rejected > ERRORS_SHOWN ? [`${rejected - ERRORS_SHOWN} more were rejected.`] : []),
    ...(dryRun ? ["This was a dry run. Nothing was imported."] : []),
  ];
  return [
    printable(
      `${file}: ${accepted} accepted, ${rejected} rejected, from ${rows} rows (${format}, ${encoding})`,
    ),
    ...(cells.length > 0 ? [formatTable(["column", "read as", "values", "note"], cells)] : []),
    ...remarks.map((remark) => printable(withFlagNames(remark))),
  ].join("\n");
}

async function restoreBundle(remote: Remote, file: string, flags: ImportFlags): Promise<void> {
  if (flags.dryRun) throw new Error("It is an experiment bundle, which has no dry run. Leave out --dry-run.");
  const { id, events } = await importBundle(remote, file);
  const summary = printable(`${file}: the experiment ${quote(id)}, with ${events} events`);
  console.log(flags.json ? JSON.stringify({ file, experiment_id: id, events }) : summary);
}

async function importFile(remote: Remote, file: string, flags: ImportFlags): Promise<void> {
  // A pipe can be read only once, so only a real file is looked into.
  if ((await sizeOf(file)) > 0 && (await isBundle(file))) return restoreBundle(remote, file, flags);
  const reply = await withProgressBar((report) => upload(remote, file, flags, report));
  console.log(flags.json ? JSON.stringify({ file, ...reply }) : summaryOf(file, reply, flags));
  if (reply.rejected > 0) process.exitCode = 1;
}

/** A file that fails does not stop the others. */
export async function importFiles(files: string[], flags: ImportFlags): Promise<void> {
  const remote = new Remote(flags);
  for (const file of files) {
    await importFile(remote, file, flags).catch((error) => {
      console.error(printable(`${file}: ${withFlagNames(messageOf(error))}`));
      process.exitCode = 1;
    });
  }
}
