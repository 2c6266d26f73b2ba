import { createWriteStream } from "node:fs";
import { rename, rm, stat } from "node:fs/promises";
import { extname } from "node:path";
import { pipeline } from "node:stream/promises";
import { messageOf } from "../../schemas/common/errors.js";
import type { ExportFormat } from "../../schemas/files/files.js";
import type { SelectionFlags } from "./arguments.js";
import { Remote } from "./remote.js";

type ExportFlags = SelectionFlags & { name?: string; format?: ExportFormat; output?: string };
type Download = AsyncIterable<Uint8Array>;

const formatOfExtension = new Map<string, ExportFormat>([
  [".csv", "csv"],
  [".parquet", "parquet"],
  [".prom", "prometheus"],
  [".lp", "influx"],
]);

/** A server that fails in the middle of a download says why in a last line, before it breaks the connection. */
async function* withReason(download: Download): Download {
  let tail: Uint8Array[] = [];
  try {
    for await (const piece of download) {
      tail = [...tail.slice(-1), piece];
      yield piece;
    }
  } catch (cause) {
    const line = /\n(\{"error":\{"code":.*\})\n$/.exec(Buffer.concat(tail).toString())?.[1];
    throw line === undefined ? cause : new Error(JSON.parse(line).error.message, { cause });
  }
}

/** A download that breaks off leaves no file that could pass for the whole. */
async function save(download: Download, path: string): Promise<void> {
  const existing = await stat(path).catch(() => undefined);
  if (existing !== undefined && !existing.isFile()) return pipeline(download, createWriteStream(path));
  const partial = `${path}.${process.pid}.partial`;
  try {
    await pipeline(download, createWriteStream(partial));
    await rename(partial, path);
  } finally {
    await rm(partial, { force: true });
  }
}

export async function exportFile(flags: ExportFlags): Promise<void> {
  const { name, from, to, window, tag, output = "-" } = flags;
  const format = flags.format ?? formatOfExtension.get(extname(output).toLowerCase()) ?? "jsonl";
  if (format === "parquet" && output === "-" && process.stdout.isTTY) {
    throw new Error("Parquet is not text. Set --output, or send it to a pipe.");
  }
  const fields = Object.entries({ format, name, from, to, window, tags: tag && JSON.stringify(tag) });
  const query = new URLSearchParams(
    fields.filter((field): field is [string, string] => field[1] !== undefined),
  );
  const download = withReason(await new Remote({ ...flags }).download(`/api/v1/export?${query}`));
  try {
    await (output === "-" ? pipeline(download, process.stdout, { end: false }) : save(download, output));
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code === "EPIPE") return;
    throw new Error(`The export is not complete: ${messageOf(cause)}.`, { cause });
  }
}
