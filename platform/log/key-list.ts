import { LRUCache } from "lru-cache";
import type { SeriesKey } from "../../schemas/metrics/series.js";
import { viewOf } from "../bytes/byte-cache.js";
import { compress, uncompress } from "../bytes/snappy.js";
import { EncodedKey, joinKeys, keyEnd } from "./encoded-key.js";
import { groupKeys, ungroupKeys } from "./key-groups.js";

/** Keys of more bytes than this are compressed on their own, so that a list that recurs is compressed once. */
const COMPRESS_FROM_BYTES = 8192;

/** A frame's keys. */
export interface KeySection {
  count: number;
  bytes: Buffer;
  isCompressed: boolean;
  /** Whether the compressed bytes are groups of keys. */
  isGrouped?: boolean;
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

export function newSection(keys: EncodedKey[], inGroups = false): KeySection {
  const count = keys.length;
  if (!isLong(keys)) return { count, bytes: Buffer.from(joinKeys(keys)), isCompressed: false };
  const bytes = compress(inGroups ? groupKeys(keys) : joinKeys(keys));
  return { count, bytes, isCompressed: true, isGrouped: inGroups };
}

function sectionOf(keys: EncodedKey[], inGroups: boolean): KeySection {
  const recent = recentLists.get(keys[0]);
  const isAlike = recent?.inGroups === inGroups && recent.keys.length === keys.length;
  if (isAlike && keys.every((key, index) => key === recent.keys[index])) return recent.section;
  const section = newSection(keys, inGroups);
  if (section.isCompressed) recentLists.set(keys[0], { keys: keys.slice(), inGroups, section });
  return section;
}

/** The keys one after another, each as `EncodedKey` has it. */
export function expandSection({ bytes, isCompressed, isGrouped }: KeySection): DataView {
  const view = viewOf(isCompressed ? uncompress(bytes) : bytes);
  return isGrouped ? ungroupKeys(view, 0, view.byteLength) : view;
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
    return key.listedIn === this.#id ? key.index : this.#list(key);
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
    return sectionOf(this.all, this.inGroups);
  }

  #encode(key: SeriesKey): EncodedKey {
    this.#byText ??= new Map();
    let encoded = this.#byText.get(key);
    if (encoded === undefined) this.#byText.set(key, (encoded = EncodedKey.of(key)));
    return encoded;
  }
}
