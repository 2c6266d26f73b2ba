import { z } from "zod";
import { limits } from "../common/limits.js";

export const compareLimits = {
  groups: 50,
  resamples: 100_000,
  /** Values drawn for all the bootstrap intervals of one comparison. */
  bootstrapDraws: 50_000_000,
  /** The products of the two sizes, summed over the exact Kolmogorov-Smirnov tests of one comparison. */
  exactDriftCells: 1_000_000_000,
  /** More values than this, in all groups together, are reduced in the store. */
  loadedValues: 100_000,
  /** The rows that the store may reduce them to. */
  reducedRows: 500_000,
  /** The tags that are examined for the design. */
  designTags: 24,
  /** How many of the items that changed most, and of those that are missing, a pair lists. */
  listedItems: 10,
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
/** Tests that only the design of an experiment chooses. */
export type DesignTest = "cluster_t" | "stratified_t" | "quantile" | "simes";
export type TestName = PairTest | OmnibusTest | DesignTest;

export const corrections = ["holm", "bonferroni", "benjamini_hochberg", "none"] as const;
export type Correction = (typeof corrections)[number];

const perAggregations = ["last", "first", "mean", "median", "min", "max", "sum", "count"] as const;
export type PerAggregation = (typeof perAggregations)[number];

export const marginSchema = z
  .number()
  .positive()
  .describe("The largest difference that does not matter, in the metric's unit.");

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
  per: tagKey.optional().describe("The tag whose values are the independent units, such as runs."),
  per_aggregation: z
    .enum(perAggregations)
    .optional()
    .describe("How a run becomes one number. By default its mean, over the final steps if it has steps."),
  pair_by: tagKey.optional().describe("Match samples across groups by this tag."),
  cluster_by: tagKey.optional().describe("A tag whose samples are not independent, such as a passage."),
  ignore_tags: z
    .array(tagKey)
    .max(100)
    .optional()
    .describe("Tags that the design must not use. `step` and `time` may be among them."),
  from_step: z.int().min(0).optional().describe("The first step that is compared."),
  to_step: z.int().min(1).optional().describe("The step at which the comparison ends, exclusive."),
  statistic: z
    .string()
    .regex(
      /^(mean|median|p(?!0+(\.0+)?$)\d{1,2}(\.\d{1,4})?)$/,
      "but must be mean, median or a percentile such as p95",
    )
    .default("mean")
    .describe("The quantity that is compared: `mean`, `median` or any `pNN`."),
  margin: marginSchema.optional(),
  sequential: z
    .boolean()
    .optional()
    .describe("Stay valid however often one looks. The default while an experiment is short of its size."),
  test: z.enum(["auto", ...pairTests, "anova", "welch_anova", "kruskal_wallis"]).default("auto"),
  correction: z.enum(corrections).default("holm"),
  confidence: probability.default(0.95).describe("The level of intervals; alpha is 1 minus this."),
  lower_is_better: z
    .boolean()
    .optional()
    .describe("True for latency or loss, false for accuracy. Left out, no change is called better or worse."),
  latency: z
    .boolean()
    .optional()
    .describe("Whether the values are latencies, whose tails are compared too. By default the name tells."),
  amounts: z
    .boolean()
    .optional()
    .describe(
      "True if the values are amounts, such as costs. They are then no rate, even if all are 0 or 1.",
    ),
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

/** Without defaults, since an experiment's plan comes before those. */
export const plannedFields = {
  correction: compareOptionsSchema.shape.correction.unwrap().optional().describe("By default `holm`."),
  confidence: probability
    .optional()
    .describe("The level of intervals, 0.95 by default; alpha is 1 minus this."),
  statistic: compareOptionsSchema.shape.statistic
    .unwrap()
    .optional()
    .describe("`mean` (the default), `median` or any `pNN`."),
};

const runGroupsSchema = z
  .array(
    z.strictObject({
      name: z.string().min(1).max(limits.tagValueLength),
      run_ids: z.array(z.string()).min(1).max(10_000),
    }),
  )
  .min(1)
  .max(compareLimits.groups)
  .refine((groups) => {
    const ids = groups.flatMap(({ run_ids }) => run_ids);
    return new Set(ids).size === ids.length;
  }, "in which a run is named twice");

/** The body of `POST /api/v1/compare`, less the filters that it shares with other queries. */
export const compareRequestSchema = compareOptionsSchema.extend({
  name: z.string().min(1).max(limits.nameLength).describe("The metric."),
  by: tagKey.describe("The tag whose values are the groups."),
  run_groups: runGroupsSchema.optional().describe("Groups of runs, in place of the values of `by`."),
  ...plannedFields,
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

export interface Losses {
  /** Requests that ended in an error. */
  failed: number;
  /** Requests that started and never ended, or runs that stopped before the steps that are compared. */
  unfinished: number;
  /** Runs or samples whose value is NaN or infinite. */
  diverged: number;
  /** These three over everything that was attempted. */
  share: number;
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
  /** How many independent units the group has. */
  units?: number;
  /** Of the samples. */
  percentiles?: Record<"p5" | "p25" | "p50" | "p75" | "p95" | "p99", number | null>;
  /** What the group attempted and has no value for. */
  lost?: Losses;
  /** Only for success rates. */
  successes?: number;
  /** Only for groups of 3 to 5,000 loaded values. */
  normality?: TestReply<"shapiro_wilk">;
  /** Only with `reference_mean`. */
  one_sample?: TestReply<"one_sample_t">;
}

export interface OmnibusReply extends TestReply<OmnibusTest | "simes"> {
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

export interface ItemsReply {
  /** The tag that names the items. */
  tag: string;
  /** Largest change first. */
  changed_most: { item: string; baseline: number; treatment: number; difference: number }[];
  /** The items that only the other group has a value for: how many, and the first few. */
  missing_in_baseline: { count: number; items: string[] };
  missing_in_treatment: { count: number; items: string[] };
}

export const verdicts = [
  "better",
  "worse",
  "higher",
  "lower",
  "different",
  "mixed",
  "no_worse",
  "equivalent",
  "inconclusive",
  "untested",
] as const;
export type Verdict = (typeof verdicts)[number];

/** A further quantity of a pair, with its own test. It is not corrected for the number of tests. */
export interface SideFinding {
  baseline: number | null;
  treatment: number | null;
  difference: number | null;
  confidence_interval: Interval | null;
  p_value: number | null;
  significant: boolean;
}

export interface ResolutionReply {
  /** Differences larger than this, either way, are ruled out. */
  ruled_out: number;
  /** The difference that `more_units` is for: the observed one, or with a margin its distance from that. */
  target: number;
  /** About how many more units, in all, would settle it. Null if the target is 0. */
  more_units: number | null;
}

export interface DesignReply {
  /** The tag whose values are independent of each other; or `sample`, `request`, `run` or `time`. */
  unit: string;
  /** How many there are in all. One that the groups share counts once. */
  units: number;
  paired_by: string | null;
  clustered_by: string | null;
  /** The tag within whose values the groups are compared, such as a dataset. */
  stratified_by: string | null;
  /** The steps that are compared. `to` is exclusive. */
  steps: { from: number; to: number } | null;
  statistic: string;
  sequential: boolean;
  reason: string;
}

export interface PairReply extends TestReply<PairTest | DesignTest> {
  baseline: string;
  treatment: string;
  p_adjusted: number | null;
  /** Of `design.statistic`: treatment minus baseline. */
  difference: number | null;
  /** The difference as a fraction of the size of the baseline's own figure. */
  relative_difference: number | null;
  median_difference: number | null;
  /** Of `difference`, not corrected for the number of pairs. */
  confidence_interval: Interval | null;
  interval_method: "analytic" | "bootstrap";
  effect_size: EffectSize | null;
  other_effect_sizes: EffectSize[];
  significant: boolean;
  /** What the test says of the treatment. */
  verdict: Verdict;
  /** Set if the test and the interval allow for skewed values. */
  skew_corrected?: true;
  /** Only for latencies. */
  quantiles?: Record<"p50" | "p95" | "p99", SideFinding>;
  /** The shares that failed, diverged or never finished. Only if there are any. */
  failures?: SideFinding;
  /** Only where the groups share items. */
  items?: ItemsReply;
  /** Only for an inconclusive verdict. */
  resolution?: ResolutionReply;
  /** How many independent units the test rests on. */
  units: number;
  power: PowerReply | null;
  /** Only for paired tests. */
  pairing?: PairingReply;
  /** The population stability index. Only for `kolmogorov_smirnov` on loaded values. */
  psi?: number | null;
  interpretation: string;
}

export interface CompareReply {
  design: DesignReply;
  groups: GroupReply[];
  choice: { test: TestName; automatic: boolean; reason: string };
  omnibus: OmnibusReply | null;
  pairs: PairReply[];
  correction: Correction;
  confidence: number;
  margin: number | null;
  interpretation: string;
  warnings: string[];
}
