// The fields of a line of line protocol are series with the same tags. Senders keep a line's fields together, whatever
// the order of their lines. As a group, such keys are a tenth of the bytes, and are encoded and looked up once.
// A group is its size (4), then its tags and each key's text before them, each of these after its size (4).
// A group that ends with its tags has the names of the one before it.
import { crc32 } from "node:zlib";
import { ByteCache, copyBytes, sameBytes, viewOf } from "../bytes/byte-cache.js";
import { KEY_LENGTH_BYTES, keyEnd, roomToJoin, type EncodedKey, type KeyGroup } from "./encoded-key.js";

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
/** Those of the name, the kind and the unit. */
const QUOTES_BEFORE_TAGS = 6;
const SHARED_NAMES_BYTES = 4 * 1024 * 1024;

function tagsStart({ view, start, end }: EncodedKey): number {
  let at = start + KEY_LENGTH_BYTES;
  for (let quotes = 0; quotes < QUOTES_BEFORE_TAGS && at < end; at++) {
    const byte = view.getUint8(at);
    if (byte === BACKSLASH) at++;
    else if (byte === QUOTE) quotes++;
  }
  return Math.min(at, end);
}

function haveSameTags(one: EncodedKey, other: EncodedKey): boolean {
  const [start, otherStart] = [tagsStart(one), tagsStart(other)];
  const length = one.end - start;
  return length === other.end - otherStart && sameBytes(one.view, start, other.view, otherStart, length);
}

function bytesOf(view: DataView, start: number, end: number): Uint8Array {
  return new Uint8Array(view.buffer, view.byteOffset + start, end - start);
}

const sharedNames = new ByteCache<Uint8Array>(SHARED_NAMES_BYTES);

function namesOf(keys: EncodedKey[]): Uint8Array {
  const room = roomToJoin(keys.reduce((bytes, key) => bytes + key.byteLength, 0));
  const view = viewOf(room);
  let length = 0;
  for (const key of keys)
    length = writeSized(key.view, key.start + KEY_LENGTH_BYTES, tagsStart(key), view, length);
  let names = sharedNames.get(0, view, 0, length);
  if (names === undefined)
    sharedNames.set(0, view, 0, length, (names = new Uint8Array(room.subarray(0, length))), length);
  return names;
}

/** Gives where it ends. */
function writeSized(source: DataView, start: number, end: number, target: DataView, at: number): number {
  target.setUint32(at, end - start, true);
  copyBytes(source, start, end, target, at + KEY_LENGTH_BYTES);
  return at + KEY_LENGTH_BYTES + end - start;
}

function newGroup(keys: EncodedKey[]): KeyGroup {
  const { view, end } = keys[0];
  const start = tagsStart(keys[0]);
  return {
    keys,
    view,
    tagsStart: start,
    tagsEnd: end,
    tagsChecksum: crc32(bytesOf(view, start, end)),
    names: namesOf(keys),
    keyBytes: keys.reduce((bytes, key) => bytes + key.byteLength, 0),
    listedIn: 0,
    index: 0,
    splitIn: 0,
  };
}

/**
 * For keys with the same tags that a decoder will meet together again. A list takes such a group without a look at
 * its keys. Nothing, if a key is given twice or is another group's.
 */
export function ownedGroup(keys: EncodedKey[]): KeyGroup | undefined {
  if (keys.some(({ owner }) => owner !== undefined) || new Set(keys).size < keys.length) return undefined;
  const group = newGroup(keys);
  for (const key of keys) {
    key.owner = group;
    group.splitIn = Math.max(group.splitIn, key.listedIn);
  }
  return group;
}

function comesAgain({ keys, tagsChecksum }: KeyGroup, all: EncodedKey[], from: number, end: number): boolean {
  const to = from + keys.length;
  if (to > end) return false;
  for (let index = 1; index < keys.length; index++) if (all[from + index] !== keys[index]) return false;
  if (to === end) return true;
  const next = all[to].group;
  return (next !== undefined && next.tagsChecksum !== tagsChecksum) || !haveSameTags(keys[0], all[to]);
}

