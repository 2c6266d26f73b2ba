import { hash } from "node:crypto";
import { LRUCache } from "lru-cache";
import { keyEnd } from "./encoded-key.js";
import { expandSection, type KeySection } from "./key-list.js";

/** What a reader knows of the encoded key between `start` and `end`. */
export type FindKey<Value> = (view: DataView, start: number, end: number) => Value;

function findEach<Value>(section: KeySection, find: FindKey<Value>): Value[] {
  const view = expandSection(section);
  const values: Value[] = [];
  for (let start = 0; values.length < section.count;) {
    const end = keyEnd(view, start);
    values.push(find(view, start, end));
    start = end;
  }
  return values;
}

/** Looks up all the keys of a frame. A long list that has come before is known by its compressed bytes. */
export class KnownSections<Value> {
  readonly #lists: LRUCache<string, Value[]>;

  constructor(maxKeys: number) {
    this.#lists = new LRUCache({ maxSize: maxKeys, sizeCalculation: (values) => values.length + 1 });
  }

  /** A list that recurs gives the same array. Equal lists in different scopes are kept apart. */
  findAll(scope: number, section: KeySection, find: FindKey<Value>): Value[] {
    if (!section.isCompressed) return findEach(section, find);
    const digest = `${scope}:${section.count}:${hash("sha256", section.bytes, "base64")}`;
    let values = this.#lists.get(digest);
    if (values === undefined) this.#lists.set(digest, (values = findEach(section, find)));
    return values;
  }

  clear(): void {
    this.#lists.clear();
  }
}
