import { LRUCache } from "lru-cache";
import type { SeriesKey } from "../../schemas/metrics/series.js";
import { viewOf } from "../bytes/byte-cache.js";
import { compress, uncompress } from "../bytes/snappy.js";
import { EncodedKey, joinKeys, keyEnd, type KeyGroup } from "./encoded-key.js";
import { groupsOf, joinGroups, ungroupKeys, type PlacedGroups } from "./key-groups.js";

/** Keys of more bytes than this are compressed on their own, so that a list that recurs is compressed once. */
const COMPRESS_FROM_BYTES = 8192;

/** A frame's keys. */
export interface KeySection {
  count: number;
  bytes: Buffer;
  isCompressed: boolean;
  /** Whether the compressed bytes are groups of keys. */
  isGrouped?: boolean;
  /** Known to the writer of groups: the size of the keys spelled out, and how much of that is not their tags. */
  spelled?: { bytes: number; nameBytes: number };
}

interface RecentList {
  keys: EncodedKey[];
  inGroups: boolean;
  section: KeySection;
}

/** Scrapers, SDKs and training loops send the same series in request after request. Found by their first key. */
const recentLists = new LRUCache<EncodedKey, RecentList>({
  maxSize: 32 * 1024 * 1024,
  sizeCalculation: ({ keys, section }) => keys.length * 8 + section.bytes.length,
});

function isLong(keys: EncodedKey[]): boolean {
  let bytes = 0;
  return keys.some(({ byteLength }) => (bytes += byteLength) >= COMPRESS_FROM_BYTES);
}

export function newSection(keys: EncodedKey[], inGroups = false, placed?: PlacedGroups): KeySection {
  const count = keys.length;
  if (!isLong(keys)) return { count, bytes: Buffer.from(joinKeys(keys)), isCompressed: false };
  if (!inGroups) return { count, bytes: compress(joinKeys(keys)), isCompressed: true, isGrouped: false };
  const groups = groupsOf(keys, placed);
  const spelled = { bytes: 0, nameBytes: 0 };
  for (const { keyBytes, names } of groups) {
    spelled.bytes += keyBytes;
    spelled.nameBytes += names.length;
  }
  return { count, bytes: compress(joinGroups(groups)), isCompressed: true, isGrouped: true, spelled };
}

/** The last key of the list that each key last began. */
const lastEnds = new WeakMap<EncodedKey, EncodedKey>();

/** Many lists never recur, and keeping each for a while would only make work for the collector. */
function comesAgain(keys: EncodedKey[]): boolean {
  const isSame = lastEnds.get(keys[0]) === keys.at(-1);
  lastEnds.set(keys[0], keys.at(-1)!);
  return isSame;
}

function sectionOf(keys: EncodedKey[], inGroups: boolean, placed?: PlacedGroups): KeySection {
  const recent = recentLists.get(keys[0]);
  const isAlike = recent?.inGroups === inGroups && recent.keys.length === keys.length;
  if (isAlike && keys.every((key, index) => key === recent.keys[index])) return recent.section;
  const section = newSection(keys, inGroups, placed);
  if (section.isCompressed && comesAgain(keys))
    recentLists.set(keys[0], { keys: keys.slice(), inGroups, section });
  return section;
}

/** The keys one after another, each as `EncodedKey` has it. */
export function expandSection({ bytes, isCompressed, isGrouped }: KeySection): DataView {
  const view = viewOf(isCompressed ? uncompress(bytes) : bytes);
  return isGrouped ? ungroupKeys(view) : view;
}

function splitSection(section: KeySection): EncodedKey[] {
  const view = expandSection(section);
  const keys: EncodedKey[] = [];
  for (let start = 0; keys.length < section.count; start = keys[keys.length - 1].end) {
    keys.push(new EncodedKey(view, start, keyEnd(view, start)));
  }
  return keys;
}

const NO_KEYS: KeySection = { count: 0, bytes: Buffer.alloc(0), isCompressed: false };
let lastListId = 0;

