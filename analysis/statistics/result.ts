import { CupelError, quote } from "../../schemas/common/errors.js";

/** A two-sided test, or the reason that the data allows none. Never NaN. */
export type TestResult =
  | { statistic: number; pValue: number; degreesOfFreedom?: number[]; explanation?: undefined }
  | { statistic: null; pValue: null; degreesOfFreedom?: undefined; explanation: string };

export const explanations = {
  tooFew: "The test needs at least 2 samples in each group.",
  tooFewGroups: "The test needs at least 2 groups.",
  empty: "A group has no samples.",
  constant: "The values do not vary (zero variance), so there is no noise to judge a difference against.",
  allTied: "All values are equal, so they cannot be ranked.",
} as const;

export function untestable(explanation: string): TestResult {
  return { statistic: null, pValue: null, explanation };
}

export function tested(statistic: number, pValue: number, ...degreesOfFreedom: number[]): TestResult {
  if (![statistic, pValue, ...degreesOfFreedom].every(Number.isFinite)) {
    return untestable("The values are too large or too small to compute with. Rescale them.");
  }
  const result = { statistic, pValue: Math.min(1, Math.max(0, pValue)) };
  return degreesOfFreedom.length > 0 ? { ...result, degreesOfFreedom } : result;
}

export function finiteOrNull(value: number | null | undefined): number | null {
  return value != null && Number.isFinite(value) ? value : null;
}

export function requireArgument(holds: boolean, name: string, value: unknown, expected: string): void {
  if (!holds)
    throw new CupelError("invalid_request", `"${name}" is ${quote(value)}. It must be ${expected}.`);
}

export function requireProbability(name: string, value: number): void {
  requireArgument(value > 0 && value < 1, name, value, "above 0 and below 1");
}
