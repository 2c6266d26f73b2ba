import { fUpperTail } from "./distributions.js";
import { explanations, tested, untestable, type TestResult } from "./result.js";
import { isConstant, sum, summarize, withoutRoundingNoise } from "./summary.js";
import type { Sample, Summary, Values } from "./summary.js";

export interface SumsOfSquares {
  between: number;
  within: number;
  betweenDegrees: number;
  withinDegrees: number;
}

export function sumsOfSquares(groups: Summary[]): SumsOfSquares {
  const total = sum(groups.map(({ n }) => n));
  const grandMean = sum(groups.map(({ n, mean }) => (n / total) * mean));
  return {
    between: sum(groups.map(({ n, mean }) => n * (mean - grandMean) ** 2)),
    within: sum(groups.map(({ n, variance }) => (n - 1) * variance)),
    betweenDegrees: groups.length - 1,
    withinDegrees: total - groups.length,
  };
}

function obstacleIn(groups: Summary[]): string | undefined {
  if (groups.length < 2) return explanations.tooFewGroups;
  if (groups.some(({ n }) => n < 2)) return explanations.tooFew;
  return groups.every((group) => isConstant(group)) ? explanations.constant : undefined;
}

function obstacleToDividingByVariance(groups: Summary[]): string | undefined {
  const constant = "A group has zero variance, and this test divides by each group's variance.";
  return obstacleIn(groups) ?? (groups.some((group) => isConstant(group)) ? constant : undefined);
}

function fResult(f: number, numeratorDegrees: number, denominatorDegrees: number): TestResult {
  return tested(f, fUpperTail(f, numeratorDegrees, denominatorDegrees), numeratorDegrees, denominatorDegrees);
}

/** One-way analysis of variance. */
export function anova(samples: readonly Sample[]): TestResult {
  const groups = samples.map(summarize);
  const obstacle = obstacleIn(groups);
  if (obstacle) return untestable(obstacle);
  const { between, within, betweenDegrees, withinDegrees } = sumsOfSquares(groups);
  const f = Number.isFinite(within) ? between / betweenDegrees / (within / withinDegrees) : NaN;
  return fResult(f, betweenDegrees, withinDegrees);
}

/** One-way analysis of variance that allows unequal variances. */
export function welchAnova(samples: readonly Sample[]): TestResult {
  const groups = samples.map(summarize);
  const obstacle = obstacleToDividingByVariance(groups);
  if (obstacle) return untestable(obstacle);
  const count = groups.length;
  const weights = groups.map(({ n, variance }) => n / variance);
  const totalWeight = sum(weights);
  const grandMean = sum(groups.map(({ mean }, index) => (weights[index] / totalWeight) * mean));
  const between = sum(groups.map(({ mean }, index) => weights[index] * (mean - grandMean) ** 2));
  const imbalance = sum(groups.map(({ n }, index) => (1 - weights[index] / totalWeight) ** 2 / (n - 1)));
  const f = between / (count - 1) / (1 + (2 * (count - 2) * imbalance) / (count ** 2 - 1));
  return fResult(f, count - 1, (count ** 2 - 1) / (3 * imbalance));
}

/** The summary of each value's distance from the median. Levene's test is `anova` on these. */
export function summarizeDeviations(values: Values): Summary {
  const summary = summarize(values);
  const deviations = Float64Array.from(values, (value) => Math.abs(value - summary.median));
  return withoutRoundingNoise(summarize(deviations), [summary]);
}

/** Levene's test of equal variances, around the median (Brown-Forsythe). */
export function levene(groups: readonly Values[]): TestResult {
  return anova(groups.map(summarizeDeviations));
}

/** The F test of equal variances. Its statistic is the first variance over the second. */
export function fTest(first: Sample, second: Sample): TestResult {
  const groups = [summarize(first), summarize(second)];
  const obstacle = obstacleToDividingByVariance(groups);
  if (obstacle) return untestable(obstacle);
  const ratio = groups[0].variance / groups[1].variance;
  const [firstDegrees, secondDegrees] = groups.map(({ n }) => n - 1);
  const upper = fUpperTail(ratio, firstDegrees, secondDegrees);
  const lower = fUpperTail(1 / ratio, secondDegrees, firstDegrees);
  return tested(ratio, 2 * Math.min(upper, lower), firstDegrees, secondDegrees);
}
