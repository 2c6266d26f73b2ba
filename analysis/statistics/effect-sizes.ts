// An effect size is null where it is undefined. A signed one is positive when the first group is the higher.
import type { EffectSize } from "../../schemas/experiments/compare.js";
import { logGamma } from "./distributions.js";
import { uStatistic } from "./rank-tests.js";
import type { RankSums, SignedRankSums } from "./ranks.js";
import { chiSquare, oddsRatioOf, type CountTable } from "./rate-tests.js";
import { finiteOrNull } from "./result.js";
import { isConstant, sum, summarize, type Sample } from "./summary.js";
import { pooledVariance } from "./t-tests.js";
import { sumsOfSquares } from "./variance-tests.js";

/** Where small, medium and large begin. Ratios are judged by how far they are from 1, either way. */
const thresholds: Record<EffectSize["name"], [number, number, number]> = {
  cohens_d: [0.2, 0.5, 0.8],
  cohens_dz: [0.2, 0.5, 0.8],
  hedges_g: [0.2, 0.5, 0.8],
  rank_biserial: [0.1, 0.3, 0.5],
  cramers_v: [0.1, 0.3, 0.5],
  eta_squared: [0.01, 0.06, 0.14],
  omega_squared: [0.01, 0.06, 0.14],
  // Those of d, through ln(odds ratio) = d·π/√3.
  odds_ratio: [1.44, 2.48, 4.27],
  variance_ratio: [1.5, 2, 4],
};

function strengthOf(name: EffectSize["name"], value: number): number {
  if (name.endsWith("_ratio")) return Math.max(value, 1 / value);
  // An estimate of explained variance can fall below 0, which means none.
  return name.endsWith("_squared") ? value : Math.abs(value);
}

export function describeEffect(name: EffectSize["name"], value: number | null): EffectSize | null {
  if (value === null || !Number.isFinite(value)) return null;
  const passed = thresholds[name].filter((threshold) => strengthOf(name, value) >= threshold).length;
  return { name, value, interpretation: (["negligible", "small", "medium", "large"] as const)[passed] };
}

/** The difference of means in pooled standard deviations. */
export function cohensD(first: Sample, second: Sample): number | null {
  const [one, other] = [summarize(first), summarize(second)];
  if (isConstant(one) && isConstant(other)) return null;
  return finiteOrNull((one.mean - other.mean) / Math.sqrt(pooledVariance(one, other)));
}

/** The mean of paired differences in their own standard deviations. */
export function cohensDz(differences: Sample): number | null {
  const summary = summarize(differences);
  return isConstant(summary) ? null : finiteOrNull(summary.mean / Math.sqrt(summary.variance));
}

/** Cohen's d with the exact correction for its bias in small samples. */
export function hedgesG(first: Sample, second: Sample): number | null {
  const [one, other] = [summarize(first), summarize(second)];
  const d = cohensD(one, other);
  const half = (one.n + other.n - 2) / 2;
  return d === null ? null : (d * Math.exp(logGamma(half) - logGamma(half - 0.5))) / Math.sqrt(half);
}

/** The distance between two rates on the scale where their variance is constant. */
export function cohensH(firstRate: number, secondRate: number): number | null {
  return finiteOrNull(2 * (Math.asin(Math.sqrt(firstRate)) - Math.asin(Math.sqrt(secondRate))));
}

/** The share of evidence for "higher" minus the share for "lower", for independent or paired ranks. */
export function rankBiserial(ranks: RankSums | SignedRankSums): number | null {
  const higher =
    "counts" in ranks
      ? uStatistic(ranks) / (ranks.counts[0] * ranks.counts[1])
      : ranks.positiveSum / ((ranks.count * (ranks.count + 1)) / 2);
  return finiteOrNull(2 * higher - 1);
}

export function etaSquared(groups: readonly Sample[]): number | null {
  const { between, within } = sumsOfSquares(groups.map(summarize));
  return finiteOrNull(between / (between + within));
}

/** Less biased than η², and below 0 when the groups differ less than chance would make them. */
export function omegaSquared(groups: readonly Sample[]): number | null {
  const { between, within, betweenDegrees, withinDegrees } = sumsOfSquares(groups.map(summarize));
  const noise = within / withinDegrees;
  return finiteOrNull((between - betweenDegrees * noise) / (between + within + noise));
}

export function oddsRatio(table: CountTable): number | null {
  return chiSquare(table).pValue === null ? null : oddsRatioOf(table);
}

export function cramersV(table: CountTable): number | null {
  const { statistic } = chiSquare(table, { yates: false });
  const smallerSide = Math.min(table.length, table[0].length);
  return statistic === null ? null : Math.sqrt(statistic / sum(table.flat()) / (smallerSide - 1));
}
