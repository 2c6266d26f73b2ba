const TWO_TO_32 = 2 ** 32;

/** A growing buffer of little-endian values. */
export class ByteWriter {
  #bytes: Buffer;
  #view: DataView;
  #length = 0;

  constructor(capacity = 4096) {
    this.#bytes = Buffer.allocUnsafeSlow(capacity);
    this.#view = new DataView(this.#bytes.buffer);
  }

  /** Makes room for `count` more bytes, and gives the position where they begin. */
  #claim(count: number): number {
    const position = this.#length;
    this.#length += count;
    if (this.#length > this.#bytes.length) {
      const larger = Buffer.allocUnsafeSlow(Math.max(this.#length, this.#bytes.length * 2));
      this.#bytes.copy(larger, 0, 0, position);
      this.#bytes = larger;
      this.#view = new DataView(larger.buffer);
    }
    return position;
  }

  uint8(value: number): void {
    const position = this.#claim(1);
    this.#bytes[position] = value;
  }

  uint32(value: number): void {
    const position = this.#claim(4);
    this.#view.setUint32(position, value, true);
  }

  int64(value: number): void {
    const position = this.#claim(8);
    this.#view.setUint32(position, value >>> 0, true);
    this.#view.setInt32(position + 4, Math.floor(value / TWO_TO_32), true);
  }

  uint64(value: bigint): void {
    const position = this.#claim(8);
    this.#view.setBigUint64(position, value, true);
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
    if (value === "") return this.uint8(0);
    const length = Buffer.byteLength(value);
    this.varint(length);
    const position = this.#claim(length);
    this.#bytes.write(value, position, length);
  }

  array(values: ArrayBufferView): void {
    const position = this.#claim(values.byteLength);
    this.#bytes.set(new Uint8Array(values.buffer, values.byteOffset, values.byteLength), position);
  }

  finish(): Buffer {
    return this.#bytes.subarray(0, this.#length);
  }
}
