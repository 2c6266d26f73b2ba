import { createReadStream } from "node:fs";
import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { SingleBar } from "cli-progress";
import { request } from "undici";
import { CupelError, errorStatus, messageOf, quote, type ErrorCode } from "../../../schemas/common/errors.js";
import { importOptionsSchema, type ImportProgress, type ImportReply } from "../../../schemas/files/files.js";
import type { TagArguments } from "../arguments.js";
import type { Remote } from "../remote.js";
import { statOf } from "./folder.js";

export type ImportFlags = Record<string, unknown> & {
  tag?: TagArguments;
  json?: boolean;
  dryRun?: boolean;
  watch?: boolean;
  replace?: boolean;
  undo?: string;
};

export type Report = (phase: string, done: number) => void;
type Answer = ImportReply & { progress?: ImportProgress; error?: { code: ErrorCode; message: string } };

/** No other file would fare better. */
export class ServerUnavailable extends Error {}

function failureOf({ code, message }: { code: ErrorCode; message: string }): Error {
  const isNotTheFile = [401, 403, 503].includes(errorStatus[code]);
  return isNotTheFile ? new ServerUnavailable(message) : new CupelError(code, message);
}

function queryOf(flags: ImportFlags): URLSearchParams {
  const query = new URLSearchParams({ wait: "true", progress: "true" });
  for (const option of Object.keys(importOptionsSchema.shape)) {
    const value = flags[option.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase())];
    if (value !== undefined)
      query.set(option, typeof value === "object" ? JSON.stringify(value) : String(value));
  }
  for (const [key, values] of Object.entries(flags.tag ?? {})) query.set(`tag.${key}`, values.at(-1)!);
  return query;
}

async function* contentOf(path: string, report: Report): AsyncGenerator<Buffer> {
  const size = path === "-" ? 0 : (statOf(path)?.size ?? 0);
  let sent = 0;
  for await (const piece of path === "-" ? process.stdin : createReadStream(path)) {
    report("sending", size && (sent += piece.length) / size);
    yield piece;
  }
}

/** Sends the file at a path, or the bytes. Not through `fetch`, which holds on to all that it has sent. */
export async function upload(
  remote: Remote,
  file: string | Buffer,
  flags: ImportFlags,
  report: Report = () => undefined,
): Promise<ImportReply> {
  if (typeof file === "string" && file !== "-" && statOf(file) === undefined)
    throw new Error("There is no such file. Check its path.");
  const body =
    typeof file === "string" ? Readable.from(contentOf(file, report), { objectMode: false }) : file;
  const url = `${remote.url}/api/v1/import?${queryOf(flags)}`;
  const response = await request(url, { method: "POST", headers: remote.headers, body }).catch((cause) => {
    if (cause.path !== undefined) throw cause;
    const message = `Cannot send it to Cupel at ${remote.url} (${messageOf(cause)}). Start it, or set --url.`;
    throw new ServerUnavailable(message, { cause });
  });
  const lost = new ServerUnavailable(
    "The connection was lost. Import the file again: no row will count twice.",
  );
  try {
    for await (const line of createInterface({ input: response.body })) {
      if (!line.startsWith("{"))
        throw new ServerUnavailable(`The server answered ${response.statusCode}: ${quote(line)}`);
      const { error, progress, ...reply } = JSON.parse(line) as Answer;
      if (error !== undefined) throw failureOf(error);
      if (progress === undefined) return reply;
      report(progress.phase, progress.done);
    }
  } catch (error) {
    throw error instanceof ServerUnavailable || error instanceof CupelError ? error : lost;
  }
  throw lost;
}

export async function withProgressBar<Result>(work: (report: Report) => Promise<Result>): Promise<Result> {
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
