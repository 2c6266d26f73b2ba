import { viewOf } from "./byte-cache.js";
import { hasByte, hasByteBelow } from "./words.js";

const FIRST_BYTES = 64 * 1024;
/** A control character becomes `\u001f`. */
const MOST_BYTES_A_BYTE = 6;
const LONGEST_NUMBER = 25;
/** From this length, the runtime encodes a text faster than a loop reads it. */
const LONG_TEXT = 64;
const LONGEST_TEXT = 64 * 1024;
/** UTF-8 cannot hold one, but JSON can. */
const LONE_SURROGATE = /\p{Surrogate}/u;
const BILLION = 1e9;

const QUOTE = 0x22;
const COMMA = 0x2c;
const ZERO = 0x30;
const COLON = 0x3a;
const BACKSLASH = 0x5c;
const [OPEN_BRACKET, CLOSE_BRACKET, OPEN_BRACE, CLOSE_BRACE] = Buffer.from("[]{}");

/** A UTF-16 unit takes three bytes at most. */
const encoded = Buffer.allocUnsafeSlow(3 * LONGEST_TEXT + 4);
const encodedView = viewOf(encoded);

/** By byte, for those that JSON does not take as they are. */
const escapes = Array.from({ length: 256 }, (_, byte) => {
  const escape = JSON.stringify(String.fromCharCode(byte)).slice(1, -1);
  return escape.length > 1 ? escape : undefined;
});

function needsEscape(word: number): boolean {
  return hasByteBelow(word, 0x20) || hasByte(word, QUOTE) || hasByte(word, BACKSLASH);
}

/**
 * Writes plain data as the UTF-8 of what `JSON.stringify` would give. That takes about half the time of making the
 * string, joining it to others and encoding it. A property test holds the two together.
 */
export class JsonWriter {
  length = 0;
  #bytes = Buffer.allocUnsafeSlow(FIRST_BYTES);
  #view = viewOf(this.#bytes);

  /** Valid until the next write. */
  get written(): Buffer {
    return this.#bytes.subarray(0, this.length);
  }

  byte(byte: number): void {
    this.#reserve(1)[this.length++] = byte;
  }

  /** ASCII, as it is. */
  raw(text: string): void {
    const bytes = this.#reserve(text.length);
    const start = this.length;
    for (let index = 0; index < text.length; index++) bytes[start + index] = text.charCodeAt(index);
    this.length += text.length;
  }

  /** Writes again what was written between two positions. */
  repeat(start: number, end: number): void {
    this.#reserve(end - start).copyWithin(this.length, start, end);
    this.length += end - start;
  }

  value(value: unknown): void {
    if (typeof value === "string") this.#text(value);
    else if (typeof value === "number") this.#number(value);
    else if (typeof value !== "object" || value === null) this.raw(JSON.stringify(value) ?? "null");
    else if (Array.isArray(value)) this.#list(value);
    else if (Object.getPrototypeOf(value) !== Object.prototype) this.#byRuntime(value);
    else {
      this.byte(OPEN_BRACE);
      for (const key in value) this.member(key, (value as Record<string, unknown>)[key]);
      this.byte(CLOSE_BRACE);
    }
  }

  /** Of the object that is open. Nothing is written for `undefined`. */
  member(key: string, value: unknown): void {
    if (value === undefined) return;
    this.key(key);
    this.value(value);
  }

  key(key: string): void {
    if (this.#bytes[this.length - 1] !== OPEN_BRACE) this.byte(COMMA);
    this.#text(key);
    this.byte(COLON);
  }

  #list(list: unknown[]): void {
    this.byte(OPEN_BRACKET);
    for (let index = 0; index < list.length; index++) {
      if (index > 0) this.byte(COMMA);
      this.value(list[index]);
    }
    this.byte(CLOSE_BRACKET);
  }

  #number(value: number): void {
    if (!Number.isSafeInteger(value) || value < 0)
      return this.raw(Number.isFinite(value) ? String(value) : "null");
    this.#reserve(LONGEST_NUMBER);
    const low = value % BILLION;
    if (value < BILLION) return this.#digits(low, 1);
    this.#digits((value - low) / BILLION, 1);
    this.#digits(low, 9);
  }

  /** For a whole number below a billion, with zeros before it up to `width`. */
  #digits(value: number, width: number): void {
    let count = 1;
    for (let power = 10; power <= value; power *= 10) count++;
    const start = this.length;
    this.length += Math.max(count, width);
    for (let at = this.length - 1, rest = value | 0; at >= start; at--, rest = (rest / 10) | 0)
      this.#bytes[at] = ZERO + (rest % 10);
  }

  #text(text: string): void {
    if (text.length >= LONG_TEXT) return this.#longText(text);
    const bytes = this.#reserve(2 * text.length + 2);
    let at = this.length;
    bytes[at++] = QUOTE;
    for (let index = 0; index < text.length; index++) {
      const unit = text.charCodeAt(index);
      if (unit < 0x20 || unit >= 0x80) return this.#longText(text);
      if (unit === QUOTE || unit === BACKSLASH) bytes[at++] = BACKSLASH;
      bytes[at++] = unit;
    }
    bytes[at++] = QUOTE;
    this.length = at;
  }

  /** Also for a short one that is not all printable ASCII. */
  #longText(text: string): void {
    if (text.length > LONGEST_TEXT || LONE_SURROGATE.test(text)) return this.#byRuntime(text);
    const length = encoded.write(text);
    const bytes = this.#reserve(length * MOST_BYTES_A_BYTE + 2);
    const view = this.#view;
    bytes[this.length] = QUOTE;
    let at = this.length + 1;
    for (let from = 0; from < length;) {
      const word = encodedView.getInt32(from, true);
      if (from + 4 <= length && !needsEscape(word)) {
        view.setInt32(at, word, true);
        from += 4;
        at += 4;
        continue;
      }
      const byte = encoded[from++];
      const escape = escapes[byte];
      if (escape === undefined) bytes[at++] = byte;
      else for (let index = 0; index < escape.length; index++) bytes[at++] = escape.charCodeAt(index);
    }
    bytes[at] = QUOTE;
    this.length = at + 1;
  }

  /** For what is rare, such as a Date. */
  #byRuntime(value: object | string): void {
    const json = JSON.stringify(value);
    const length = Buffer.byteLength(json);
    this.length += this.#reserve(length).write(json, this.length, length);
  }

  #reserve(count: number): Buffer {
    if (this.length + count > this.#bytes.length) {
      const larger = Buffer.allocUnsafeSlow(2 * (this.length + count));
      larger.set(this.written);
      this.#bytes = larger;
      this.#view = viewOf(larger);
    }
    return this.#bytes;
  }
}
