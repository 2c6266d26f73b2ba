// Royston's approximation of the Shapiro-Wilk test (Applied Statistics algorithm R94, 1995).
import { normalUpperTail } from "./distributions.js";
import { tested, untestable, type TestResult } from "./result.js";
import { isConstant, sorted, sum, summarize, type Summary, type Values } from "./summary.js";

/** Coefficients are given from the constant term upwards. */
export function polynomial(coefficients: number[], x: number): number {
  return coefficients.reduceRight((total, coefficient) => total * x + coefficient, 0);
}

/**
 * The z with `tail` above it, by Beasley and Springer's approximation (algorithm 111), as in SciPy.
 * Exact quantiles would move the p-value of a large sample in its sixth digit.
 */
function normalScore(tail: number): number {
  const offset = 0.5 - tail;
  if (offset <= 0.42) {
    const numerator = polynomial(
      [2.50662823884, -18.61500062529, 41.39119773534, -25.44106049637],
      offset ** 2,
    );
    const denominator = polynomial(
      [1, -8.4735109309, 23.08336743743, -21.06224101826, 3.13082909833],
      offset ** 2,
    );
    return (offset * numerator) / denominator;
  }
  const depth = Math.sqrt(-Math.log(tail));
  const numerator = polynomial([-2.78718931138, -2.29796479134, 4.85014127135, 2.32121276858], depth);
  return numerator / polynomial([1, 3.54388924762, 1.63706781897], depth);
}

const outerWeightCorrections = [
  [0, 0.221157, -0.147981, -2.07119, 4.434685, -2.706056],
  [0, 0.042981, -0.293762, -1.752461, 5.682633, -3.582633],
];

/** The weight of the gap between the k-th largest and the k-th smallest value, outermost first. */
function gapWeights(n: number): number[] {
  if (n === 3) return [Math.SQRT1_2];
  const scores = Array.from({ length: n >> 1 }, (_, index) => normalScore((index + 0.625) / (n + 0.25)));
  const squaredLength = (half: number[]): number => 2 * sum(half.map((value) => value * value));
  const length = Math.sqrt(squaredLength(scores));
  const outer = outerWeightCorrections
    .slice(0, n > 5 ? 2 : 1)
    .map((correction, index) => scores[index] / length + polynomial(correction, 1 / Math.sqrt(n)));
  const inner = scores.slice(outer.length);
  const scale = Math.sqrt((1 - squaredLength(outer)) / squaredLength(inner));
  return [...outer, ...inner.map((score) => score * scale)];
}

function shapiroPValue(w: number, n: number): number {
  if (n === 3) return 1 - (6 / Math.PI) * Math.acos(Math.sqrt(w));
  const logShortfall = Math.log(1 - w);
  if (n > 11) {
    const centre = polynomial([-1.5861, -0.31082, -0.083751, 0.0038915], Math.log(n));
    const spread = Math.exp(polynomial([-0.4803, -0.082676, 0.0030302], Math.log(n)));
    return normalUpperTail((logShortfall - centre) / spread);
  }
  const bound = polynomial([-2.273, 0.459], n);
  if (logShortfall >= bound) return 0;
  const centre = polynomial([0.544, -0.39978, 0.025054, -0.0006714], n);
  const spread = Math.exp(polynomial([1.3822, -0.77857, 0.062767, -0.0020322], n));
  return normalUpperTail((-Math.log(bound - logShortfall) - centre) / spread);
}

/** The p-value's approximation was fitted for up to 5,000 values. */
export function shapiroWilk(values: Values): TestResult {
  const ascending = sorted(values);
  const summary = summarize(ascending);
  const { n, variance } = summary;
  if (n < 3) return untestable("The test needs at least 3 samples.");
  if (isConstant(summary))
    return untestable("The values do not vary (zero variance), so they have no shape.");
  const slope = sum(
    gapWeights(n).map((weight, index) => weight * (ascending[n - 1 - index] - ascending[index])),
  );
  const ratio = slope ** 2 / (variance * (n - 1));
  const w = Number.isFinite(variance) && variance > 0 ? Math.min(1, ratio) : NaN;
  return tested(w, shapiroPValue(w, n));
}

/** Below this many samples, the shape of a distribution cannot be judged. */
export const fewestToJudgeShape = 8;

/** Whether a test of means is safe. It asks less than Shapiro-Wilk, which rejects almost any large sample. */
export function looksNormal(summary: Summary): boolean {
  if (summary.n < fewestToJudgeShape || isConstant(summary)) return true;
  return Math.abs(summary.skewness) < 2 && Math.abs(summary.kurtosis) < 7;
}
