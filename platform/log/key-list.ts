import { LRUCache } from "lru-cache";
import { compressSync, uncompressSync } from "snappy";
import type { SeriesKey } from "../../schemas/series.js";
import { viewOf } from "../byte-cache.js";
import { EncodedKey, joinKeys, keyEnd } from "./encoded-key.js";

/** Keys of more bytes than this are compressed on their own, so that a list that recurs is compressed once. */
const COMPRESS_FROM_BYTES = 8192;

/** A frame's keys. */
export interface KeySection {
  count: number;
  bytes: Buffer;
  isCompressed: boolean;
}

/** Scrapers, SDKs and training loops send the same series in request after request. Found by their first key. */
const recentSections = new LRUCache<EncodedKey, { keys: EncodedKey[]; section: KeySection }>({
  maxSize: 32 * 1024 * 1024,
  sizeCalculation: ({ keys, section }) => keys.length * 8 + section.bytes.length,
});

function areSame(left: EncodedKey[], right: EncodedKey[]): boolean {
  if (left.length !== right.length) return false;
  for (let index = 0; index < left.length; index++) if (left[index] !== right[index]) return false;
  return true;
}

function sectionOf(keys: EncodedKey[]): KeySection {
  const recent = keys.length > 0 ? recentSections.get(keys[0]) : undefined;
  if (recent !== undefined && areSame(recent.keys, keys)) return recent.section;
  const bytes = joinKeys(keys);
  if (bytes.length < COMPRESS_FROM_BYTES) return { count: keys.length, bytes, isCompressed: false };
  // Copied, since the compressor's own buffer is as large as its input.
  const section = { count: keys.length, bytes: Buffer.from(compressSync(bytes)), isCompressed: true };
  recentSections.set(keys[0], { keys: keys.slice(), section });
  return section;
}

/** The keys one after another, each as `EncodedKey` has it. */
export function expandSection({ bytes, isCompressed }: KeySection): DataView {
  return viewOf(isCompressed ? (uncompressSync(bytes, { asBuffer: true }) as Buffer) : bytes);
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
  /** Those added since. Their indexes follow the frame's. */
  readonly added: EncodedKey[] = [];
  readonly #id = ++lastListId;
  #framedKeys?: EncodedKey[];
  #byText?: Map<SeriesKey, EncodedKey>;
  #texts?: SeriesKey[];

  constructor(readonly framed = NO_KEYS) {}

  get length(): number {
    return this.framed.count + this.added.length;
  }

  /** Gives the key's index, and lists it if need be. A series may end up listed twice, which does no harm. */
  add(key: EncodedKey | SeriesKey): number {
    const encoded = typeof key === "string" ? this.#encode(key) : key;
    if (encoded.listedIn !== this.#id) {
      encoded.listedIn = this.#id;
      encoded.index = this.framed.count + this.added.push(encoded) - 1;
    }
    return encoded.index;
  }

  encodedAt(index: number): EncodedKey {
    if (index >= this.framed.count) return this.added[index - this.framed.count];
    return (this.#framedKeys ??= splitSection(this.framed))[index];
  }

  at(index: number): SeriesKey {
    this.#texts ??= new Array(this.length);
    return (this.#texts[index] ??= this.encodedAt(index).key);
  }

  toSection(): KeySection {
    return sectionOf(this.framed.count === 0 ? this.added : [...splitSection(this.framed), ...this.added]);
  }

  #encode(key: SeriesKey): EncodedKey {
    this.#byText ??= new Map();
    let encoded = this.#byText.get(key);
    if (encoded === undefined) this.#byText.set(key, (encoded = EncodedKey.of(key)));
    return encoded;
  }
}
