import { randomInt } from "node:crypto";

/** Room for a million series of ordinary size. Memory is taken only as entries come. */
const DEFAULT_BUDGET_BYTES = 768 * 1024 * 1024;
/** What an entry is charged besides its bytes, for its slot and its value. */
const ENTRY_BYTES = 160;
/** A run of collisions longer than this counts as a miss, so that no input makes look-ups slow. */
const MAX_PROBES = 64;
const FIRST_SLOTS = 1024;

// A record in the arena: its scope, length, value's index and successor, then its bytes.
// The first record is blank, and stands for none.
const LENGTH_AT = 8;
const VALUE_AT = 12;
const NEXT_AT = 16;
const BYTES_AT = 20;
const NONE = 0;

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** For runs this short, a loop is cheaper than a call into the runtime. */
export function copyBytes(
  source: DataView,
  start: number,
  end: number,
  target: DataView,
  offset: number,
): void {
  let to = offset;
  let from = start;
  for (; from + 4 <= end; from += 4, to += 4) target.setInt32(to, source.getInt32(from, true), true);
  for (; from < end; from++, to++) target.setUint8(to, source.getUint8(from));
}

/** Compares eight bytes at a time as doubles. Those do not tell 0 from -0, or match a NaN, so bytes settle the rest. */
export function sameBytes(
  left: DataView,
  leftAt: number,
  right: DataView,
  rightAt: number,
  length: number,
): boolean {
  let offset = 0;
  while (length >= 8) {
    // The last word overlaps the one before it.
    const word = Math.min(offset, length - 8);
    const bits = left.getFloat64(leftAt + word, true);
    if (bits !== right.getFloat64(rightAt + word, true) || bits === 0) break;
    offset = word + 8;
    if (offset === length) return true;
  }
  for (; offset < length; offset++) {
    if (left.getUint8(leftAt + offset) !== right.getUint8(rightAt + offset)) return false;
  }
  return true;
}

/**
 * Remembers what a run of bytes was decoded to, without making a string of them to look it up.
 * The bytes are copied, so no request is retained. Equal bytes in different scopes are different entries.
 * A full cache starts afresh, which costs each live series one more decoding.
 *
 * Senders tend to repeat their series in the same order. So each entry notes which one was asked for next,
 * and that one is tried first: it needs no hashing, and it lies close by in memory.
 */
export class ByteCache<Value> {
  /** Where the bytes of the last look-up end. */
  matchedEnd = 0;
  /** Pairs of a hash and a record. */
  #slots = new Int32Array(0);
  #arena: DataView = new DataView(new ArrayBuffer(0));
  #arenaUsed = 0;
  #values: Value[] = [];
  #charged = 0;
  #last = NONE;
  readonly #seed = randomInt(2 ** 30);

  constructor(private readonly budgetBytes = DEFAULT_BUDGET_BYTES) {
    this.clear();
  }

