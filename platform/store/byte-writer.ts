const TWO_TO_32 = 2 ** 32;

/** An array of this size is handed on as it is, and not copied. */
const PIECE_BYTES = 64 * 1024;

/** Up to this length, a loop copies text faster than two calls into the runtime. */
const SHORT_TEXT = 40;

/** Little-endian values, written into a list of buffers. */
export class ByteWriter {
  #bytes: Buffer;
  #view: DataView;
  #length = 0;
  readonly #pieces: Uint8Array[] = [];

  constructor() {
    this.#bytes = Buffer.allocUnsafeSlow(4096);
    this.#view = new DataView(this.#bytes.buffer);
  }

  /** Makes room for `count` more bytes, and gives the position where they begin. */
  #claim(count: number): number {
    if (this.#length + count > this.#bytes.length) this.#beginPiece(Math.max(count, PIECE_BYTES));
    this.#length += count;
    return this.#length - count;
  }

  #beginPiece(capacity: number): void {
    this.#pieces.push(this.#bytes.subarray(0, this.#length));
    this.#bytes = Buffer.allocUnsafeSlow(capacity);
    this.#view = new DataView(this.#bytes.buffer);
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

  array(values: ArrayBufferView): void {
    const bytes = new Uint8Array(values.buffer, values.byteOffset, values.byteLength);
    if (bytes.length >= PIECE_BYTES) {
      this.#beginPiece(4096);
      this.#pieces.push(bytes);
      return;
    }
    const position = this.#claim(bytes.length);
    this.#bytes.set(bytes, position);
  }

  finish(): Uint8Array[] {
    return [...this.#pieces, this.#bytes.subarray(0, this.#length)].filter((piece) => piece.length > 0);
  }
}
