import { randomInt } from "node:crypto";

const DEFAULT_BUDGET_BYTES = 32 * 1024 * 1024;
/** What an entry is charged besides its bytes and its text. It also keeps the table under half full. */
const ENTRY_BYTES = 128;
/** A run of collisions longer than this counts as a miss, so that no input makes look-ups slow. */
const MAX_PROBES = 32;

// A record in the arena: the scope (8 bytes), the length (4), the index of the value (4), the bytes.
const LENGTH_AT = 8;
const VALUE_AT = 12;
const BYTES_AT = 16;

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

/**
 * Remembers what a run of request bytes was decoded to, without making a string of them to look it up.
 * The bytes are copied, so no request is retained. Equal bytes in different scopes are different entries.
 * A full cache starts afresh, which costs each live series one more decoding.
 */
export class ByteCache<Value extends string | number> {
  /** Pairs of a hash and the end of a record's header. An end of 0 marks a free slot. */
  #slots = new Int32Array(2);
  #arena = new DataView(new ArrayBuffer(0));
  #arenaUsed = 0;
  #values: Value[] = [];
  #charged = 0;
  readonly #seed = randomInt(2 ** 31);

  constructor(private readonly budgetBytes = DEFAULT_BUDGET_BYTES) {}

  get(scope: number, source: DataView, start: number, end: number): Value | undefined {
    const slots = this.#slots;
    const hash = this.#hash(scope, source, start, end);
    for (let probe = 0; probe < MAX_PROBES; probe++) {
      const slot = ((hash + probe) << 1) & (slots.length - 1);
      if (slots[slot + 1] === 0) return undefined;
      const record = slots[slot + 1] - BYTES_AT;
      if (slots[slot] === hash && this.#matches(record, scope, source, start, end)) {
        return this.#values[this.#arena.getInt32(record + VALUE_AT, true)];
      }
    }
    return undefined;
  }

  set(scope: number, source: DataView, start: number, end: number, value: Value): void {
    const charge = ENTRY_BYTES + (end - start) + (typeof value === "string" ? 2 * value.length : 0);
    if (charge > this.budgetBytes / 16) return;
    if (this.#arena.byteLength === 0) this.#allocate();
    if (this.#charged + charge > this.budgetBytes) this.#clear();

    const slots = this.#slots;
    const hash = this.#hash(scope, source, start, end);
    for (let probe = 0; probe < MAX_PROBES; probe++) {
      const slot = ((hash + probe) << 1) & (slots.length - 1);
      if (slots[slot + 1] !== 0) continue;
      slots[slot] = hash;
      slots[slot + 1] = this.#append(scope, source, start, end, value) + BYTES_AT;
      this.#charged += charge;
      return;
    }
  }

  /** Waits for the first entry, so that a protocol that nobody uses costs no memory. */
  #allocate(): void {
    const slotCount = 2 ** Math.ceil(Math.log2((2 * this.budgetBytes) / ENTRY_BYTES));
    this.#slots = new Int32Array(2 * slotCount);
    this.#arena = new DataView(new ArrayBuffer(this.budgetBytes));
  }

  #clear(): void {
    this.#slots.fill(0);
    this.#values = [];
    this.#arenaUsed = 0;
    this.#charged = 0;
  }

  #append(scope: number, source: DataView, start: number, end: number, value: Value): number {
    const arena = this.#arena;
    const record = this.#arenaUsed;
    arena.setFloat64(record, scope, true);
    arena.setInt32(record + LENGTH_AT, end - start, true);
    arena.setInt32(record + VALUE_AT, this.#values.push(value) - 1, true);
    copyBytes(source, start, end, arena, record + BYTES_AT);
    this.#arenaUsed = record + BYTES_AT + (end - start);
    return record;
  }

  #matches(record: number, scope: number, source: DataView, start: number, end: number): boolean {
    const arena = this.#arena;
    if (arena.getFloat64(record, true) !== scope) return false;
    if (arena.getInt32(record + LENGTH_AT, true) !== end - start) return false;
    let kept = record + BYTES_AT;
    let at = start;
    for (; at + 4 <= end; at += 4, kept += 4) {
      if (arena.getInt32(kept, true) !== source.getInt32(at, true)) return false;
    }
    for (; at < end; at++, kept++) {
      if (arena.getUint8(kept) !== source.getUint8(at)) return false;
    }
    return true;
  }

  #hash(scope: number, source: DataView, start: number, end: number): number {
    let hash = mix(this.#seed, scope | 0);
    let at = start;
    for (; at + 4 <= end; at += 4) hash = mix(hash, source.getInt32(at, true));
    for (; at < end; at++) hash = mix(hash, source.getUint8(at));
    return mix(hash, end - start);
  }
}

function mix(hash: number, word: number): number {
  const product = Math.imul(hash ^ word, 0x9e3779b1);
  return product ^ (product >>> 15);
}
