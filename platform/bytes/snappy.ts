import { compressSync, uncompressSync } from "snappy";

/** Memory that the library hands over is freed only by a full collection, and V8 does not know that it needs one. */
const OWNED_BY_V8 = { copyOutputData: true, asBuffer: true };

export function compress(bytes: Uint8Array): Buffer {
  return compressSync(bytes, OWNED_BY_V8);
}

export function uncompress(bytes: Uint8Array): Buffer {
  return uncompressSync(bytes, OWNED_BY_V8) as Buffer;
}
