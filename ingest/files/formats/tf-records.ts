// TensorFlow's container: each record is its length (8 bytes), a checksum of that, its content, and a checksum of that.
import type { Content } from "../text.js";
import { checkWholeSize } from "./format.js";

const LENGTH_BYTES = 8;
const CHECKSUM_BYTES = 4;
const HEADER_BYTES = LENGTH_BYTES + CHECKSUM_BYTES;
const CASTAGNOLI = 0x82f63b78;
const MASK_DELTA = 0xa282ead8;

const remainders = Int32Array.from({ length: 256 }, (_, byte) => {
  let remainder = byte;
  for (let bit = 0; bit < 8; bit++) remainder = (remainder >>> 1) ^ (remainder & 1 ? CASTAGNOLI : 0);
  return remainder;
});

/** Whether the bytes from `start` to `end` are followed by their masked CRC-32C. */
function isIntact(bytes: Buffer, start: number, end: number): boolean {
  let crc = -1;
  for (let at = start; at < end; at++) crc = remainders[(crc ^ bytes[at]) & 0xff] ^ (crc >>> 8);
  crc = ~crc;
  return (((crc >>> 15) | (crc << 17)) + MASK_DELTA) >>> 0 === bytes.readUInt32LE(end);
}

export function beginsRecord(bytes: Buffer, at = 0): boolean {
  return bytes.length >= at + HEADER_BYTES && isIntact(bytes, at, at + LENGTH_BYTES);
}

export interface RecordPiece {
  bytes: Buffer;
  records: { start: number; end: number; isIntact: boolean }[];
  /** Set if the file ends inside a record, or has a length that cannot be trusted. Nothing follows then. */
  stop?: "cut" | "damaged";
}

export async function* tfRecords(content: Content): AsyncGenerator<RecordPiece> {
  let waiting: Buffer[] = [];
  let size = 0;
  let needed = HEADER_BYTES;
  for await (const piece of content.read()) {
    waiting.push(piece);
    if ((size += piece.length) < needed) continue;
    const bytes = Buffer.concat(waiting);
    const records: RecordPiece["records"] = [];
    let at = 0;
    for (needed = HEADER_BYTES; at + needed <= bytes.length; needed = HEADER_BYTES) {
      if (!beginsRecord(bytes, at)) return yield { bytes, records, stop: "damaged" };
      const length = bytes.readUInt32LE(at) + bytes.readUInt32LE(at + 4) * 2 ** 32;
      checkWholeSize(length, "A record");
      needed += length + CHECKSUM_BYTES;
      if (at + needed > bytes.length) break;
      const [start, end] = [at + HEADER_BYTES, at + HEADER_BYTES + length];
      records.push({ start, end, isIntact: isIntact(bytes, start, end) });
      at += needed;
    }
    yield { bytes, records };
    waiting = [bytes.subarray(at)];
    size = bytes.length - at;
  }
  if (size > 0) yield { bytes: Buffer.alloc(0), records: [], stop: "cut" };
}