/** Adds a group for each run of keys with the same tags. */
function addRuns(all: EncodedKey[], start: number, end: number, groups: KeyGroup[]): void {
  for (let from = start; from < end;) {
    const first = all[from];
    if (first.group === undefined || !comesAgain(first.group, all, from, end)) {
      let to = from + 1;
      while (to < end && haveSameTags(first, all[to])) to++;
      first.group = newGroup(all.slice(from, to));
    }
    groups.push(first.group);
    from += first.group.keys.length;
  }
}

/** The groups that a list took whole, each with its place among the keys. */
export type PlacedGroups = Map<number, KeyGroup>;

export function groupsOf(keys: EncodedKey[], placed: PlacedGroups = new Map()): KeyGroup[] {
  const groups: KeyGroup[] = [];
  let done = 0;
  placed.forEach((group, start) => {
    addRuns(keys, done, start, groups);
    groups.push(group);
    done = start + group.keys.length;
  });
  addRuns(keys, done, keys.length, groups);
  return groups;
}

/** The next call may write over the result. */
export function joinGroups(groups: KeyGroup[]): Buffer {
  // Spelled out, each key has the tags, its name and one size. That lacks only the group's own two sizes.
  const joined = roomToJoin(
    groups.reduce((bytes, { keyBytes }) => bytes + keyBytes + 2 * KEY_LENGTH_BYTES, 0),
  );
  const target = viewOf(joined);
  let end = 0;
  let lastNames: Uint8Array | undefined;
  for (const { view, tagsStart, tagsEnd, names } of groups) {
    const start = end;
    end = writeSized(view, tagsStart, tagsEnd, target, start + KEY_LENGTH_BYTES);
    if (names !== lastNames) {
      joined.set((lastNames = names), end);
      end += names.length;
    }
    target.setUint32(start, end - start - KEY_LENGTH_BYTES, true);
  }
  return joined.subarray(0, end);
}

/** Steps through written groups. The tags are given with their size, and the names with theirs. */
export class GroupReader {
  tagsStart = 0;
  tagsEnd = 0;
  namesStart = 0;
  namesEnd = 0;
  #end = 0;

  constructor(readonly view: DataView) {}

  next(): boolean {
    const { view } = this;
    if (this.#end >= view.byteLength) return false;
    this.tagsStart = this.#end + KEY_LENGTH_BYTES;
    this.tagsEnd = keyEnd(view, this.tagsStart);
    this.#end = keyEnd(view, this.#end);
    if (this.tagsEnd < this.#end) {
      this.namesStart = this.tagsEnd;
      this.namesEnd = this.#end;
    }
    return true;
  }

  /** Those of the group at hand, one after another. */
  keys(): Buffer {
    const { view, tagsEnd, namesEnd } = this;
    const tagsStart = this.tagsStart + KEY_LENGTH_BYTES;
    const tagBytes = tagsEnd - tagsStart;
    let bytes = 0;
    for (let at = this.namesStart; at < namesEnd; at = keyEnd(view, at))
      bytes += keyEnd(view, at) - at + tagBytes;
    const keys = Buffer.allocUnsafe(bytes);
    const target = viewOf(keys);
    for (let at = this.namesStart, start = 0; at < namesEnd; at = keyEnd(view, at)) {
      const nameEnd = writeSized(view, at + KEY_LENGTH_BYTES, keyEnd(view, at), target, start);
      copyBytes(view, tagsStart, tagsEnd, target, nameEnd);
      target.setUint32(start, nameEnd + tagBytes - start - KEY_LENGTH_BYTES, true);
      start = nameEnd + tagBytes;
    }
    return keys;
  }
}

/** The keys of all the groups, one after another. */
export function ungroupKeys(groups: DataView): DataView {
  const keys: Buffer[] = [];
  for (const reader = new GroupReader(groups); reader.next();) keys.push(reader.keys());
  return viewOf(Buffer.concat(keys));
}
