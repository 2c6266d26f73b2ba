import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import * as stats from "../../../analysis/index.js";
import * as distributions from "../../../analysis/statistics/distributions.js";
import { draw } from "./samples.js";

const cases = readFileSync(new URL("fixtures/expected.jsonl", import.meta.url), "utf8")
  .trim()
  .split("\n")
  .map((line) => JSON.parse(line));

const pair = ({ statistic, pValue }) => [statistic, pValue];

const computations = {
  two_groups(recipes) {
    const [first, second] = recipes.map(draw);
    return {
      student: pair(stats.studentT(first, second)),
      studentInterval: stats.meanDifferenceInterval(first, second, {
        confidence: 0.99,
        equalVariances: true,
      }),
      welch: pair(stats.welchT(first, second)),
      welchInterval: stats.meanDifferenceInterval(first, second),
      mannWhitney: pair(stats.mannWhitney(first, second)),
      kolmogorovSmirnov: pair(stats.kolmogorovSmirnov(first, second)),
      levene: pair(stats.levene([first, second])),
      f: pair(stats.fTest(first, second)),
      cohensD: stats.cohensD(first, second),
      hedgesG: stats.hedgesG(first, second),
      rankBiserial: stats.rankBiserial(stats.rankSums([first, second])),
      psi: stats.populationStabilityIndex(first, second),
    };
  },
  paired(recipes) {
    const [first, second] = recipes.map(draw);
    const { skewness, kurtosis, median } = stats.summarize(first);
    return {
      pairedT: pair(stats.pairedT(first, second)),
      wilcoxon: pair(stats.wilcoxon(first, second)),
      oneSample: pair(stats.oneSampleT(first, 0.25)),
      meanInterval: stats.meanInterval(first),
      shapiroWilk: pair(stats.shapiroWilk(first)),
      shape: [skewness, kurtosis, median],
    };
  },
  many_groups(recipes) {
    const groups = recipes.map(draw);
    return {
      anova: pair(stats.anova(groups)),
      welchAnova: pair(stats.welchAnova(groups)),
      kruskalWallis: pair(stats.kruskalWallis(groups)),
      levene: pair(stats.levene(groups)),
      etaSquared: stats.etaSquared(groups),
      omegaSquared: stats.omegaSquared(groups),
    };
  },
  rates(table) {
    const [first, second] = table.map(([successes, failures]) => ({ successes, n: successes + failures }));
    return {
      chiSquare: pair(stats.chiSquare(table)),
      fisher: stats.fisherExact(table).pValue,
      oddsRatio: stats.oddsRatio(table),
      cramersV: stats.cramersV(table),
      cohensH: stats.cohensH(first.successes / first.n, second.successes / second.n),
      mcNemar: pair(stats.mcNemar(table[0][1], table[1][0])),
      mcNemarApproximate: pair(stats.mcNemar(table[0][1], table[1][0], { exact: false })),
      wilson: stats.rateInterval(first),
      newcombe: stats.rateDifferenceInterval(first, second),
    };
  },
  table: (table) => ({ chiSquare: pair(stats.chiSquare(table)), cramersV: stats.cramersV(table) }),
  tails: ([degrees, t, f, chi, alpha]) => ({
    t: distributions.studentTwoTails(t, degrees),
    f: [distributions.fUpperTail(f, 4, degrees), distributions.fUpperTail(1.001, degrees, degrees)],
    chiSquare: distributions.chiSquareUpperTail(chi, Math.min(Math.ceil(degrees), 49)),
    critical: distributions.studentCritical(alpha, degrees),
  }),
  large_drift: ([gap, first, second]) => ({ p: stats.kolmogorovSmirnovFromGap(gap, first, second).pValue }),
  corrections: (pValues) =>
    Object.fromEntries(
      (["bonferroni", "holm", "benjamini_hochberg"] as const).map((name) => [
        name,
        stats.adjustPValues(pValues, name),
      ]),
    ),
  power: ([effect, n, alpha]) =>
    Object.fromEntries(
      (["two_sample", "paired", "rates", "anova"] as const).map((design) => {
        const plan = { design, effect, alpha, ratio: 1.5, groups: 4 };
        return [design, [stats.statisticalPower({ ...plan, n }), stats.requiredSampleSize(plan)]];
      }),
    ),
};

function agrees(actual, expected) {
  if (typeof actual !== "number") return false;
  // Where the true value is 0, rounding may leave a trace.
  if (expected === 0) return Math.abs(actual) < 1e-14;
  return Math.abs(actual / expected - 1) <= 1e-6;
}

test.each(Object.keys(computations))(
  "%s: agrees with SciPy and statsmodels to 1e-6, relative",
  (kind) => {
    const ofKind = cases.filter((each) => each.kind === kind);
    const disagreements = ofKind.flatMap(({ given, expected }) => {
      const computed = computations[kind](given);
      return Object.keys(expected)
        .filter(
          (name) => ![expected[name]].flat().every((value, at) => agrees([computed[name]].flat()[at], value)),
        )
        .map((name) => `${name} of ${JSON.stringify(given)}: ${computed[name]}, not ${expected[name]}`);
    });
    expect(ofKind.length).toBeGreaterThan(1);
    expect(disagreements).toEqual([]);
  },
  60_000,
);
