// Times, and most values, take two bytes each in memory: they are short decimals that change by little.

/** Number `i` is a whole number over `scale`. Each whole number is the last plus `stride` plus its own offset. */
interface Offsets {
  scale: number;
  /** The whole number before the first. */
  origin: number;
  stride: number;
  /** One word for each offset, or `WIDE` and then its upper and lower half. */
  words: Int16Array;
  hasWide: boolean;
}

/** Numbers that do not suit offsets stay as they are. */
export type PackedNumbers = Offsets | Float64Array;

const WIDE = -0x8000;
const MAX_SCALE = 1e6;
/** Leaves room to add and subtract without rounding. */
const MAX_WHOLE = 2 ** 52;

let spareWords = new Int16Array(0);

function scaleOf(numbers: Float64Array): number {
  let scale = 1;
  for (let index = 0; index < numbers.length; index++) {
    const number = numbers[index];
    while (scale < MAX_SCALE && Math.floor(number * scale + 0.5) / scale !== number) scale *= 10;
  }
  return scale;
}

/** Unpacking gives back every bit of every number. */
export function packNumbers(numbers: Float64Array): PackedNumbers {
  if (spareWords.length < 3 * numbers.length) spareWords = new Int16Array(3 * numbers.length);
  const words = spareWords;
  const scale = scaleOf(numbers);
  const middle = numbers.length >> 1;
  const stride = middle === 0 ? 0 : Math.round((numbers[middle] - numbers[middle - 1]) * scale);
  const origin = Math.floor(numbers[0] * scale + 0.5) - stride;
  if (!(Math.abs(stride) < MAX_WHOLE)) return numbers.slice();
  let previous = origin;
  let length = 0;
  for (let index = 0; index < numbers.length; index++) {
    const whole = Math.floor(numbers[index] * scale + 0.5);
    const offset = whole - previous - stride;
    const isExact = Object.is(whole / scale, numbers[index]) && Math.abs(whole) < MAX_WHOLE;
    if (!isExact || (offset | 0) !== offset) return numbers.slice();
    if (Math.abs(offset) >= -WIDE) {
      words[length++] = WIDE;
      words[length++] = offset >> 16;
    }
    words[length++] = offset;
    previous = whole;
  }
  return { scale, origin, stride, words: words.slice(0, length), hasWide: length > numbers.length };
}

export function unpackNumbers(packed: PackedNumbers, target: Float64Array, at: number): void {
  if (packed instanceof Float64Array) return target.set(packed, at);
  const { scale, stride, words } = packed;
  let whole = packed.origin;
  let word = 0;
  // Four at a time, since V8's checks on each turn of a loop cost as much as the work.
  for (const last = packed.hasWide ? -1 : words.length - 4; word <= last; word += 4, at += 4) {
    const first = whole + (stride + words[word]);
    const second = first + (stride + words[word + 1]);
    const third = second + (stride + words[word + 2]);
    whole = third + (stride + words[word + 3]);
    target[at] = first / scale;
    target[at + 1] = second / scale;
    target[at + 2] = third / scale;
    target[at + 3] = whole / scale;
  }
  for (; word < words.length; word++) {
    let offset = words[word];
    if (offset === WIDE) offset = (words[++word] << 16) | (words[++word] & 0xffff);
    whole += stride + offset;
    target[at++] = whole / scale;
  }
}

export function bytesOfNumbers(packed: PackedNumbers): number {
  return (packed instanceof Float64Array ? packed : packed.words).byteLength;
}
