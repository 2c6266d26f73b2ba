// Writes a series' points byte by byte. Making a string of each number costs several times as much.
import { formatSampleValue, type Series } from "../engine/index.js";

const POINTS_AT_A_TIME = 4096;
/** No double takes more than 25 characters. */
const MAX_POINT_BYTES = 64;
const PLACES = 4;
const SCALE = 10 ** PLACES;
const [ZERO, DOT, COMMA, QUOTE, OPEN, CLOSE] = Buffer.from('0.,"[]');

const bytes = Buffer.alloc(POINTS_AT_A_TIME * MAX_POINT_BYTES);

/** Each of these gives the position after what it wrote. */
function writeDigits(whole: number, count: number, at: number): number {
  for (let place = at + count - 1; place >= at; place--, whole = (whole / 10) | 0)
    bytes[place] = ZERO + (whole % 10);
  return at + count;
}

function writeText(text: string, at: number): number {
  for (let index = 0; index < text.length; index++) bytes[at++] = text.charCodeAt(index);
  return at;
}

/** A positive decimal of up to 14 digits is its own shortest form. */
function writeNumber(number: number, at: number): number {
  const scaled = Math.floor(number * SCALE + 0.5);
  if (!(number > 0 && number < 2 ** 31 && scaled / SCALE === number))
    return writeText(formatSampleValue(number), at);
  const whole = number | 0;
  let count = 1;
  for (let power = 10; power <= whole; power *= 10) count++;
  at = writeDigits(whole, count, at);
  const fraction = (scaled - whole * SCALE) | 0;
  if (fraction === 0) return at;
  bytes[at] = DOT;
  at = writeDigits(fraction, PLACES, at + 1);
  while (bytes[at - 1] === ZERO) at--;
  return at;
}

function writePoints({ times, values }: Series, from: number, to: number): string {
  let at = 0;
  for (let index = from; index < to; index++) {
    if (index > 0) bytes[at++] = COMMA;
    bytes[at] = OPEN;
    at = writeNumber(times[index] / 1000, at + 1);
    bytes[at++] = COMMA;
    bytes[at] = QUOTE;
    at = writeNumber(values[index], at + 1);
    bytes[at++] = QUOTE;
    bytes[at++] = CLOSE;
  }
  return bytes.toString("latin1", 0, at);
}

/** The items of a matrix's `values`, in pieces. */
export function* pointsJson(series: Series): Generator<string> {
  const { length } = series.times;
  for (let from = 0; from < length; from += POINTS_AT_A_TIME)
    yield writePoints(series, from, Math.min(from + POINTS_AT_A_TIME, length));
}
