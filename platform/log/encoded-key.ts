import type { SeriesKey } from "../../schemas/metrics/series.js";
import { copyBytes, viewOf } from "../bytes/byte-cache.js";

const SLAB_BYTES = 64 * 1024;
/** A longer run is worth a call into the runtime. */
const LOOP_BYTES = 256;
export const KEY_LENGTH_BYTES = 4;
const KEPT_ROOM_BYTES = 8 * 1024 * 1024;

let keptRoom: Buffer | undefined;
let slab = Buffer.alloc(0);
let slabView = viewOf(slab);
let slabUsed = 0;

/** Keys that have the same tags, with the parts that key-groups.ts writes of them. */
export interface KeyGroup {
  keys: EncodedKey[];
  view: DataView;
  tagsStart: number;
  tagsEnd: number;
  tagsChecksum: number;
  /** Each key's text before the tags. Groups with equal names mostly have the very same array. */
  names: Uint8Array;
  /** Of all the keys, spelled out. */
  keyBytes: number;
  /** For a group that owns its keys: the list that holds it whole, and where; and the last that took only some. */
  listedIn: number;
  index: number;
  splitIn: number;
}

/**
 * A series key as a frame holds it: its length, then its text. Decoders cache these, so that a known series
 * goes from a request to the log, and on to its processor, without ever being a string.
 */
export class EncodedKey {
  /** The list that holds this key, and where. It spares each list a Map from keys to places. */
  listedIn = 0;
  index = 0;
  /** The group that last began with this key. */
  group: KeyGroup | undefined = undefined;
  /** The group by which a decoder mostly lists it. */
  owner: KeyGroup | undefined = undefined;

  constructor(
    readonly view: DataView,
    readonly start: number,
    readonly end: number,
  ) {}

  /** Keys made one after another lie side by side, so a frame can often copy them in one piece. */
  static of(key: SeriesKey): EncodedKey {
    const length = Buffer.byteLength(key);
    if (slabUsed + KEY_LENGTH_BYTES + length > slab.length) {
      slab = Buffer.allocUnsafeSlow(Math.max(SLAB_BYTES, KEY_LENGTH_BYTES + length));
      slabView = viewOf(slab);
      slabUsed = 0;
    }
    const start = slabUsed;
    slabView.setUint32(start, length, true);
    slabUsed += KEY_LENGTH_BYTES + slab.write(key, start + KEY_LENGTH_BYTES, length);
    return new EncodedKey(slabView, start, slabUsed);
  }

  get byteLength(): number {
    return this.end - this.start;
  }

  get key(): SeriesKey {
    return keyText(this.view, this.start, this.end);
  }
}

export function keyText(view: DataView, start: number, end: number): SeriesKey {
  const offset = view.byteOffset + start + KEY_LENGTH_BYTES;
  return Buffer.from(view.buffer, offset, end - start - KEY_LENGTH_BYTES).toString();
}

/** Where the key that begins at `start` ends. */
export function keyEnd(view: DataView, start: number): number {
  const end = start + KEY_LENGTH_BYTES + view.getUint32(start, true);
  if (end > view.byteLength) throw new Error("a series key runs past the end of its frame");
  return end;
}

/** The same memory each time, since fresh memory would cost more than the copying does. */
export function roomToJoin(bytes: number): Buffer {
  if (bytes > KEPT_ROOM_BYTES) return Buffer.allocUnsafe(bytes);
  return (keptRoom ??= Buffer.allocUnsafeSlow(KEPT_ROOM_BYTES)).subarray(0, bytes);
}

/** The next call may write over the result. */
export function joinKeys(keys: EncodedKey[]): Buffer {
  const joined = roomToJoin(keys.reduce((bytes, key) => bytes + key.byteLength, 0));
  const target = viewOf(joined);
  let position = 0;
  for (let index = 0; index < keys.length;) {
    const { view, start } = keys[index];
    let { end } = keys[index++];
    while (index < keys.length && keys[index].start === end && keys[index].view === view)
      end = keys[index++].end;
    if (end - start <= LOOP_BYTES) copyBytes(view, start, end, target, position);
    else joined.set(new Uint8Array(view.buffer, view.byteOffset + start, end - start), position);
    position += end - start;
  }
  return joined;
}
