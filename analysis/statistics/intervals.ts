// An interval is null where the data cannot give one.
import { compareLimits, type Interval } from "../../schemas/experiments/compare.js";
import { seededRandom } from "../random.js";
import { normalCritical, studentCritical } from "./distributions.js";
import { requireArgument, requireProbability } from "./result.js";
import { isConstant, quantileOfSorted, summarize, type Sample, type Values } from "./summary.js";
import { meanEstimate, studentEstimate, welchEstimate, type Estimate } from "./t-tests.js";

/** Rounded, because 1 − 0.95 is a little above 0.05 in binary, and p = 0.05 would pass. */
export function alphaOf(confidence: number): number {
  requireProbability("confidence", confidence);
  return Number((1 - confidence).toPrecision(12));
}

function between(low: number, high: number): Interval | null {
  return Number.isFinite(low) && Number.isFinite(high) ? [low, high] : null;
}

function tInterval({ value, standardError, degrees }: Estimate, confidence: number): Interval | null {
  const alpha = alphaOf(confidence);
  if (!(standardError > 0 && degrees > 0)) return null;
  const margin = studentCritical(alpha, degrees) * standardError;
  return between(value - margin, value + margin);
}

export function meanInterval(sample: Sample, confidence = 0.95): Interval | null {
  const summary = summarize(sample);
  return isConstant(summary) ? null : tInterval(meanEstimate(summary), confidence);
}

/** Of the first mean minus the second: Welch's interval, or Student's with `equalVariances`. */
export function meanDifferenceInterval(
  first: Sample,
  second: Sample,
  { confidence = 0.95, equalVariances = false } = {},
): Interval | null {
  const [one, other] = [summarize(first), summarize(second)];
  if (isConstant(one) && isConstant(other)) return null;
  return tInterval((equalVariances ? studentEstimate : welchEstimate)(one, other), confidence);
}

export interface Rate {
  successes: number;
  n: number;
}

/** Wilson's score interval, which stays within 0 and 1 and has width even when nothing failed. */
export function rateInterval({ successes, n }: Rate, confidence = 0.95): Interval | null {
  const z = normalCritical(alphaOf(confidence));
  const centre = (successes + (z * z) / 2) / (n + z * z);
  const margin = (z * Math.sqrt((successes * (n - successes)) / n + (z * z) / 4)) / (n + z * z);
  return between(Math.max(0, centre - margin), Math.min(1, centre + margin));
}

/** Newcombe's interval for the first rate minus the second. */
export function rateDifferenceInterval(first: Rate, second: Rate, confidence = 0.95): Interval | null {
  const [one, other] = [rateInterval(first, confidence), rateInterval(second, confidence)];
  if (!one || !other) return null;
  const [firstRate, secondRate] = [first.successes / first.n, second.successes / second.n];
  return between(
    firstRate - secondRate - Math.hypot(firstRate - one[0], other[1] - secondRate),
    firstRate - secondRate + Math.hypot(one[1] - firstRate, secondRate - other[0]),
  );
}

/** Bonett and Price's interval for the first rate minus the second, over `n` pairs. */
export function pairedRateDifferenceInterval(
  { onlyFirst, onlySecond, n }: { onlyFirst: number; onlySecond: number; n: number },
  confidence = 0.95,
): Interval | null {
  if (n === 0) return null;
  const centre = (onlyFirst - onlySecond) / (n + 2);
  const discordant = (onlyFirst + onlySecond + 2) / (n + 2);
  const margin = normalCritical(alphaOf(confidence)) * Math.sqrt((discordant - centre ** 2) / (n + 2));
  return between(Math.max(-1, centre - margin), Math.min(1, centre + margin));
}

export interface BootstrapOptions {
  confidence?: number;
  resamples?: number;
  seed?: number;
}

/** The percentile interval of any statistic, with each group resampled on its own. */
export function bootstrapInterval(
  groups: readonly Values[],
  statistic: (...resampled: Float64Array[]) => number,
  { confidence = 0.95, resamples = 2000, seed = 0 }: BootstrapOptions = {},
): Interval | null {
  const alpha = alphaOf(confidence);
  const allowed = Number.isInteger(resamples) && resamples >= 100 && resamples <= compareLimits.resamples;
  requireArgument(allowed, "resamples", resamples, `a whole number, 100 to ${compareLimits.resamples}`);
  if (groups.some((group) => group.length < 2)) return null;
  const random = seededRandom(seed);
  const drawn = groups.map((group) => new Float64Array(group.length));
  const estimates = Float64Array.from({ length: resamples }, () => {
    groups.forEach((group, index) => {
      const into = drawn[index];
      for (let at = 0; at < into.length; at++) into[at] = group[Math.floor(random() * into.length)];
    });
    return statistic(...drawn);
  }).sort();
  if (estimates.some(Number.isNaN)) return null;
  return between(quantileOfSorted(estimates, alpha / 2), quantileOfSorted(estimates, 1 - alpha / 2));
}
