// Each tail is computed directly: 1 − cdf would round every p-value below 1e-16 to zero.
import betainc from "@stdlib/math-base-special-betainc";
import erfc from "@stdlib/math-base-special-erfc";
import gammainc from "@stdlib/math-base-special-gammainc";
import gammaln from "@stdlib/math-base-special-gammaln";
import normalInverse from "@stdlib/stats-base-dists-normal-quantile";
import studentInverse from "@stdlib/stats-base-dists-t-quantile";

export { gammaln as logGamma };

export function normalUpperTail(z: number): number {
  return erfc(z / Math.SQRT2) / 2;
}

/** The z that |Z| exceeds with probability `alpha`. */
export function normalCritical(alpha: number): number {
  return -normalInverse(alpha / 2, 0, 1);
}

/** The t that |T| exceeds with probability `alpha`. */
export function studentCritical(alpha: number, degrees: number): number {
  return -studentInverse(alpha / 2, degrees);
}

export function studentTwoTails(t: number, degrees: number): number {
  return fUpperTail(t * t, 1, degrees);
}

export function fUpperTail(f: number, numeratorDegrees: number, denominatorDegrees: number): number {
  const scaled = f * numeratorDegrees;
  const total = scaled + denominatorDegrees;
  // Of x and 1 − x, the smaller one keeps its digits.
  return scaled < denominatorDegrees
    ? betainc(scaled / total, numeratorDegrees / 2, denominatorDegrees / 2, true, true)
    : betainc(denominatorDegrees / total, denominatorDegrees / 2, numeratorDegrees / 2);
}

export function chiSquareUpperTail(x: number, degrees: number): number {
  return x <= 0 ? 1 : gammainc(x / 2, degrees / 2, true, true);
}

/** The chance of at most `heads` in `tosses` of a fair coin, for `heads` below `tosses`. */
export function fairCoinLowerTail(heads: number, tosses: number): number {
  return betainc(0.5, tosses - heads, heads + 1);
}

/** Beyond this, the logarithms of Poisson weights lose their digits, and power has long been 1. */
const largestNoncentrality = 1e8;

/** The noncentral F distribution is a Poisson mixture of central ones. */
export function noncentralFUpperTail(
  f: number,
  [numeratorDegrees, denominatorDegrees]: [number, number],
  noncentrality: number,
): number {
  const rate = Math.min(noncentrality, largestNoncentrality) / 2;
  if (rate === 0) return fUpperTail(f, numeratorDegrees, denominatorDegrees);
  const spread = Math.sqrt(rate);
  // A wide Poisson curve is smooth, so a sample of its terms gives the same weighted mean.
  const stride = Math.max(1, Math.floor(spread / 8));
  let weighted = 0;
  let weights = 0;
  for (let term = Math.max(0, Math.floor(rate - 9 * spread)); term < rate + 9 * spread + 12; term += stride) {
    const weight = Math.exp(term * Math.log(rate) - rate - gammaln(term + 1));
    const degrees = numeratorDegrees + 2 * term;
    weighted += weight * fUpperTail((f * numeratorDegrees) / degrees, degrees, denominatorDegrees);
    weights += weight;
  }
  return weighted / weights;
}
