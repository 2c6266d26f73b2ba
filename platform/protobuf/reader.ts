import { CupelError } from "../../schemas/common/errors.js";
import type { Micros } from "../../schemas/common/time.js";

export const VARINT = 0;
export const FIXED64 = 1;
export const DELIMITED = 2;
const GROUP_START = 3;
const GROUP_END = 4;
const FIXED32 = 5;

const TWO_TO_32 = 2 ** 32;

/** What precedes a field on the wire. A known number with another wire type is an unknown field. */
export function tagOf(fieldNumber: number, wireType: number): number {
  return fieldNumber * 8 + wireType;
}

/**
 * Reads the protobuf wire format in place. Unlike protobufjs' reader, it makes no object for a 64-bit
 * number, and it never reads past the end of the message that it is in.
 */
export class WireReader {
  readonly view: DataView;
  position = 0;
  /** The end of the message being read. */
  end: number;
  /** The upper half of the varint that was read last. */
  #high = 0;

  constructor(readonly bytes: Buffer) {
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
    this.end = bytes.length;
  }

  hasMore(): boolean {
    return this.position < this.end;
  }

  moveTo(start: number, end: number): void {
    this.position = start;
    this.end = end;
  }

  /** Steps into a delimited field. Give the result to `leave`. */
  enter(): number {
    const length = this.#length();
    const outerEnd = this.end;
    this.end = this.position + length;
    return outerEnd;
  }

  leave(outerEnd: number): void {
    this.position = this.end;
    this.end = outerEnd;
  }

  tag(): number {
    const tag = this.int32();
    if (tag >>> 3 === 0 || this.#high !== 0) this.#fail("a field has an impossible number");
    return tag;
  }

  int32(): number {
    if (this.position < this.end && this.bytes[this.position] < 0x80) {
      this.#high = 0;
      return this.bytes[this.position++];
    }
    return this.#longVarint();
  }

  sint32(): number {
    const zigzag = this.int32();
    return (zigzag >>> 1) ^ -(zigzag & 1);
  }

  bool(): boolean {
    return (this.int32() | this.#high) !== 0;
  }

  /** The nearest double, as for the other 64-bit integers. */
  int64(): number {
    const low = this.int32() >>> 0;
    return this.#high * TWO_TO_32 + low;
  }

  uint64(): number {
    const low = this.int32() >>> 0;
    return (this.#high >>> 0) * TWO_TO_32 + low;
  }

  /** A number if a double holds it exactly, and its digits otherwise. */
  exactInt64(): number | string {
    const low = this.int32() >>> 0;
    const value = this.#high * TWO_TO_32 + low;
    return Number.isSafeInteger(value) ? value : String((BigInt(this.#high) << 32n) + BigInt(low));
  }

  double(): number {
    return this.view.getFloat64(this.#take(8), true);
  }

  fixed32(): number {
    return this.view.getUint32(this.#take(4), true);
  }

  fixed64(): number {
    const at = this.#take(8);
    return this.view.getUint32(at + 4, true) * TWO_TO_32 + this.view.getUint32(at, true);
  }

  sfixed64(): number {
    const at = this.#take(8);
    return this.view.getInt32(at + 4, true) * TWO_TO_32 + this.view.getUint32(at, true);
  }

  /** A fixed64 of nanoseconds, rounded down. 2³² is 4,294,967 × 1000 + 296, which keeps each term exact. */
  nanosAsMicros(): Micros {
    const at = this.#take(8);
    const high = this.view.getUint32(at + 4, true);
    return high * 4_294_967 + Math.floor((high * 296 + this.view.getUint32(at, true)) / 1000);
  }

  text(encoding: "utf8" | "hex" | "base64" = "utf8"): string {
    const start = this.skipDelimited();
    return this.bytes.toString(encoding, start, this.position);
  }

  /** Steps over a delimited field, and returns where its content began. */
  skipDelimited(): number {
    return this.#take(this.#length());
  }

  skip(tag: number): void {
    const wireType = tag & 7;
    if (wireType === DELIMITED) this.skipDelimited();
    else if (wireType === VARINT) this.int32();
    else if (wireType === FIXED64) this.#take(8);
    else if (wireType === FIXED32) this.#take(4);
    else if (wireType === GROUP_START) this.#skipGroup();
    else this.#fail(`a field has the wire type ${wireType}`);
  }

  #skipGroup(): void {
    for (let depth = 1; depth > 0;) {
      const tag = this.tag();
      if ((tag & 7) === GROUP_START) depth++;
      else if ((tag & 7) === GROUP_END) depth--;
      else this.skip(tag);
    }
  }

  #length(): number {
    const length = this.int32();
    if (length < 0 || this.#high !== 0 || length > this.end - this.position) {
      this.#fail("a field is longer than the message that holds it");
    }
    return length;
  }

  #take(count: number): number {
    const start = this.position;
    if (count > this.end - start) this.#fail("the message ends inside a field");
    this.position = start + count;
    return start;
  }

  #longVarint(): number {
    const { bytes, end } = this;
    let { position } = this;
    let low = 0;
    let high = 0;
    for (let shift = 0; shift < 70 && position < end; shift += 7) {
      const byte = bytes[position++];
      const bits = byte & 0x7f;
      if (shift < 32) low |= bits << shift;
      if (shift === 28) high = bits >> 4;
      if (shift > 32) high |= bits << (shift - 32);
      if (byte < 0x80) {
        this.position = position;
        this.#high = high;
        return low;
      }
    }
    const isTooLong = position - this.position === 10;
    this.position = position;
    return this.#fail(isTooLong ? "a number is longer than ten bytes" : "the message ends inside a field");
  }

  #fail(cause: string): never {
    throw new CupelError(
      "invalid_body",
      `The body is not valid protobuf: at byte ${this.position}, ${cause}. ` +
        "Check that it is whole, and that Content-Type and Content-Encoding describe it.",
    );
  }
}
