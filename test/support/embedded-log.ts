import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { EmbeddedLog } from "../../platform/log/embedded.js";
import { hasOnlyHeader, splitFrame } from "../../platform/log/frame.js";
import { expandSection } from "../../platform/log/key-list.js";
import { unpackRecords } from "../../platform/log/packing/packed-records.js";
import { readableFrames } from "../../platform/log/record.js";
import { entriesIn } from "../../platform/log/segments/entries.js";

/** Large segments are packed and unpacked by a thread, whose script exists only in the build. */
export async function openBuiltLog(path: string): Promise<EmbeddedLog> {
  const built = new URL("../../dist/platform/log/embedded.js", import.meta.url);
  return (await import(built.href)).openEmbeddedLog(path);
}

function keysOf(frame: Buffer): Buffer[] {
  if (hasOnlyHeader(frame)) return [];
  const { buffer, byteOffset, byteLength } = expandSection(splitFrame(frame).keys);
  return [Buffer.from(buffer, byteOffset, byteLength)];
}

/** Every file of a log's folder, as it is and decompressed, whether or not the log would still read it. */
export function textOfLogFiles(path: string): string {
  const pieces = readdirSync(path).flatMap((name) => {
    const bytes = readFileSync(join(path, name));
    const records = name.endsWith(".packed")
      ? unpackRecords(bytes)
      : [...entriesIn(bytes)].flatMap((entry) => entry.records);
    const frames = records.flatMap(({ value }) => readableFrames(value) ?? [value]);
    return [
      bytes,
      ...frames,
      ...records.flatMap(({ value }) => readableFrames(value)?.flatMap(keysOf) ?? []),
    ];
  });
  return Buffer.concat(pieces).toString();
}
