import { oneSampleUpperTail, twoSampleUpperTail } from "./kolmogorov.js";
import { forEachDistinct } from "./ranks.js";
import { explanations, requireArgument, tested, untestable, type TestResult } from "./result.js";
import { quantileOfSorted, sorted, sum, type Values } from "./summary.js";

export const largestExactSample = 10_000;

/** The largest distance between the two empirical distribution functions. */
export function largestGap(first: Values, second: Values): number {
  let lead = 0;
  let largest = 0;
  forEachDistinct([first, second], ([inFirst, inSecond]) => {
    lead += inFirst * second.length - inSecond * first.length;
    largest = Math.max(largest, Math.abs(lead));
  });
  return largest / (first.length * second.length);
}

function roundHalfToEven(value: number): number {
  return value % 1 === 0.5 ? 2 * Math.round(value / 2) : Math.round(value);
}

export function kolmogorovSmirnovFromGap(gap: number, firstCount: number, secondCount: number): TestResult {
  if (firstCount === 0 || secondCount === 0) return untestable(explanations.empty);
  const effectiveCount = (firstCount * secondCount) / (firstCount + secondCount);
  // The tail is about 2·exp(−2n·gap²), so this far out it is below the smallest double.
  if (effectiveCount * gap * gap > 375) return tested(gap, 0);
  return Math.max(firstCount, secondCount) <= largestExactSample
    ? tested(gap, twoSampleUpperTail(gap, firstCount, secondCount))
    : tested(gap, oneSampleUpperTail(gap, roundHalfToEven(effectiveCount)));
}

/** The two-sample test. */
export function kolmogorovSmirnov(first: Values, second: Values): TestResult {
  return kolmogorovSmirnovFromGap(largestGap(first, second), first.length, second.length);
}

/** Stands in for the share of an empty bin, whose logarithm would be infinite. */
const smallestShare = 1e-4;

/** The population stability index of two histograms with the same bins. Null if either is empty. */
export function psiFromCounts(reference: readonly number[], current: readonly number[]): number | null {
  const expected = `${reference.length}, a count for each bin of the reference`;
  requireArgument(reference.length === current.length, "current.length", current.length, expected);
  if (sum(reference) === 0 || sum(current) === 0) return null;
  const [before, after] = [reference, current].map((counts) => {
    const total = sum(counts);
    return counts.map((count) => Math.max(count / total, smallestShare));
  });
  return sum(before.map((share, bin) => (after[bin] - share) * Math.log(after[bin] / share)));
}

/** A value on an edge goes to the bin below it. */
function histogram(ascending: Values, edges: number[]): number[] {
  const counts = new Array<number>(edges.length + 1).fill(0);
  let bin = 0;
  for (const value of ascending) {
    while (bin < edges.length && value > edges[bin]) bin++;
    counts[bin]++;
  }
  return counts;
}

/** The population stability index, over bins cut at the quantiles of `reference`. */
export function populationStabilityIndex(reference: Values, current: Values, bins = 10): number | null {
  requireArgument(
    Number.isInteger(bins) && bins >= 2 && bins <= 1000,
    "bins",
    bins,
    "a whole number, 2 to 1000",
  );
  const ascending = sorted(reference);
  const edges = Array.from({ length: bins - 1 }, (_, index) =>
    quantileOfSorted(ascending, (index + 1) / bins),
  );
  return psiFromCounts(histogram(ascending, edges), histogram(sorted(current), edges));
}