  get(scope: number, source: DataView, start: number, end: number): Value | undefined {
    this.matchedEnd = end;
    const expected = this.#expected();
    if (this.#matches(expected, scope, source, start, end)) return this.#visit(expected);

    const slots = this.#slots;
    const hash = this.#hash(scope, source, start, end);
    for (let probe = 0; probe < MAX_PROBES; probe++) {
      const slot = ((hash + probe) << 1) & (slots.length - 1);
      const record = slots[slot + 1];
      if (record === NONE) break;
      if (slots[slot] !== hash || !this.#matches(record, scope, source, start, end)) continue;
      this.#arena.setInt32(this.#last + NEXT_AT, record, true);
      return this.#visit(record);
    }
    return undefined;
  }

  /**
   * Tries only the expected entry, followed by `terminator` before `limit`.
   * It spares the caller the search for the end.
   */
  getIfNext(
    scope: number,
    source: DataView,
    start: number,
    limit: number,
    terminator: number,
  ): Value | undefined {
    const expected = this.#expected();
    const end = start + this.#arena.getInt32(expected + LENGTH_AT, true);
    if (end >= limit || source.getUint8(end) !== terminator) return undefined;
    if (!this.#matches(expected, scope, source, start, end)) return undefined;
    this.matchedEnd = end;
    return this.#visit(expected);
  }

  /**
   * For a caller whose entries are patterns, and not the very bytes of its input: where the expected entry's
   * bytes begin in `entries`, or -1 if there is none. If the input fits them, `takeExpected` gives the value.
   */
  expectedAt(): number {
    const expected = this.#expected();
    return expected === NONE ? -1 : expected + BYTES_AT;
  }

  get entries(): DataView {
    return this.#arena;
  }

  takeExpected(): Value {
    return this.#visit(this.#expected());
  }

  /** `valueBytes` is what the value keeps alive. */
  set(scope: number, source: DataView, start: number, end: number, value: Value, valueBytes = 0): void {
    const charge = ENTRY_BYTES + (end - start) + valueBytes;
    if (charge > this.budgetBytes / 16) return;
    if (this.#charged + charge > this.budgetBytes) this.clear();
    if (this.#values.length * 4 >= this.#slots.length) this.#growSlots();
    this.#charged += charge;

    const record = this.#append(scope, source, start, end, value);
    this.#place(this.#hash(scope, source, start, end), record);
    this.#arena.setInt32(this.#last + NEXT_AT, record, true);
    this.#last = record;
  }

  clear(): void {
    this.#slots = new Int32Array(2 * FIRST_SLOTS);
    this.#arena = new DataView(new ArrayBuffer(16 * FIRST_SLOTS));
    this.#arena.setFloat64(NONE, NaN, true);
    this.#arenaUsed = BYTES_AT;
    this.#values = [];
    this.#charged = 0;
    this.#last = NONE;
  }

  #expected(): number {
    return this.#arena.getInt32(this.#last + NEXT_AT, true);
  }

  #visit(record: number): Value {
    this.#last = record;
    return this.#values[this.#arena.getInt32(record + VALUE_AT, true)];
  }

  #place(hash: number, record: number): void {
    const slots = this.#slots;
    for (let probe = 0; probe < MAX_PROBES; probe++) {
      const slot = ((hash + probe) << 1) & (slots.length - 1);
      if (slots[slot + 1] !== NONE) continue;
      slots[slot] = hash;
      slots[slot + 1] = record;
      return;
    }
  }

  #growSlots(): void {
    const old = this.#slots;
    this.#slots = new Int32Array(old.length * 2);
    for (let slot = 0; slot < old.length; slot += 2) {
      if (old[slot + 1] !== NONE) this.#place(old[slot], old[slot + 1]);
    }
  }

  #append(scope: number, source: DataView, start: number, end: number, value: Value): number {
    const record = this.#arenaUsed;
    this.#arenaUsed += BYTES_AT + (end - start);
    if (this.#arenaUsed > this.#arena.byteLength) {
      const larger = new Uint8Array(2 * this.#arenaUsed);
      larger.set(new Uint8Array(this.#arena.buffer, 0, record));
      this.#arena = viewOf(larger);
    }
    const arena = this.#arena;
    arena.setFloat64(record, scope, true);
    arena.setInt32(record + LENGTH_AT, end - start, true);
    arena.setInt32(record + VALUE_AT, this.#values.push(value) - 1, true);
    copyBytes(source, start, end, arena, record + BYTES_AT);
    return record;
  }

  #matches(record: number, scope: number, source: DataView, start: number, end: number): boolean {
    const arena = this.#arena;
    if (arena.getInt32(record + LENGTH_AT, true) !== end - start) return false;
    if (arena.getFloat64(record, true) !== scope) return false;
    return sameBytes(arena, record + BYTES_AT, source, start, end - start);
  }

  #hash(scope: number, source: DataView, start: number, end: number): number {
    let hash = mix(this.#seed, scope | 0);
    let second = hash;
    let third = hash;
    let fourth = hash;
    let at = start;
    // Four chains, which the CPU works on side by side.
    for (; at + 16 <= end; at += 16) {
      hash = mix(hash, source.getInt32(at, true));
      second = mix(second, source.getInt32(at + 4, true));
      third = mix(third, source.getInt32(at + 8, true));
      fourth = mix(fourth, source.getInt32(at + 12, true));
    }
    hash = mix(mix(mix(mix(0, hash), second), third), fourth);
    for (; at + 4 <= end; at += 4) hash = mix(hash, source.getInt32(at, true));
    for (; at < end; at++) hash = mix(hash, source.getUint8(at));
    return mix(hash, end - start);
  }
}

function mix(hash: number, word: number): number {
  const product = Math.imul(hash ^ word, 0x9e3779b1);
  return product ^ (product >>> 15);
}
