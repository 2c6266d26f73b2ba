// What each test yields: its result, its effect sizes (the main one first) and, for a pair, its interval.
import type { EffectSize, Interval, OmnibusTest, PairTest } from "../../../schemas/experiments/compare.js";
import { kolmogorovSmirnovFromGap, populationStabilityIndex } from "../drift.js";
import { cohensD, cohensDz, cramersV, describeEffect, etaSquared, hedgesG } from "../effect-sizes.js";
import { oddsRatio, omegaSquared, rankBiserial } from "../effect-sizes.js";
import { meanDifferenceInterval, meanInterval } from "../intervals.js";
import { pairedRateDifferenceInterval, rateDifferenceInterval } from "../intervals.js";
import { kruskalWallisFromRanks, mannWhitneyFromRanks, wilcoxonFromRanks } from "../rank-tests.js";
import { chiSquare, fisherExact, mcNemar } from "../rate-tests.js";
import type { TestResult } from "../result.js";
import { sum, type Summary } from "../summary.js";
import { oneSampleT, studentT, welchT } from "../t-tests.js";
import { anova, fTest, welchAnova } from "../variance-tests.js";
import { outcomeTable, successesOf, type Group } from "./groups.js";
import { loadedValues, reduce, type Asking } from "./reducer.js";

export interface Measurement {
  result: TestResult;
  effects: (EffectSize | null)[];
  interval?: Interval | null;
  /** Positive if the test finds the treatment higher. Absent for tests of spread or shape. */
  direction?: number | null;
  psi?: number | null;
}

/** The treatment comes first, so that every sign is that of treatment minus baseline. */
type Sides = [treatment: Group, baseline: Group];

function measureRates(test: PairTest, sides: Sides, confidence: number): Measurement {
  const table = outcomeTable(sides);
  const [treatment, baseline] = sides.map(({ summary }) => ({
    successes: successesOf(summary),
    n: summary.n,
  }));
  return {
    result: test === "chi_square" ? chiSquare(table) : fisherExact(table),
    effects: [describeEffect("odds_ratio", oddsRatio(table))],
    interval: rateDifferenceInterval(treatment, baseline, confidence),
    direction: sides[0].summary.mean - sides[1].summary.mean,
  };
}

function measurePairedRates({ n, mean, variance }: Summary, confidence: number): Measurement {
  // Each difference is −1, 0 or 1, so the sum of squares counts the pairs that disagree.
  const discordant = (n - 1) * variance + n * mean * mean;
  const onlyFirst = Math.round((discordant + n * mean) / 2);
  const onlySecond = Math.round((discordant - n * mean) / 2);
  const padding = onlyFirst === 0 || onlySecond === 0 ? 0.5 : 0;
  return {
    result: mcNemar(onlyFirst, onlySecond),
    effects: [describeEffect("odds_ratio", (onlyFirst + padding) / (onlySecond + padding))],
    interval: pairedRateDifferenceInterval({ onlyFirst, onlySecond, n }, confidence),
    direction: mean,
  };
}

export function* measurePaired(
  test: PairTest,
  sides: Sides,
  differences: Summary,
  confidence: number,
): Asking<Measurement> {
  if (test === "mcnemar") return measurePairedRates(differences, confidence);
  const effects = [describeEffect("cohens_dz", cohensDz(differences))];
  const interval = meanInterval(differences, confidence);
  if (test === "paired_t")
    return { result: oneSampleT(differences), effects, interval, direction: differences.mean };
  const ranks = yield* reduce("signedRankSums", sides);
  const direction = rankBiserial(ranks);
  effects.unshift(describeEffect("rank_biserial", direction));
  return { result: wilcoxonFromRanks(ranks), effects, interval, direction };
}

export function* measureIndependent(test: PairTest, sides: Sides, confidence: number): Asking<Measurement> {
  if (test === "chi_square" || test === "fisher_exact") return measureRates(test, sides, confidence);
  const [treatment, baseline] = sides.map(({ summary }) => summary);
  const interval = meanDifferenceInterval(treatment, baseline, {
    confidence,
    equalVariances: test === "student_t",
  });
  if (test === "levene" || test === "f_test") {
    const result = test === "levene" ? anova(yield* reduce("deviations", sides)) : fTest(treatment, baseline);
    return {
      result,
      interval,
      effects: [describeEffect("variance_ratio", treatment.variance / baseline.variance)],
    };
  }
  const effects = [
    describeEffect("cohens_d", cohensD(treatment, baseline)),
    describeEffect("hedges_g", hedgesG(treatment, baseline)),
  ];
  if (test === "kolmogorov_smirnov") {
    const result = kolmogorovSmirnovFromGap(yield* reduce("largestGap", sides), treatment.n, baseline.n);
    const values = loadedValues(sides);
    return { result, effects, interval, psi: values ? populationStabilityIndex(values[1], values[0]) : null };
  }
  if (test === "mann_whitney") {
    const ranks = yield* reduce("rankSums", sides);
    const direction = rankBiserial(ranks);
    effects.unshift(describeEffect("rank_biserial", direction));
    return { result: mannWhitneyFromRanks(ranks), effects, interval, direction };
  }
  const result = (test === "student_t" ? studentT : welchT)(treatment, baseline);
  return { result, effects, interval, direction: treatment.mean - baseline.mean };
}

export function* measureOmnibus(test: OmnibusTest, groups: Group[]): Asking<Measurement> {
  if (test === "chi_square") {
    const table = outcomeTable(groups);
    return { result: chiSquare(table), effects: [describeEffect("cramers_v", cramersV(table))] };
  }
  if (test === "kruskal_wallis") {
    const ranks = yield* reduce("rankSums", groups);
    const result = kruskalWallisFromRanks(ranks);
    const explained = ((result.statistic ?? NaN) - groups.length + 1) / (sum(ranks.counts) - groups.length);
    return { result, effects: [describeEffect("eta_squared", Math.max(0, explained))] };
  }
  const summaries =
    test === "levene" ? yield* reduce("deviations", groups) : groups.map(({ summary }) => summary);
  return {
    result: (test === "welch_anova" ? welchAnova : anova)(summaries),
    effects: [
      describeEffect("eta_squared", etaSquared(summaries)),
      describeEffect("omega_squared", omegaSquared(summaries)),
    ],
  };
}
