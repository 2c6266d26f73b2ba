import { fUpperTail, noncentralFUpperTail, normalCritical } from "./distributions.js";
import { normalUpperTail, studentCritical } from "./distributions.js";
import { requireArgument, requireProbability } from "./result.js";

const designs = ["two_sample", "paired", "one_sample", "rates", "anova"] as const;

export interface PowerDesign {
  /** `two_sample` by default. */
  design?: (typeof designs)[number];
  /** Cohen's d for the t tests, Cohen's h for `rates`, Cohen's f for `anova`. */
  effect: number;
  alpha?: number;
  /** The size of the second group over that of the first, for `two_sample` and `rates`. */
  ratio?: number;
  /** For `anova`. */
  groups?: number;
}

const largestSampleSize = 1e9;

function withDefaults(given: PowerDesign): Required<PowerDesign> {
  const { design = "two_sample", effect, alpha = 0.05, ratio = 1, groups = 2 } = given;
  requireArgument(designs.includes(design), "design", design, `one of ${designs.join(", ")}`);
  requireArgument(Number.isFinite(effect), "effect", effect, "a finite number");
  requireProbability("alpha", alpha);
  requireArgument(ratio > 0 && ratio < Infinity, "ratio", ratio, "a finite number above 0");
  requireArgument(Number.isInteger(groups) && groups >= 2, "groups", groups, "a whole number, 2 or more");
  return { design, effect, alpha, ratio, groups };
}

/** A two-sided t test is an F test with one degree of freedom. */
function tPower(shift: number, degrees: number, alpha: number): number {
  return noncentralFUpperTail(studentCritical(alpha, degrees) ** 2, [1, degrees], shift ** 2);
}

function fCritical(alpha: number, degrees: [number, number]): number {
  let [low, high] = [-200, 200];
  while (high - low > 1e-12) {
    const middle = (low + high) / 2;
    if (fUpperTail(Math.exp(middle), ...degrees) > alpha) low = middle;
    else high = middle;
  }
  return Math.exp(high);
}

/** The chance that a two-sided test detects `effect`, with `n` samples in the first group (for `anova`, in each). */
export function statisticalPower({ n, ...given }: PowerDesign & { n: number }): number {
  const { design, effect, alpha, ratio, groups } = withDefaults(given);
  requireArgument(n >= 2 && n < Infinity, "n", n, "a finite number, 2 or more");
  if (design === "paired" || design === "one_sample") return tPower(effect * Math.sqrt(n), n - 1, alpha);
  if (design === "anova") {
    const degrees: [number, number] = [groups - 1, groups * (n - 1)];
    return noncentralFUpperTail(fCritical(alpha, degrees), degrees, effect ** 2 * groups * n);
  }
  const shift = effect * Math.sqrt((n * ratio) / (1 + ratio));
  if (design === "two_sample") return tPower(shift, n * (1 + ratio) - 2, alpha);
  return normalUpperTail(normalCritical(alpha) - shift) + normalUpperTail(normalCritical(alpha) + shift);
}

/** The smallest whole `n` that reaches `power`. Null if a billion samples would not. */
export function requiredSampleSize({
  power = 0.8,
  ...design
}: PowerDesign & { power?: number }): number | null {
  requireProbability("power", power);
  const suffices = (n: number): boolean => statisticalPower({ ...design, n }) >= power;
  let [tooFew, enough] = [1, 2];
  while (!suffices(enough)) {
    if (enough === largestSampleSize) return null;
    [tooFew, enough] = [enough, Math.min(enough * 8, largestSampleSize)];
  }
  while (enough - tooFew > 1) {
    const middle = Math.floor((tooFew + enough) / 2);
    if (suffices(middle)) enough = middle;
    else tooFew = middle;
  }
  return enough;
}
