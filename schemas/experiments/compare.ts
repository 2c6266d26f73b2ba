import { z } from "zod";
import { limits } from "../common/limits.js";

export const compareLimits = {
  groups: 50,
  resamples: 100_000,
  /** Values drawn for all the bootstrap intervals of one comparison. */
  bootstrapDraws: 50_000_000,
  /** The products of the two sizes, summed over the exact Kolmogorov-Smirnov tests of one comparison. */
  exactDriftCells: 1_000_000_000,
} as const;

const pairTests = [
  "student_t",
  "welch_t",
  "paired_t",
  "mann_whitney",
  "wilcoxon",
  "chi_square",
  "fisher_exact",
  "mcnemar",
  "kolmogorov_smirnov",
  "levene",
  "f_test",
] as const;
export type PairTest = (typeof pairTests)[number];
export type OmnibusTest = "anova" | "welch_anova" | "kruskal_wallis" | "chi_square" | "levene";
export type TestName = PairTest | OmnibusTest;

export const corrections = ["holm", "bonferroni", "benjamini_hochberg", "none"] as const;
export type Correction = (typeof corrections)[number];

const tagKey = z.string().min(1).max(limits.tagKeyLength);
const probability = z.number().gt(0).lt(1);

/** How to test groups, wherever they come from. */
export const compareOptionsSchema = z.strictObject({
  baseline: z
    .string()
    .max(limits.tagValueLength)
    .optional()
    .describe("The group to compare the others with."),
  pairs: z
    .enum(["baseline", "all"])
    .optional()
    .describe("Which pairs to test. By default those with the baseline if one is named, else all."),
  per: tagKey.optional().describe("First reduce the samples of each value of this tag to one number."),
  pair_by: tagKey.optional().describe("Match samples across groups by this tag."),
  test: z.enum(["auto", ...pairTests, "anova", "welch_anova", "kruskal_wallis"]).default("auto"),
  correction: z.enum(corrections).default("holm"),
  confidence: probability.default(0.95).describe("The level of intervals; alpha is 1 minus this."),
  lower_is_better: z
    .boolean()
    .optional()
    .describe("True for latency or loss, false for accuracy. Left out, no change is called better or worse."),
  reference_mean: z.number().optional().describe("Also test each group's mean against this value."),
  interval_method: z.enum(["analytic", "bootstrap"]).default("analytic"),
  resamples: z.int().min(100).max(compareLimits.resamples).default(2000),
  seed: z.int().min(0).max(0xffff_ffff).default(0).describe("The seed of the bootstrap."),
  power: probability.default(0.8).describe("The power that required sample sizes aim for."),
  minimum_effect: z
    .number()
    .positive()
    .optional()
    .describe("The standardised effect that power is computed for. By default the observed one."),
});

/** The body of `POST /api/v1/compare`, less the filters that it shares with other queries. */
export const compareRequestSchema = compareOptionsSchema.extend({
  name: z.string().min(1).max(limits.nameLength).describe("The metric."),
  by: tagKey.describe("The tag whose values are the groups."),
  per_aggregation: z.enum(["last", "first", "mean", "median", "min", "max", "sum", "count"]).default("last"),
});

export type CompareOptions = z.input<typeof compareOptionsSchema>;
/** The options with their defaults filled in. */
export type CompareSettings = z.output<typeof compareOptionsSchema>;
export type CompareRequest = z.output<typeof compareRequestSchema>;

export type Interval = [low: number, high: number];

export interface EffectSize {
  name:
    | "cohens_d"
    | "cohens_dz"
    | "hedges_g"
    | "rank_biserial"
    | "eta_squared"
    | "omega_squared"
    | "odds_ratio"
    | "cramers_v"
    | "variance_ratio";
  value: number;
  interpretation: "negligible" | "small" | "medium" | "large";
}

export interface TestReply<Name extends string> {
  test: Name;
  statistic: number | null;
  p_value: number | null;
  /** One number, or two for an F statistic. */
  degrees_of_freedom: number[] | null;
  /** Why there is no p-value. */
  explanation: string | null;
}

export interface GroupReply {
  name: string;
  n: number;
  mean: number | null;
  std_dev: number | null;
  median: number | null;
  min: number | null;
  max: number | null;
  skewness: number | null;
  /** Excess kurtosis: 0 for a normal distribution. */
  kurtosis: number | null;
  /** Of the mean. */
  confidence_interval: Interval | null;
  /** Only for success rates. */
  successes?: number;
  /** Only for groups of 3 to 5,000 loaded values. */
  normality?: TestReply<"shapiro_wilk">;
  /** Only with `reference_mean`. */
  one_sample?: TestReply<"one_sample_t">;
}

export interface OmnibusReply extends TestReply<OmnibusTest> {
  effect_size: EffectSize | null;
  other_effect_sizes: EffectSize[];
  significant: boolean;
}

export interface PowerReply {
  /** Cohen's d; d_z for pairs; Cohen's h for success rates. */
  effect: number;
  /** The chance of detecting that effect with the present samples, before any correction. */
  power: number;
  /** Samples in each group (or pairs) that reach the requested power. */
  required_sample_size: number | null;
}

export interface PairingReply {
  matched: number;
  unmatched_baseline: number;
  unmatched_treatment: number;
}

export interface PairReply extends TestReply<PairTest> {
  baseline: string;
  treatment: string;
  p_adjusted: number | null;
  /** Of the means: treatment minus baseline. */
  difference: number | null;
  /** The difference as a fraction of the size of the baseline's mean. */
  relative_difference: number | null;
  median_difference: number | null;
  /** Of `difference`, not corrected for the number of pairs. */
  confidence_interval: Interval | null;
  interval_method: "analytic" | "bootstrap";
  effect_size: EffectSize | null;
  other_effect_sizes: EffectSize[];
  significant: boolean;
  /** What the test says of the treatment. */
  verdict: "better" | "worse" | "higher" | "lower" | "different" | "inconclusive" | "untested";
  power: PowerReply | null;
  /** Only for paired tests. */
  pairing?: PairingReply;
  /** The population stability index. Only for `kolmogorov_smirnov` on loaded values. */
  psi?: number | null;
  interpretation: string;
}

export interface CompareReply {
  groups: GroupReply[];
  choice: { test: TestName; automatic: boolean; reason: string };
  omnibus: OmnibusReply | null;
  pairs: PairReply[];
  correction: Correction;
  confidence: number;
  interpretation: string;
  warnings: string[];
}
