import { sampleLineageKeys } from "../../schemas/traces/lineage.js";
import { copyBytes } from "../../platform/bytes/byte-cache.js";

const CAPACITY_BYTES = 64 * 1024;
/** Every such key ends in "_id". */
const LAST_LETTER = 0x64;
const idKeys = sampleLineageKeys.map((key) => ({ key, bytes: Buffer.from(key) }));

/** The per-sample lineage key that these bytes spell, if any. */
export function idKeyAt(
  source: Buffer,
  start: number,
  end: number,
): (typeof sampleLineageKeys)[number] | undefined {
  if (source[end - 1] !== LAST_LETTER) return undefined;
  for (const { key, bytes } of idKeys) {
    if (bytes.length !== end - start) continue;
    let matched = 0;
    while (matched < bytes.length && bytes[matched] === source[start + matched]) matched++;
    if (matched === bytes.length) return key;
  }
  return undefined;
}

/**
 * A sample's tags as they were sent, less its lineage ids. The ids may be new on every sample, but what
 * remains recurs, so a `ByteCache` can know it.
 */
export class IdlessBytes {
  readonly view = new DataView(new ArrayBuffer(CAPACITY_BYTES));
  length = 0;

  /** Empties it, and says whether there is room for `bytes`. */
  reset(bytes: number): boolean {
    this.length = 0;
    return bytes <= CAPACITY_BYTES;
  }

  hasRoomFor(bytes: number): boolean {
    return this.length + bytes <= CAPACITY_BYTES;
  }

  append(source: DataView, start: number, end: number): void {
    copyBytes(source, start, end, this.view, this.length);
    this.length += end - start;
  }
}
