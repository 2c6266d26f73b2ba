// A record is a short header and, compressed together, the frames that were written at one time.
import { compress, uncompress } from "../bytes/snappy.js";
import type { Batch } from "./batch.js";
import { decodeFrame, hasGroups } from "./frame.js";
import type { LogRecord } from "./log.js";

/** A record that has no keys in groups is written as version 1, which every release reads. */
export const RECORD_VERSION = 2;

const MAGIC = "CUPL";
const HEADER_BYTES = 9;

function withHeader(version: number, expanded: number, compressed: Buffer): Buffer {
  const header = Buffer.allocUnsafe(HEADER_BYTES);
  header.write(MAGIC, 0, "latin1");
  header.writeUInt8(version, 4);
  header.writeUInt32LE(expanded, 5);
  return Buffer.concat([header, compressed]);
}

export function encodeRecord(frames: Uint8Array[]): Buffer {
  const body = frames.length === 1 ? frames[0] : Buffer.concat(frames);
  return withHeader(frames.some(hasGroups) ? RECORD_VERSION : 1, body.length, compress(body));
}

/** A record without frames, which every reader passes over. */
export const BLANK_RECORD = encodeRecord([]);

/** The records at their offsets, with a blank in place of each of `unwanted`. */
export function blanking(records: LogRecord[], unwanted?: Set<LogRecord>): LogRecord[] {
  return records.map((record) => (unwanted?.has(record) ? { ...record, value: BLANK_RECORD } : record));
}

/** Tells a reader that the log holds nothing more below `end`. */
export function goneUpTo(end: number): LogRecord {
  return { offset: end - 1, value: BLANK_RECORD, isGone: true };
}

export function hasHeader(record: Buffer): boolean {
  return record.length >= HEADER_BYTES && record.toString("latin1", 0, 4) === MAGIC;
}

/** The size after decompression, which is what bounds a reader's memory. */
export function expandedBytes(record: Buffer): number {
  return hasHeader(record) ? record.readUInt32LE(5) : record.length;
}

/** The first of the records, up to the one with which they reach `maxBytes` after decompression. */
export function upToBytes(records: LogRecord[], maxBytes: number): LogRecord[] {
  let bytes = 0;
  const last = records.findIndex(({ value }) => (bytes += expandedBytes(value)) >= maxBytes);
  return last === -1 ? records : records.slice(0, last + 1);
}

export function recordFrames(record: Buffer): Buffer[] {
  if (!hasHeader(record)) throw new Error("it is not a Cupel record");
  const version = record.readUInt8(4);
  if (version < 1 || version > RECORD_VERSION) {
    throw new Error(
      `it has version ${version}, and this Cupel reads up to version ${RECORD_VERSION}. Upgrade Cupel`,
    );
  }
  const body = uncompress(record.subarray(HEADER_BYTES));
  const frames: Buffer[] = [];
  for (let position = 0; position < body.length;) {
    const end = position + body.readUInt32LE(position);
    if (end <= position || end > body.length) throw new Error("a frame has an impossible length");
    frames.push(body.subarray(position, end));
    position = end;
  }
  return frames;
}

/** Nothing, for a record that a processor would make a dead letter of. */
export function readableFrames(record: Buffer): Buffer[] | undefined {
  try {
    return recordFrames(record);
  } catch {
    return undefined;
  }
}

export function decodeRecord(record: Buffer): Batch[] {
  return recordFrames(record).map(decodeFrame);
}
