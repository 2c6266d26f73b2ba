import { CompensatedSum, roundingError } from "../../../analysis/compensated-sum.js";

/** A statistic of `values[from..to)`, which is never empty. Aggregations and `*_over_time` share these. */
export type Statistic = (values: Float64Array, from: number, to: number) => number;

/** The compensated sum over `divisor`. It is written out, since a `CompensatedSum` for each window costs as much again. */
function dividedSum(values: Float64Array, from: number, to: number, divisor: number): number {
  let rounded = 0;
  let error = 0;
  for (let index = from; index < to; index++) {
    const total = rounded + values[index];
    error += roundingError(rounded, values[index], total);
    rounded = total;
  }
  return Number.isFinite(rounded) ? rounded / divisor + error / divisor : rounded;
}

const sum: Statistic = (values, from, to) => dividedSum(values, from, to, 1);

const avg: Statistic = (values, from, to) => {
  const count = to - from;
  const mean = dividedSum(values, from, to, count);
  if (Number.isFinite(mean)) return mean;

  // The sum may have overflowed where the mean does not. Scaling by a power of two loses nothing.
  const scale = 2 ** Math.ceil(Math.log2(count));
  const scaled = values.slice(from, to).map((value) => value / scale);
  return (sum(scaled, 0, count) / count) * scale;
};

const min: Statistic = (values, from, to) => {
  let least = values[from];
  for (let index = from + 1; index < to; index++) {
    if (values[index] < least || Number.isNaN(least)) least = values[index];
  }
  return least;
};

const max: Statistic = (values, from, to) => {
  let greatest = values[from];
  for (let index = from + 1; index < to; index++) {
    if (values[index] > greatest || Number.isNaN(greatest)) greatest = values[index];
  }
  return greatest;
};

/** The population variance, by Welford's method. */
const stdvar: Statistic = (values, from, to) => {
  const mean = new CompensatedSum();
  const squares = new CompensatedSum();
  for (let index = from; index < to; index++) {
    const deviation = values[index] - mean.value;
    mean.add(deviation / (index - from + 1));
    squares.add(deviation * (values[index] - mean.value));
  }
  return squares.value / (to - from);
};

const stddev: Statistic = (values, from, to) => Math.sqrt(stdvar(values, from, to));
const count: Statistic = (_values, from, to) => to - from;

export const statistics = new Map(Object.entries({ sum, avg, min, max, stdvar, stddev, count }));

/** The answer to a quantile outside [0, 1], whatever the data. */
export function quantileOutOfRange(fraction: number): number {
  return Math.sign(fraction) * Infinity;
}

/** Interpolates between the two nearest ranks. NaN ranks below every number. */
export function quantile(fraction: number, values: Float64Array, from: number, to: number): number {
  if (!(fraction >= 0 && fraction <= 1)) return quantileOutOfRange(fraction);
  const sorted = values.slice(from, to).sort();
  // A typed array sorts NaN last, so the ranks start after the last number and wrap around.
  const lowest = sorted.findLastIndex((value) => !Number.isNaN(value)) + 1;
  const rank = fraction * (sorted.length - 1);
  const below = Math.floor(rank);
  const above = Math.min(below + 1, sorted.length - 1);
  const weight = rank - below;
  return (
    sorted[(lowest + below) % sorted.length] * (1 - weight) +
    sorted[(lowest + above) % sorted.length] * weight
  );
}

/** Orders by value, ascending for a direction of 1 and descending for -1, with NaN last in both. */
export function compareValues(left: number, right: number, direction: number): number {
  if (left < right) return -direction;
  if (left > right) return direction;
  return Number(Number.isNaN(left)) - Number(Number.isNaN(right));
}
