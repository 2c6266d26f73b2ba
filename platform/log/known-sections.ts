import { hash } from "node:crypto";
import { LRUCache } from "lru-cache";
import { ByteCache, viewOf } from "../bytes/byte-cache.js";
import { uncompress } from "../bytes/snappy.js";
import { keyEnd } from "./encoded-key.js";
import { ungroupKeys } from "./key-groups.js";
import { expandSection, type KeySection } from "./key-list.js";

/** What a key takes as part of a remembered group. */
const GROUPED_KEY_BYTES = 64;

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
  readonly #groups: ByteCache<Value[]>;

  constructor(maxKeys: number) {
    this.#lists = new LRUCache({ maxSize: maxKeys, sizeCalculation: (values) => values.length + 1 });
    this.#groups = new ByteCache(maxKeys * GROUPED_KEY_BYTES);
  }

  /** A list that recurs gives the same array. Equal lists in different scopes are kept apart. */
  findAll(scope: number, section: KeySection, find: FindKey<Value>): Value[] {
    if (!section.isCompressed) return this.#findInNew(scope, section, find);
    const digest = `${scope}:${section.count}:${hash("sha256", section.bytes, "base64")}`;
    let values = this.#lists.get(digest);
    if (values === undefined) this.#lists.set(digest, (values = this.#findInNew(scope, section, find)));
    return values;
  }

  clear(): void {
    this.#lists.clear();
    this.#groups.clear();
  }

  #findInNew(scope: number, section: KeySection, find: FindKey<Value>): Value[] {
    const values = section.isGrouped
      ? this.#findInGroups(scope, viewOf(uncompress(section.bytes)), find)
      : findEach(expandSection(section), find);
    if (values.length !== section.count) throw new Error("a frame's series keys and header disagree");
    return values;
  }

  #findInGroups(scope: number, groups: DataView, find: FindKey<Value>): Value[] {
    const values: Value[] = [];
    for (let start = 0; start < groups.byteLength;) {
      const end = keyEnd(groups, start);
      let found = this.#groups.get(scope, groups, start, end);
      if (found === undefined) {
        found = findEach(ungroupKeys(groups, start, end), find);
        this.#groups.set(scope, groups, start, end, found);
      }
      for (const value of found) values.push(value);
      start = end;
    }
    return values;
  }
}
