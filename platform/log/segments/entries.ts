// An entry is one append as a plain segment holds it. Its checksum makes it all or nothing.
import { crc32 } from "node:zlib";
import type { LogRecord } from "../log.js";

const MARK = Buffer.from("CUPE");
const CHECKSUM_AT = 4;
/** The checksum is of everything from here on. */
const SIZE_AT = 8;
const OFFSET_AT = 12;
const HEADER_BYTES = 20;
const RECORD_SIZE_BYTES = 4;

export interface Entry {
  /** Where it lies in the bytes that were read. */
  position: number;
  size: number;
  records: LogRecord[];
}

/** Pieces to be written one after another. */
export function encodeEntry(firstOffset: number, values: Buffer[]): Buffer[] {
  const body = values.flatMap((value) => {
    const size = Buffer.allocUnsafe(RECORD_SIZE_BYTES);
    size.writeUInt32LE(value.length);
    return [size, value];
  });
  const header = Buffer.allocUnsafe(HEADER_BYTES);
  MARK.copy(header);
  header.writeUInt32LE(
    body.reduce((size, piece) => size + piece.length, HEADER_BYTES),
    SIZE_AT,
  );
  header.writeDoubleLE(firstOffset, OFFSET_AT);
  const checksum = body.reduce(
    // Given no bytes, zlib starts afresh.
    (sum, piece) => (piece.length === 0 ? sum : crc32(piece, sum)),
    crc32(header.subarray(SIZE_AT)),
  );
  header.writeUInt32LE(checksum, CHECKSUM_AT);
  return [header, ...body];
}

function entryAt(bytes: Buffer, position: number): Entry | undefined {
  if (position + HEADER_BYTES > bytes.length) return undefined;
  const size = bytes.readUInt32LE(position + SIZE_AT);
  const end = position + size;
  if (size < HEADER_BYTES || end > bytes.length) return undefined;
  if (crc32(bytes.subarray(position + SIZE_AT, end)) !== bytes.readUInt32LE(position + CHECKSUM_AT))
    return undefined;

  const firstOffset = bytes.readDoubleLE(position + OFFSET_AT);
  const records: LogRecord[] = [];
  for (let at = position + HEADER_BYTES; at < end;) {
    const valueAt = at + RECORD_SIZE_BYTES;
    at = valueAt + bytes.readUInt32LE(at);
    records.push({ offset: firstOffset + records.length, value: bytes.subarray(valueAt, at) });
  }
  return { position, size, records };
}

/** Steps over what is torn or damaged. The records of a damaged entry are then missing, which readers notice. */
export function* entriesIn(bytes: Buffer): Generator<Entry> {
  for (let position = bytes.indexOf(MARK); position !== -1;) {
    const entry = entryAt(bytes, position);
    if (entry !== undefined) yield entry;
    position = bytes.indexOf(MARK, position + (entry?.size ?? 1));
  }
}
