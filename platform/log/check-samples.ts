import type { SampleColumns } from "./sample-columns.js";

const INT64_LIMIT = 2 ** 63;

function checkIntegers(name: string, column: Float64Array | undefined, rows: number): void {
  if (column === undefined) return;
  for (let row = 0; row < rows; row++) {
    if (!(Math.abs(column[row]) < INT64_LIMIT)) throw new Error(`a sample's ${name} is ${column[row]}`);
  }
}

/**
 * For samples that come from the log, which any producer may have written to. The store refuses a whole block
 * for one NaN among its integers, and that would hold up the partition for good.
 */
export function checkSamples({ length, times, steps, starts, series, keys }: SampleColumns): void {
  checkIntegers("time", times, length);
  checkIntegers("step", steps, length);
  checkIntegers("start", starts, length);
  const listed = keys.length;
  for (let row = 0; row < length; row++) {
    if (series[row] >= listed) throw new Error("a sample is of a series that its batch does not list");
  }
}
