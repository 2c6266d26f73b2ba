// Bytes of one kind compress best together, so a packed segment keeps each kind in a stream of its own.

/** A difference below this still fits a double after its sign is folded in and a few codes are set aside. */
export const MAX_DIFFERENCE = 2 ** 51;

const LONGEST_NUMBER_BYTES = 8;

/** Turns 0, -1, 1, -2, … into 0, 1, 2, 3, …, so that small differences of either sign are short. */
export function foldSign(value: number): number {
  return value < 0 ? -2 * value - 1 : 2 * value;
}

export function unfoldSign(folded: number): number {
  const half = Math.floor(folded / 2);
  return half * 2 === folded ? half : -half - 1;
}

export class StreamWriter {
  #bytes = Buffer.allocUnsafeSlow(1024);
  #length = 0;

  /** Seven bits to a byte. For whole numbers from 0 up to 2⁵³. */
  whole(value: number): void {
    this.#makeRoom(LONGEST_NUMBER_BYTES);
    let rest = value;
    while (rest >= 0x80) {
      const higher = Math.floor(rest / 0x80);
      this.#bytes[this.#length++] = rest - higher * 0x80 + 0x80;
      rest = higher;
    }
    this.#bytes[this.#length++] = rest;
  }

  double(value: number): void {
    this.#makeRoom(LONGEST_NUMBER_BYTES);
    this.#length = this.#bytes.writeDoubleLE(value, this.#length);
  }

  /** Their length, then the bytes. */
  bytes(bytes: Uint8Array): void {
    this.whole(bytes.length);
    this.#makeRoom(bytes.length);
    this.#bytes.set(bytes, this.#length);
    this.#length += bytes.length;
  }

  finish(): Buffer {
    return this.#bytes.subarray(0, this.#length);
  }

  #makeRoom(count: number): void {
    if (this.#length + count <= this.#bytes.length) return;
    const larger = Buffer.allocUnsafeSlow(2 * (this.#length + count));
    larger.set(this.finish());
    this.#bytes = larger;
  }
}

export class StreamReader {
  #position = 0;

  constructor(private readonly source: Buffer) {}

  get hasMore(): boolean {
    return this.#position < this.source.length;
  }

  whole(): number {
    let byte = this.source[this.#position++];
    let value = byte & 0x7f;
    for (let weight = 0x80; byte >= 0x80; weight *= 0x80) {
      byte = this.source[this.#position++];
      value += (byte & 0x7f) * weight;
    }
    return value;
  }

  double(): number {
    this.#position += 8;
    return this.source.readDoubleLE(this.#position - 8);
  }

  bytes(): Buffer {
    const length = this.whole();
    this.#position += length;
    return this.source.subarray(this.#position - length, this.#position);
  }
}
