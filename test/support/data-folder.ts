// Looks for a text in a data folder, in the way of someone who can undo all of its compression.
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join, relative } from "node:path";
import { decompress } from "fzstd";
import { uncompressSync } from "lz4-napi";
import { textOfLogFiles } from "./embedded-log.js";

/** Before each block of ClickHouse: a checksum, the method, and the sizes with and without compression. */
const CHECKSUM_BYTES = 16;
const HEADER_BYTES = 9;
const [LZ4, ZSTD, MULTIPLE] = [0x82, 0x90, 0x91];

/** Codecs for numbers are left undone, since no text passes through them. */
function expandBlock(block: Buffer): Uint8Array {
  const body = block.subarray(HEADER_BYTES);
  if (block[0] === ZSTD) return decompress(body);
  if (block[0] === LZ4) return uncompressSync(Buffer.concat([block.subarray(5, 9), body]));
  return block[0] === MULTIPLE ? expandBlock(body.subarray(1 + body[0])) : body;
}

function expandBlocks(file: Buffer): Buffer {
  const blocks: Uint8Array[] = [];
  for (let start = CHECKSUM_BYTES; start + HEADER_BYTES <= file.length;) {
    const size = file.readUInt32LE(start + 1);
    if (size < HEADER_BYTES || start + size > file.length) break;
    blocks.push(expandBlock(file.subarray(start, start + size)));
    start += size + CHECKSUM_BYTES;
  }
  return Buffer.concat(blocks);
}

/** A running server removes files all the time. */
function contentOf(path: string): Buffer[] {
  try {
    if (!statSync(path).isFile()) return [];
    const bytes = readFileSync(path);
    return /\.(bin|cidx|idx2?)$/.test(path) ? [bytes, expandBlocks(bytes)] : [bytes];
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ENOENT") return [];
    throw error;
  }
}

/** The files that hold something that matches. The log's files count as one. */
export function filesHolding(folder: string, pattern: RegExp): string[] {
  const paths = readdirSync(folder, { recursive: true, encoding: "utf8" }).map((name) => join(folder, name));
  const holding = paths.filter(
    (path) => pattern.test(path) || contentOf(path).some((bytes) => pattern.test(bytes.toString("latin1"))),
  );
  const inLog = pattern.test(textOfLogFiles(join(folder, "log"))) ? ["log"] : [];
  return [...inLog, ...holding.map((path) => relative(folder, path))];
}