/** The series of a batch. Those that came in a frame stay as its bytes until someone asks for one. */
export class KeyList {
  /** A decoder sets it if most keys come in runs with the same tags, and those runs recur. */
  inGroups = false;
  readonly #id = ++lastListId;
  readonly #added: EncodedKey[] = [];
  /** While the keys so far are the first `#repeated` of a recent list, that list stands in for `#added`. */
  #recent: RecentList | undefined = undefined;
  #repeated = 0;
  #placed: PlacedGroups | undefined = undefined;
  #section: KeySection | undefined = undefined;
  #framedKeys?: EncodedKey[];
  #byText?: Map<SeriesKey, EncodedKey>;
  #texts?: SeriesKey[];

  constructor(readonly framed = NO_KEYS) {}

  get length(): number {
    return this.framed.count + this.#repeated + this.#added.length;
  }

  /** The length of the recent list that this one repeats so far, or 0. */
  get expected(): number {
    return this.#recent?.keys.length ?? 0;
  }

  /** Those that did not come in the frame. Their indexes follow the frame's. */
  get added(): EncodedKey[] {
    this.#leaveRecent();
    return this.#added;
  }

  /** Gives the key's index, and lists it if need be. A series may end up listed twice, which does no harm. */
  add(key: EncodedKey | SeriesKey): number {
    const recent = this.#recent;
    // Unlike `===`, `Object.is` does not look into the key, which is seldom in the CPU's cache.
    if (
      recent !== undefined &&
      this.#repeated < recent.keys.length &&
      Object.is(recent.keys[this.#repeated], key)
    ) {
      return this.#repeated++;
    }
    return this.#addOther(typeof key === "string" ? this.#encode(key) : key);
  }

  #addOther(key: EncodedKey): number {
    if (this.length === 0) {
      this.#recent = recentLists.get(key);
      if (this.#recent !== undefined) return this.#repeated++;
    }
    this.#leaveRecent();
    if (key.listedIn === this.#id) return key.index;
    const { owner } = key;
    return owner?.listedIn === this.#id ? owner.index + owner.keys.indexOf(key) : this.#list(key);
  }

  /** Gives the index of the first of a group's own keys, which the others follow. -1 if some are listed apart. */
  addGroup(group: KeyGroup): number {
    this.#leaveRecent();
    if (group.listedIn === this.#id) return group.index;
    if (group.splitIn === this.#id) return -1;
    group.listedIn = this.#id;
    group.index = this.length;
    (this.#placed ??= new Map()).set(group.index, group);
    for (const key of group.keys) this.#added.push(key);
    return group.index;
  }

  #leaveRecent(): void {
    if (this.#recent === undefined) return;
    const repeated = this.#recent.keys.slice(0, this.#repeated);
    this.#recent = undefined;
    this.#repeated = 0;
    for (const key of repeated) this.#list(key);
  }

  #list(key: EncodedKey): number {
    key.listedIn = this.#id;
    if (key.owner !== undefined) key.owner.splitIn = this.#id;
    key.index = this.framed.count + this.#added.push(key) - 1;
    return key.index;
  }

  encodedAt(index: number): EncodedKey {
    if (index >= this.framed.count) return this.added[index - this.framed.count];
    return (this.#framedKeys ??= splitSection(this.framed))[index];
  }

  at(index: number): SeriesKey {
    this.#texts ??= new Array(this.length);
    return (this.#texts[index] ??= this.encodedAt(index).key);
  }

  get all(): EncodedKey[] {
    if (this.#repeated === this.#recent?.keys.length) return this.#recent.keys;
    return this.framed.count === 0 ? this.added : [...splitSection(this.framed), ...this.added];
  }

  toSection(): KeySection {
    const recent = this.#recent;
    if (this.#repeated === recent?.keys.length && this.inGroups === recent.inGroups) return recent.section;
    const section = this.#section;
    if (section?.count === this.length && section.isCompressed && section.isGrouped === this.inGroups)
      return section;
    return (this.#section = sectionOf(this.all, this.inGroups, this.#placed));
  }

  #encode(key: SeriesKey): EncodedKey {
    this.#byText ??= new Map();
    let encoded = this.#byText.get(key);
    if (encoded === undefined) this.#byText.set(key, (encoded = EncodedKey.of(key)));
    return encoded;
  }
}
