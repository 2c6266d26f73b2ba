import { viewOf } from "../bytes/byte-cache.js";

const TWO_TO_32 = 2 ** 32;
const FIRST_BYTES = 512;
const MOST_PIECE_BYTES = 256 * 1024;

/** An array of this size is handed on as it is, and not copied. */
const PIECE_BYTES = 64 * 1024;

/** Up to this length, a loop copies text faster than two calls into the runtime. */
const SHORT_TEXT = 40;

/** Gives memory of that size, with anything in it, that begins on a multiple of 8. */
export type Allocate = (bytes: number) => Buffer;

/** Little-endian values, written into a list of buffers. */
export class ByteWriter {
  #bytes: Buffer;
  #view: DataView;
  #length = 0;
  readonly #pieces: Uint8Array[] = [];

  constructor(private readonly allocate: Allocate = Buffer.allocUnsafeSlow) {
    this.#bytes = allocate(FIRST_BYTES);
    this.#view = viewOf(this.#bytes);
  }

  /** Makes room for `count` more bytes, and gives the position where they begin. */
  #claim(count: number): number {
    const room = this.#bytes.length;
    if (this.#length + count > room) this.#beginPiece(Math.max(count, Math.min(8 * room, MOST_PIECE_BYTES)));
    this.#length += count;
    return this.#length - count;
  }

  #beginPiece(capacity: number): void {
    this.#pieces.push(this.#bytes.subarray(0, this.#length));
    this.#bytes = this.allocate(capacity);
    this.#view = viewOf(this.#bytes);
    this.#length = 0;
  }

  uint8(value: number): void {
    const position = this.#claim(1);
    this.#bytes[position] = value;
  }

  int64(value: number): void {
    const position = this.#claim(8);
    this.#view.setUint32(position, value >>> 0, true);
    this.#view.setInt32(position + 4, Math.floor(value / TWO_TO_32), true);
  }

  float64(value: number): void {
    const position = this.#claim(8);
    this.#view.setFloat64(position, value, true);
  }

  varint(value: number): void {
    let rest = value;
    for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) this.uint8((rest % 0x80) | 0x80);
    this.uint8(rest);
  }

  /** Its length in bytes, then UTF-8. */
  text(value: string): void {
    if (value.length <= SHORT_TEXT && this.#tookAscii(value)) return;
    const length = Buffer.byteLength(value);
    this.varint(length);
    const position = this.#claim(length);
    this.#bytes.write(value, position, length);
  }

  #tookAscii(value: string): boolean {
    const start = this.#claim(1 + value.length);
    const bytes = this.#bytes;
    bytes[start] = value.length;
    for (let index = 0; index < value.length; index++) {
      const code = value.charCodeAt(index);
      if (code >= 0x80) {
        this.#length = start;
        return false;
      }
      bytes[start + 1 + index] = code;
    }
    return true;
  }

  /** A large one is not copied, so it must not change afterwards. */
  array(values: ArrayBufferView): void {
    const bytes = new Uint8Array(values.buffer, values.byteOffset, values.byteLength);
    if (bytes.length < PIECE_BYTES) return this.copy(bytes);
    this.#beginPiece(FIRST_BYTES);
    this.#pieces.push(bytes);
  }

  /** Writes a column of bytes, every one of which `fill` must set. It begins on a multiple of 8. */
  filled(length: number, fill: (column: Buffer) => void): void {
    const column = this.allocate(length);
    fill(column);
    this.array(column);
  }

  copy(bytes: Uint8Array): void {
    const position = this.#claim(bytes.length);
    // Into shared memory, `set` goes byte by byte.
    if (bytes.length > 0) this.#bytes.fill(bytes, position, position + bytes.length);
  }

  finish(): Uint8Array[] {
    return [...this.#pieces, this.#bytes.subarray(0, this.#length)].filter((piece) => piece.length > 0);
  }
}
