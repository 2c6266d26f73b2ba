import { CupelError, quote } from "../../schemas/common/errors.js";
import { fromWireNumber } from "../../schemas/common/json.js";
import { HOUR, MILLISECOND, MINUTE, SECOND, type Micros } from "../../schemas/common/time.js";
import { wordEnd } from "./syntax.js";

const MINUS = 0x2d;
const POINT = 0x2e;
const ZERO = 0x30;
const INTEGER_SUFFIX = 0x69;

/** Every power of ten that a double holds exactly. */
const powersOfTen = Array.from({ length: 23 }, (_, exponent) => Number(`1e${exponent}`));

const FLOAT = /^-?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?$/;
const INTEGER = /^(-?\d{1,19}i|\d{1,20}u)$/;
const booleans = new Map([
  ...["t", "T", "true", "True", "TRUE"].map((word) => [word, 1] as const),
  ...["f", "F", "false", "False", "FALSE"].map((word) => [word, 0] as const),
]);

/** Where the value that `readFieldValue` last read ends. */
export let fieldValueEnd = 0;

/** A field that is not a string, as a number. `undefined` if it is none of the protocol's types. */
export function readFieldValue(body: Buffer, start: number): number | undefined {
  const isNegative = body[start] === MINUS;
  const first = isNegative ? start + 1 : start;
  let digits = 0;
  let point = -1;
  let at = first;
  for (; at < body.length; at++) {
    const digit = body[at] - ZERO;
    if (digit >= 0 && digit <= 9) digits = digits * 10 + digit;
    else if (body[at] === POINT && point === -1) point = at;
    else break;
  }

  const end = (fieldValueEnd = wordEnd(body, at));
  const decimals = point === -1 ? 0 : at - point - 1;
  const hasDigits = at - first > (point === -1 ? 0 : 1);
  const isPlain = at === end || (at === end - 1 && point === -1 && body[at] === INTEGER_SUFFIX);
  if (!hasDigits || !isPlain) return readOtherValue(body.toString("latin1", start, end));
  // One division of two exact doubles is correctly rounded.
  if (digits <= Number.MAX_SAFE_INTEGER && decimals < powersOfTen.length) {
    return (isNegative ? -digits : digits) / powersOfTen[decimals];
  }
  const text = body.toString("latin1", start, end);
  return at === end ? finite(Number(text)) : readOtherValue(text);
}

function readOtherValue(text: string): number | undefined {
  if (FLOAT.test(text)) return finite(Number(text));
  if (!INTEGER.test(text)) return booleans.get(text) ?? fromWireNumber(text);
  const integer = BigInt(text.slice(0, -1));
  const wrapped = text.endsWith("i") ? BigInt.asIntN(64, integer) : BigInt.asUintN(64, integer);
  return wrapped === integer ? Number(integer) : undefined;
}

function finite(value: number): number | undefined {
  return Number.isFinite(value) ? value : undefined;
}

export interface Precision {
  /** How many of a timestamp's last digits are finer than a microsecond. */
  droppedDigits: number;
  unit: Micros;
}

const nanoseconds: Precision = { droppedDigits: 3, unit: 1 };
const microseconds: Precision = { droppedDigits: 0, unit: 1 };
const precisions = new Map<string, Precision>([
  ["n", nanoseconds],
  ["ns", nanoseconds],
  ["u", microseconds],
  ["us", microseconds],
  ["µ", microseconds],
  ["µs", microseconds],
  ["ms", { droppedDigits: 0, unit: MILLISECOND }],
  ["s", { droppedDigits: 0, unit: SECOND }],
  ["m", { droppedDigits: 0, unit: MINUTE }],
  ["h", { droppedDigits: 0, unit: HOUR }],
]);

export function parsePrecision(name: string | undefined): Precision {
  const precision = precisions.get(name || "ns");
  if (precision !== undefined) return precision;
  throw new CupelError("invalid_request", `invalid precision ${quote(name)}. Use ns, us, ms, s, m or h.`);
}

/** Rounds down to a microsecond without ever holding the nanoseconds in a double. NaN if not an integer. */
export function readTimestamp(body: Buffer, start: number, end: number, precision: Precision): Micros {
  const isNegative = body[start] === MINUS;
  const first = isNegative ? start + 1 : start;
  if (first >= end) return NaN;
  const keptEnd = end - precision.droppedDigits;
  let kept = 0;
  let dropped = 0;
  for (let at = first; at < end; at++) {
    const digit = body[at] - ZERO;
    if (digit < 0 || digit > 9) return NaN;
    if (at < keptEnd) kept = kept * 10 + digit;
    else dropped |= digit;
  }
  return (isNegative ? 0 - kept - Math.sign(dropped) : kept) * precision.unit;
}
