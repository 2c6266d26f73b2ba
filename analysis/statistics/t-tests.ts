import { studentTwoTails } from "./distributions.js";
import { explanations, tested, untestable, type TestResult } from "./result.js";
import { isConstant, summarize, summarizeDifferences } from "./summary.js";
import type { Sample, Summary, Values } from "./summary.js";

/** A mean or a difference of means, with what both its test and its interval need. */
export interface Estimate {
  value: number;
  standardError: number;
  degrees: number;
}

export function meanEstimate({ n, mean, variance }: Summary): Estimate {
  return { value: mean, standardError: Math.sqrt(variance / n), degrees: n - 1 };
}

export function pooledVariance(first: Summary, second: Summary): number {
  return ((first.n - 1) * first.variance + (second.n - 1) * second.variance) / (first.n + second.n - 2);
}

export function studentEstimate(first: Summary, second: Summary): Estimate {
  return {
    value: first.mean - second.mean,
    standardError: Math.sqrt(pooledVariance(first, second) * (1 / first.n + 1 / second.n)),
    degrees: first.n + second.n - 2,
  };
}

export function welchEstimate(first: Summary, second: Summary): Estimate {
  const variance = first.variance / first.n + second.variance / second.n;
  const share = first.variance / first.n / variance;
  return {
    value: first.mean - second.mean,
    standardError: Math.sqrt(variance),
    degrees: 1 / (share ** 2 / (first.n - 1) + (1 - share) ** 2 / (second.n - 1)),
  };
}

function tTest(groups: Summary[], { value, standardError, degrees }: Estimate): TestResult {
  if (groups.some((group) => group.n < 2)) return untestable(explanations.tooFew);
  if (groups.every((group) => isConstant(group))) return untestable(explanations.constant);
  // An overflowed variance would otherwise give t = 0 and p = 1.
  const t = Number.isFinite(standardError) ? value / standardError : NaN;
  return tested(t, studentTwoTails(t, degrees), degrees);
}

export function oneSampleT(sample: Sample, referenceMean = 0): TestResult {
  const summary = summarize(sample);
  return tTest([summary], { ...meanEstimate(summary), value: summary.mean - referenceMean });
}

/** Assumes equal variances. Like every test here, its sign is that of `first − second`. */
export function studentT(first: Sample, second: Sample): TestResult {
  const groups = [summarize(first), summarize(second)];
  return tTest(groups, studentEstimate(groups[0], groups[1]));
}

export function welchT(first: Sample, second: Sample): TestResult {
  const groups = [summarize(first), summarize(second)];
  return tTest(groups, welchEstimate(groups[0], groups[1]));
}

export function pairedT(first: Values, second: Values): TestResult {
  return oneSampleT(summarizeDifferences(first, second));
}
