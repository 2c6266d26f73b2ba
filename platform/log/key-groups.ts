// The fields of a line of line protocol are series with the same tags. Senders keep a line's fields together, whatever
// the order of their lines. As a group, such keys are a quarter of the bytes, and are encoded and looked up once.
// A group is its size (4), then its tags and each key's text before them, each of these after its size (4).
import { crc32 } from "node:zlib";
import { sameBytes, viewOf } from "../bytes/byte-cache.js";
import { KEY_LENGTH_BYTES, keyEnd, type EncodedKey, type KeyGroup } from "./encoded-key.js";

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
/** Those of the name, the kind and the unit. */
const QUOTES_BEFORE_TAGS = 6;

function tagsStart({ view, start, end }: EncodedKey): number {
  let at = start + KEY_LENGTH_BYTES;
  for (let quotes = 0; quotes < QUOTES_BEFORE_TAGS && at < end; at++) {
    const byte = view.getUint8(at);
    if (byte === BACKSLASH) at++;
    else if (byte === QUOTE) quotes++;
  }
  return Math.min(at, end);
}

function haveSameTags(one: EncodedKey, other: EncodedKey | undefined): boolean {
  if (other === undefined) return false;
  const [start, otherStart] = [tagsStart(one), tagsStart(other)];
  const length = one.end - start;
  return length === other.end - otherStart && sameBytes(one.view, start, other.view, otherStart, length);
}

function bytesOf(view: DataView, start: number, end: number): Uint8Array {
  return new Uint8Array(view.buffer, view.byteOffset + start, end - start);
}

/** The pieces as one, after their size. */
function sized(pieces: Uint8Array[]): Buffer {
  const bytes = Buffer.concat([new Uint8Array(KEY_LENGTH_BYTES), ...pieces]);
  bytes.writeUInt32LE(bytes.length - KEY_LENGTH_BYTES);
  return bytes;
}

function newGroup(all: EncodedKey[], from: number): KeyGroup {
  const first = all[from];
  let to = from + 1;
  while (haveSameTags(first, all[to])) to++;
  const keys = all.slice(from, to);
  const tags = sized([bytesOf(first.view, tagsStart(first), first.end)]);
  const names = keys.map((key) => sized([bytesOf(key.view, key.start + KEY_LENGTH_BYTES, tagsStart(key))]));
  return { keys, bytes: sized([tags, ...names]), tagsChecksum: crc32(tags) };
}

function comesAgain({ keys, tagsChecksum }: KeyGroup, all: EncodedKey[], from: number): boolean {
  for (let index = 1; index < keys.length; index++) if (all[from + index] !== keys[index]) return false;
  const next = all.at(from + keys.length);
  const isSurelyOver = next?.group !== undefined && next.group.tagsChecksum !== tagsChecksum;
  return isSurelyOver || !haveSameTags(keys[0], next);
}

/** One group for each run of keys with the same tags. */
export function groupKeys(keys: EncodedKey[]): Buffer {
  const groups: Buffer[] = [];
  for (let index = 0; index < keys.length;) {
    const first = keys[index];
    if (first.group === undefined || !comesAgain(first.group, keys, index))
      first.group = newGroup(keys, index);
    groups.push(first.group.bytes);
    index += first.group.keys.length;
  }
  return Buffer.concat(groups);
}

/** The keys of the groups between `start` and `end`, one after another. */
export function ungroupKeys(view: DataView, start: number, end: number): DataView {
  const pieceAt = (at: number): Uint8Array => bytesOf(view, at + KEY_LENGTH_BYTES, keyEnd(view, at));
  const keys: Buffer[] = [];
  for (let group = start; group < end; group = keyEnd(view, group)) {
    const tagsAt = group + KEY_LENGTH_BYTES;
    const tags = pieceAt(tagsAt);
    for (let at = keyEnd(view, tagsAt); at < keyEnd(view, group); at = keyEnd(view, at))
      keys.push(sized([pieceAt(at), tags]));
  }
  return viewOf(Buffer.concat(keys));
}
