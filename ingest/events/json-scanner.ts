const TAB = 0x09;
const NEWLINE = 0x0a;
const RETURN = 0x0d;
const SPACE = 0x20;
const MINUS = 0x2d;
const POINT = 0x2e;
const ZERO = 0x30;
const BACKSLASH = 0x5c;
export const QUOTE = 0x22;
export const COMMA = 0x2c;
export const COLON = 0x3a;
export const OPEN_BRACKET = 0x5b;
export const CLOSE_BRACKET = 0x5d;
export const OPEN_BRACE = 0x7b;
export const CLOSE_BRACE = 0x7d;
const END = -1;

const JSON_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;
/** Every power of ten that a double holds exactly. */
const powersOfTen = Array.from({ length: 23 }, (_, exponent) => Number(`1e${exponent}`));

function endsWord(byte: number): boolean {
  return byte <= SPACE || byte === COMMA || byte === CLOSE_BRACE || byte === CLOSE_BRACKET;
}

/** Steps through JSON in place. Skipping a value checks nothing: its bytes must be parsed, or known, as well. */
export class JsonScanner {
  at = 0;

  constructor(readonly bytes: Buffer) {}

  /** The next byte that is not white space. */
  peek(): number {
    const { bytes } = this;
    for (let { at } = this; at < bytes.length; at++) {
      const byte = bytes[at];
      if (byte > SPACE || (byte !== SPACE && byte !== NEWLINE && byte !== RETURN && byte !== TAB)) {
        this.at = at;
        return byte;
      }
    }
    this.at = bytes.length;
    return END;
  }

  isAtEnd(): boolean {
    return this.peek() === END;
  }

  take(byte: number): boolean {
    if (this.peek() !== byte) return false;
    this.at++;
    return true;
  }

  /** Steps over a valid string that has no escapes. */
  takePlainString(): boolean {
    if (this.peek() !== QUOTE) return false;
    const { bytes } = this;
    for (let at = this.at + 1; at < bytes.length; at++) {
      const byte = bytes[at];
      if (byte === QUOTE) {
        this.at = at + 1;
        return true;
      }
      if (byte === BACKSLASH || byte < SPACE) break;
    }
    return false;
  }

  /** Gives NaN unless a valid number comes next. */
  takeNumber(): number {
    const { bytes } = this;
    const isNegative = this.peek() === MINUS;
    const start = this.at;
    const first = isNegative ? start + 1 : start;
    let digits = 0;
    let point = -1;
    let at = first;
    for (; at < bytes.length; at++) {
      const digit = bytes[at] - ZERO;
      if (digit >= 0 && digit <= 9) digits = digits * 10 + digit;
      else if (bytes[at] === POINT && point === -1) point = at;
      else break;
    }
    this.at = at;

    const whole = (point === -1 ? at : point) - first;
    const decimals = point === -1 ? 0 : at - point - 1;
    const isValid = (whole === 1 || (whole > 1 && bytes[first] !== ZERO)) && (point === -1 || decimals > 0);
    const isExact = digits <= Number.MAX_SAFE_INTEGER && decimals < powersOfTen.length;
    // One division of two exact doubles is correctly rounded.
    if (isValid && isExact && endsWord(bytes[at]))
      return (isNegative ? -digits : digits) / powersOfTen[decimals];
    this.#skipWord();
    const text = bytes.toString("latin1", start, this.at);
    return JSON_NUMBER.test(text) ? Number(text) : NaN;
  }

  skipValue(): void {
    const byte = this.peek();
    if (byte === QUOTE) this.#skipString();
    else if (byte === OPEN_BRACE || byte === OPEN_BRACKET) this.#skipNested();
    else this.#skipWord();
  }

  #skipWord(): void {
    while (this.at < this.bytes.length && !endsWord(this.bytes[this.at])) this.at++;
  }

  #skipString(): void {
    const { bytes } = this;
    let at = this.at + 1;
    while (at < bytes.length && bytes[at] !== QUOTE) at += bytes[at] === BACKSLASH ? 2 : 1;
    this.at = Math.min(at + 1, bytes.length);
  }

  #skipNested(): void {
    const { bytes } = this;
    let depth = 0;
    do {
      const byte = bytes[this.at];
      if (byte === QUOTE) this.#skipString();
      else this.at++;
      if (byte === OPEN_BRACE || byte === OPEN_BRACKET) depth++;
      else if (byte === CLOSE_BRACE || byte === CLOSE_BRACKET) depth--;
    } while (depth > 0 && this.at < bytes.length);
  }
}
