import { AfterBurst } from "../../platform/bytes/after-burst.js";

/** Enough for nearly any range. Pages that are never touched cost nothing. */
const SLAB_BYTES = 128 * 1024 * 1024;
const ALIGNMENT = 8;

/** One that has been let go still serves until V8 collects it, so that slabs do not pile up meanwhile. */
const spares: WeakRef<SharedArrayBuffer>[] = [];
const kept = new Set<SharedArrayBuffer>();
const letGo = new AfterBurst(() => kept.clear());

function takeSlab(): SharedArrayBuffer {
  while (spares.length > 0) {
    const slab = spares.pop()!.deref();
    if (slab === undefined) continue;
    kept.delete(slab);
    return slab;
  }
  return new SharedArrayBuffer(SLAB_BYTES);
}

/**
 * Memory for the columns of one range, which the next range uses again. V8 collects its whole heap for every 64 MB
 * of arrays that outlive a moment, and that would cost more than filling them. It is shared memory, so that a block
 * made on one thread is inserted by another without a copy.
 */
export class Scratch {
  #slab: SharedArrayBuffer | undefined;
  #used = 0;

  /** With anything in it. */
  readonly bytes = (length: number): Buffer => {
    const start = this.#used;
    if (start + length > SLAB_BYTES) return Buffer.from(new SharedArrayBuffer(length));
    this.#slab ??= takeSlab();
    this.#used += Math.ceil(length / ALIGNMENT) * ALIGNMENT;
    return Buffer.from(this.#slab, start, length);
  };

  /** Filled with zeros. */
  doubles(length: number): Float64Array {
    const { buffer, byteOffset } = this.bytes(length * Float64Array.BYTES_PER_ELEMENT).fill(0);
    return new Float64Array(buffer, byteOffset, length);
  }

  /** Call once nothing reads the columns any more. */
  release(): void {
    if (this.#slab === undefined) return;
    spares.push(new WeakRef(this.#slab));
    kept.add(this.#slab);
    letGo.note(this.#used);
    this.#slab = undefined;
    this.#used = 0;
  }
}
