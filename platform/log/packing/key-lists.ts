// A segment has each series key once, and each list of keys once, as the numbers of its keys.
import { ByteCache, viewOf } from "../../bytes/byte-cache.js";
import { EncodedKey } from "../encoded-key.js";
import { newSection, type KeySection } from "../key-list.js";
import { KnownSections } from "../known-sections.js";
import type { StreamReader, StreamWriter } from "./streams.js";
import { packWholeNumbers, unpackWholeNumbers } from "./whole-numbers.js";

const REMEMBERED_KEYS = 1_000_000;

export class KeyListPacker {
  readonly #keyNumbers = new ByteCache<number>();
  readonly #sections = new KnownSections<number>(REMEMBERED_KEYS);
  readonly #listNumbers = new WeakMap<number[], number>();
  #keyCount = 0;
  #listCount = 0;

  constructor(
    private readonly keys: StreamWriter,
    private readonly lists: StreamWriter,
  ) {}

  /** The number of each key. Throws, and packs no list, if the section is malformed. */
  numbersOf(section: KeySection): number[] {
    return this.#sections.findAll(0, section, (view, start, end) => this.#numberOf(view, start, end));
  }

  /** A list is given as how many new lists ago it came, or as 0 and its keys. */
  add(numbers: number[]): void {
    const known = this.#listNumbers.get(numbers);
    if (known !== undefined) return this.lists.whole(this.#listCount - known);
    this.#listNumbers.set(numbers, this.#listCount++);
    this.lists.whole(0);
    packWholeNumbers(new Uint32Array(numbers), this.lists);
  }

  #numberOf(view: DataView, start: number, end: number): number {
    const known = this.#keyNumbers.get(0, view, start, end);
    if (known !== undefined) return known;
    this.keys.bytes(new Uint8Array(view.buffer, view.byteOffset + start, end - start));
    this.#keyNumbers.set(0, view, start, end, this.#keyCount);
    return this.#keyCount++;
  }
}

export interface UnpackedList {
  numbers: Uint32Array;
  section: KeySection;
}

export class KeyListUnpacker {
  readonly #keys: EncodedKey[] = [];
  readonly #known: UnpackedList[] = [];

  constructor(
    keys: StreamReader,
    private readonly lists: StreamReader,
  ) {
    const pieces: Buffer[] = [];
    while (keys.hasMore) pieces.push(keys.bytes());
    // Keys that lie side by side are copied in one piece.
    const view = viewOf(Buffer.concat(pieces));
    let start = 0;
    for (const { length } of pieces) this.#keys.push(new EncodedKey(view, start, (start += length)));
  }

  next(count: number, inGroups: boolean): UnpackedList {
    const ago = this.lists.whole();
    if (ago > 0) return this.#known[this.#known.length - ago];
    const numbers = unpackWholeNumbers(new Uint32Array(count), this.lists);
    const list = {
      numbers,
      section: newSection(
        Array.from(numbers, (number) => this.#keys[number]),
        inGroups,
      ),
    };
    this.#known.push(list);
    return list;
  }
}
