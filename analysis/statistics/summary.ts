import { requireArgument } from "./result.js";

export type Values = readonly number[] | Float64Array;

/** All that the tests of means need of a group. What a group is too small to have is NaN. */
export interface Summary {
  n: number;
  mean: number;
  /** With n − 1 as the divisor: ClickHouse's `varSampStable`. */
  variance: number;
  /** Without a correction for bias, as in SciPy: ClickHouse's `skewPop`. */
  skewness: number;
  /** Excess kurtosis, without a correction for bias: ClickHouse's `kurtPop` minus 3. */
  kurtosis: number;
  min: number;
  max: number;
  median: number;
}

export type Sample = Values | Summary;

export function sum(values: Values): number {
  let total = 0;
  for (const value of values) total += value;
  return total;
}

export function mean(values: Values): number {
  const rough = sum(values) / values.length;
  // A second pass recovers what rounding lost in a large sum.
  let residue = 0;
  for (const value of values) residue += value - rough;
  return rough + residue / values.length;
}

/** A sorted copy. Refuses NaN and infinities, which would spoil every statistic without a sign. */
export function sorted(values: Values): Float64Array {
  const bad = values.findIndex((value) => !Number.isFinite(value));
  requireArgument(bad < 0, `values[${bad}]`, values[bad], "a finite number");
  return Float64Array.from(values).sort();
}

/** Interpolates at `fraction · (n − 1)`, as NumPy does. */
export function quantileOfSorted(ascending: Values, fraction: number): number {
  const position = fraction * (ascending.length - 1);
  const below = ascending[Math.floor(position)];
  return below + (position % 1) * (ascending[Math.ceil(position)] - below);
}

export function summarize(sample: Sample): Summary {
  if ("n" in sample) return sample;
  const values = sorted(sample);
  const n = values.length;
  const [min = NaN, max = NaN] = [values[0], values[n - 1]];
  const centre = min === max ? min : mean(values);
  // In units of the range, fourth powers neither overflow nor vanish.
  const unit = max - min || 1;
  let [squares, cubes, fourths] = [0, 0, 0];
  for (const value of values) {
    const deviation = (value - centre) / unit;
    const square = deviation * deviation;
    squares += square;
    cubes += square * deviation;
    fourths += square * square;
  }
  return {
    n,
    mean: centre,
    variance: n < 2 ? NaN : (squares / (n - 1)) * unit * unit,
    skewness: cubes / n / (squares / n) ** 1.5,
    kurtosis: (n * fourths) / squares ** 2 - 3,
    min,
    max,
    median: quantileOfSorted(values, 0.5),
  };
}

/** The summary of `n` outcomes, of which `successes` are 1 and the rest 0. */
export function summarizeSuccesses(successes: number, n: number): Summary {
  requireArgument(successes >= 0 && successes <= n, "successes", successes, `between 0 and n (${n})`);
  if (n === 0) return summarize([]);
  const rate = successes / n;
  const spread = rate * (1 - rate);
  return {
    n,
    mean: rate,
    variance: (spread * n) / (n - 1),
    skewness: spread > 0 ? (1 - 2 * rate) / Math.sqrt(spread) : NaN,
    kurtosis: spread > 0 ? 1 / spread - 6 : NaN,
    min: successes === n ? 1 : 0,
    max: successes === 0 ? 0 : 1,
    median: (Math.sign(2 * successes - n) + 1) / 2,
  };
}

/** Whether every value is 0 or 1: between those bounds, only such values reach the variance p(1 − p). */
export function isBinary({ n, mean: rate, variance, min, max }: Summary): boolean {
  if (![min, max].every((bound) => bound === 0 || bound === 1)) return false;
  return min === max || (variance * (n - 1)) / n >= rate * (1 - rate) * (1 - 1e-9);
}

function magnitudeOf({ min, max }: Summary): number {
  return Math.max(Math.abs(min), Math.abs(max));
}

/** Whether the values differ by no more than the rounding of numbers of that magnitude, as 0.1 + 0.2 and 0.3 do. */
export function isConstant(summary: Summary, magnitude = magnitudeOf(summary)): boolean {
  return summary.max - summary.min <= 4 * Number.EPSILON * magnitude;
}

export function differencesOf(first: Values, second: Values): Float64Array {
  const expected = `${first.length}, so that each value has a partner`;
  requireArgument(first.length === second.length, "second.length", second.length, expected);
  return Float64Array.from(first, (value, index) => value - second[index]);
}

/** Differences that vary only by the rounding of the `sources` they were taken from have no variance. */
export function withoutRoundingNoise(differences: Summary, sources: Summary[]): Summary {
  if (differences.n < 2 || !isConstant(differences, Math.max(...sources.map(magnitudeOf))))
    return differences;
  const { mean: value } = differences;
  return { ...differences, variance: 0, skewness: NaN, kurtosis: NaN, min: value, max: value };
}

export function summarizeDifferences(first: Values, second: Values): Summary {
  return withoutRoundingNoise(summarize(differencesOf(first, second)), [summarize(first), summarize(second)]);
}
