/** Spare memory that has lain unused for this long is let go. */
const KEEP_MILLIS = 5000;
const MAX_SPARES = 2;

const spares: Float64Array[] = [];
const letGo = setTimeout(() => (spares.length = 0), KEEP_MILLIS).unref();

/** Shared, so that a block made on one thread is inserted by another without a copy. */
function sharedDoubles(length: number): Float64Array {
  return new Float64Array(new SharedArrayBuffer(length * Float64Array.BYTES_PER_ELEMENT));
}

/**
 * Memory for the large columns of one range, which the next range uses again. V8 collects its whole heap
 * for every 64 MB of arrays that outlive a moment, and that would cost more than filling them.
 */
export class Scratch {
  #memory: Float64Array | undefined;
  #wanted = 0;

  /** Filled with zeros. */
  doubles(length: number): Float64Array {
    if (this.#wanted === 0) this.#memory ??= spares.pop();
    const start = this.#wanted;
    this.#wanted += length;
    if (this.#memory === undefined || this.#wanted > this.#memory.length) return sharedDoubles(length);
    return this.#memory.subarray(start, this.#wanted).fill(0);
  }

  /** Call once nothing reads the columns any more. */
  release(): void {
    if (this.#wanted === 0) return;
    const memory = this.#memory;
    const wasEnough = memory !== undefined && this.#wanted <= memory.length;
    // Pages that are never touched cost nothing, so there is room to grow.
    if (spares.length < MAX_SPARES) spares.push(wasEnough ? memory : sharedDoubles(2 * this.#wanted));
    letGo.refresh();
    this.#memory = undefined;
    this.#wanted = 0;
  }
}
