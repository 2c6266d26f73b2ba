import { hash } from "node:crypto";
import { LRUCache } from "lru-cache";
import { ByteCache, viewOf } from "../bytes/byte-cache.js";
import { uncompress } from "../bytes/snappy.js";
import { keyEnd } from "./encoded-key.js";
import { GroupReader } from "./key-groups.js";
import { expandSection, type KeySection } from "./key-list.js";

/** What a key takes as part of a remembered group. */
const GROUPED_KEY_BYTES = 64;

/** A frame may claim any number, so room is made beforehand for no more than this. */
const MOST_EXPECTED_KEYS = 100_000;
/** What a list is charged for its digest, which bounds their number. */
const DIGEST_KEYS = 200;
/** Many lists never recur, and keeping each for a while would only make work for the collector. */
const SEEN_ONCE: never[] = [];

/** What a reader knows of the encoded key between `start` and `end`. */
export type FindKey<Value> = (view: DataView, start: number, end: number) => Value;

function findEach<Value>(view: DataView, find: FindKey<Value>): Value[] {
  const values: Value[] = [];
  for (let start = 0; start < view.byteLength;) {
    const end = keyEnd(view, start);
    values.push(find(view, start, end));
    start = end;
  }
  return values;
}

/**
 * Looks up all the keys of a frame. A long list that has come before is known by its compressed bytes,
 * and a group of keys by its own.
 */
export class KnownSections<Value> {
  readonly #lists: LRUCache<string, Value[]>;
  /** A group's names give a number. In its scope, the tags give the group. */
  readonly #names: ByteCache<number>;
  readonly #groups: ByteCache<Value[]>;
  #lastNames = 0;

  constructor(maxKeys: number) {
    this.#lists = new LRUCache({
      maxSize: maxKeys,
      sizeCalculation: (values) => values.length + DIGEST_KEYS,
    });
    this.#names = new ByteCache(maxKeys * GROUPED_KEY_BYTES);
    this.#groups = new ByteCache(maxKeys * GROUPED_KEY_BYTES);
  }

  /** From its second time on, a list gives the same array. Equal lists in different scopes are kept apart. */
  findAll(scope: number, section: KeySection, find: FindKey<Value>): Value[] {
    if (!section.isCompressed) return this.#findInNew(scope, section, find);
    const digest = `${scope}:${section.count}:${hash("sha256", section.bytes, "base64")}`;
    const known = this.#lists.get(digest);
    if (known !== undefined && known !== SEEN_ONCE) return known;
    const values = this.#findInNew(scope, section, find);
    this.#lists.set(digest, known === undefined ? SEEN_ONCE : values);
    return values;
  }

  clear(): void {
    this.#lists.clear();
    this.#names.clear();
    this.#groups.clear();
  }

  #findInNew(scope: number, section: KeySection, find: FindKey<Value>): Value[] {
    const values = section.isGrouped
      ? this.#findInGroups(scope, viewOf(uncompress(section.bytes)), section.count, find)
      : findEach(expandSection(section), find);
    if (values.length !== section.count) throw new Error("a frame's series keys and header disagree");
    return values;
  }

  #findInGroups(scope: number, groups: DataView, count: number, find: FindKey<Value>): Value[] {
    const values = new Array<Value>(Math.min(count, MOST_EXPECTED_KEYS));
    let length = 0;
    let names = 0;
    for (const reader = new GroupReader(groups); reader.next();) {
      const { tagsStart, tagsEnd } = reader;
      if (reader.namesStart === tagsEnd) names = this.#numberOfNames(scope, reader);
      let found = this.#groups.get(names, groups, tagsStart, tagsEnd);
      if (found === undefined) {
        found = findEach(viewOf(reader.keys()), find);
        this.#groups.set(names, groups, tagsStart, tagsEnd, found);
      }
      for (let index = 0; index < found.length; index++) values[length++] = found[index];
    }
    values.length = length;
    return values;
  }

  #numberOfNames(scope: number, { view, namesStart, namesEnd }: GroupReader): number {
    let names = this.#names.get(scope, view, namesStart, namesEnd);
    if (names === undefined) this.#names.set(scope, view, namesStart, namesEnd, (names = ++this.#lastNames));
    return names;
  }
}
