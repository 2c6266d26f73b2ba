// From an estimate and its variance to a p-value and an interval that always agree with each other.
import type { Interval } from "../../../schemas/experiments/compare.js";
import { studentCritical, studentTwoTails } from "../distributions.js";
import { explanations, tested, untestable, type TestResult } from "../result.js";
import type { Contrast } from "./variance.js";

/** How a t statistic is judged. */
export interface Rule {
  pValue(t: number, degrees: number): number;
  /** The t at which the p-value is alpha. Infinite if no t would do. */
  critical(degrees: number): number;
}

export function singleLook(alpha: number): Rule {
  return { pValue: studentTwoTails, critical: (degrees) => studentCritical(alpha, degrees) };
}

/**
 * The t test that holds at every look at once. Its evidence is the likelihood ratio averaged over a normal prior on
 * the effect, a martingale, which by Ville's inequality passes 1/alpha with a chance of alpha at most.
 * `information` is the prior's variance over the estimate's, and must grow in step with the data.
 */
export function everyLook(alpha: number, information: number): Rule {
  const growth = 1 + information;
  return {
    pValue(t, degrees) {
      const gain = Math.log1p((t * t) / degrees) - Math.log1p((t * t) / (degrees * growth));
      return Math.min(1, Math.sqrt(growth) * Math.exp((-gain * (degrees + 1)) / 2));
    },
    critical(degrees) {
      const ratio = (growth / alpha ** 2) ** (1 / (degrees + 1));
      return ratio >= growth ? Infinity : Math.sqrt((degrees * (ratio - 1)) / (1 - ratio / growth));
    },
  };
}

export interface Inference {
  difference: number;
  /** The baseline's own figure. */
  baseline: number;
  result: TestResult;
  interval: Interval | null;
}

export function finiteInterval(low: number, high: number): Interval | null {
  return Number.isFinite(low) && Number.isFinite(high) ? [low, high] : null;
}

/** Below this skewness of the estimate, the t distribution is close enough. */
const NEGLIGIBLE_SKEWNESS = 0.08;
/** The samples that mislead are those that missed the tail, and so understate the skewness too. */
const SKEWNESS_ALLOWANCE = 2;

export function needsSkewCorrection({ skewness }: Contrast): boolean {
  return Math.abs(skewness) > NEGLIGIBLE_SKEWNESS;
}

export function obstacleTo({ variance, degrees, units }: Contrast): string | undefined {
  if (units < 2 || !(degrees > 0) || Number.isNaN(variance))
    return "A test needs at least 2 independent units in each group.";
  return variance > 0 ? undefined : explanations.constant;
}

/** A skewed estimate gets the Cornish-Fisher term on the side of its long tail. The other side stays as it is. */
export function inferMean(contrast: Contrast, rule: Rule): Inference {
  const { difference, baseline, variance, degrees, skewness } = contrast;
  const obstacle = obstacleTo(contrast);
  if (obstacle) return { difference, baseline, result: untestable(obstacle), interval: null };
  const error = Math.sqrt(variance);
  const bend = needsSkewCorrection(contrast) ? (SKEWNESS_ALLOWANCE * Math.abs(skewness)) / 6 : 0;
  const critical = rule.critical(degrees);
  const longer = critical + bend * (2 * critical ** 2 + 1);
  const [below, above] = skewness > 0 ? [critical, longer] : [longer, critical];

  const t = difference / error;
  const facesTail = bend > 0 && t * skewness < 0;
  const straightened = (Math.sqrt(1 + 8 * bend * Math.max(0, Math.abs(t) - bend)) - 1) / (4 * bend);
  return {
    difference,
    baseline,
    result: tested(t, rule.pValue(facesTail ? straightened : t, degrees), degrees),
    interval: finiteInterval(difference - below * error, difference + above * error),
  };
}
