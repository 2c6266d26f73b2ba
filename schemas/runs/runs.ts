import { z } from "zod";
import { limits } from "../common/limits.js";
import { nameList } from "../common/name-lists.js";
import { pageFields } from "../common/pages.js";
import { durationSchema } from "../common/ranges.js";
import { tagFiltersSchema } from "../common/tag-filters.js";
import { MINUTE } from "../common/time.js";
import { userKeyed } from "../common/validation.js";

const runStates = ["running", "paused", "recovering", "finished", "failed", "killed", "silent"] as const;
export type RunState = (typeof runStates)[number];
export const endStates: RunState[] = ["finished", "failed", "killed"];

export const runLimits = {
  pointsPerCurve: 10_000,
  curvesPerReply: 100,
  nonFiniteSteps: 1000,
  /** Checkpoints, and entries of the recovery timeline. The newest are given. */
  timelineEntries: 10_000,
  groupedRuns: 10_000,
  configKeys: 10_000,
  labels: 1000,
  notesLength: 65_536,
  /** Those that one `filter` or `order_by` is applied to. */
  searchedRuns: 100_000,
} as const;

const metricName = z.string().min(1).max(limits.nameLength);
const step = z.int().min(0);

export const SILENT_AFTER = 10 * MINUTE;

const silentAfter = durationSchema()
  .default(SILENT_AFTER)
  .describe('How long a run may send nothing before it is "silent". Left out, 10m.');

const selectionFields = {
  ids: nameList(z.array(z.string()).max(runLimits.groupedRuns)).optional(),
  experiment_id: z.string().optional(),
  tags: tagFiltersSchema.optional().describe("Keeps the runs that have a series with these tags."),
};

const thinningFields = {
  points: z.int().min(1).max(runLimits.pointsPerCurve).default(1000).describe("The most points in a curve."),
  from_step: step.optional(),
  to_step: step.optional().describe("Exclusive."),
};

export const runQuerySchema = z.strictObject({ silent_after: silentAfter });

export const runsQuerySchema = z.strictObject({
  ...selectionFields,
  state: z.array(z.enum(runStates)).optional(),
  binned: z.boolean().optional().describe("True gives the runs in the bin, and no others."),
  filter: z
    .string()
    .optional()
    .describe("In MLflow's syntax, such as: metrics.loss < 0.5 AND params.lr = 0.1"),
  order_by: z.array(z.string()).max(32).optional().describe('Such as "metrics.loss DESC".'),
  metrics: nameList(z.array(metricName).max(1000))
    .optional()
    .describe("Only these summaries. Left out, all."),
  silent_after: silentAfter,
  ...pageFields,
});

const labelKey = z.string().min(1).max(limits.tagKeyLength);
const labelValues = userKeyed(z.string().max(limits.tagValueLength).nullable(), runLimits.labels).refine(
  (labels) => Object.keys(labels).every((key) => labelKey.safeParse(key).success),
  `in which a key is empty or over ${limits.tagKeyLength} characters`,
);

/** What is left out stays as it is, and null removes. */
export const runEditSchema = z.strictObject({
  name: z.string().min(1).max(limits.nameLength).nullable().optional(),
  notes: z.string().max(runLimits.notesLength).nullable().optional(),
  labels: z
    .union(
      [z.array(labelKey).max(runLimits.labels), labelValues],
      "but must be a list of words, or an object of texts",
    )
    .optional()
    .describe("An object changes the labels that it names. A list replaces those that have no value."),
});

export const curvesQuerySchema = z.strictObject({
  name: nameList(z.array(metricName).max(runLimits.curvesPerReply))
    .optional()
    .describe("Left out, the run's metrics."),
  tags: tagFiltersSchema.optional(),
  abandoned: z
    .boolean()
    .optional()
    .describe("True gives the steps that restores left behind, and no others."),
  ...thinningFields,
});

export const runGroupsQuerySchema = z.strictObject({
  name: metricName,
  by: z
    .array(z.string())
    .max(32)
    .optional()
    .describe("Keys of the configuration, or tags. Left out, all that differ, apart from the seed."),
  confidence: z.number().gt(0).lt(1).default(0.95),
  ...selectionFields,
  ...thinningFields,
});

export const stepChunksQuerySchema = z.strictObject({ name: metricName.describe("The event's name."), step });

const nonFinite = z.enum(["NaN", "Infinity", "-Infinity"]);
const anyNumber = z.union([z.number(), nonFinite]);
const finiteOrNull = z.number().nullable();

const metricSummarySchema = z.object({
  last: anyNumber.describe("The latest by time."),
  best: finiteOrNull,
  goal: z
    .enum(["min", "max"])
    .nullable()
    .describe("Null, like `best`, if neither the name nor the run says."),
  min: finiteOrNull,
  max: finiteOrNull,
  count: z.int().describe("Finite values."),
  non_finite: z.int().optional(),
  perplexity: anyNumber.optional().describe("For a cross-entropy: e to the power of `last`."),
});

const runSchema = z.object({
  run_id: z.string(),
  name: z.string().nullable(),
  notes: z.string().nullable(),
  labels: z.record(z.string(), z.string()).describe("They can be changed. MLflow's tags are among them."),
  experiment_id: z.string().nullable(),
  state: z.enum(runStates),
  reason: z.string().nullable().describe("Why it is paused, recovering, failed or killed."),
  started_at: z.string(),
  updated_at: z.string(),
  ended_at: z.string().nullable(),
  binned_at: z.string().nullable().describe("When it was moved to the bin, if it is there."),
  duration_seconds: z.number(),
  last_step: z.int().nullable().describe("The highest step that was not abandoned."),
  steps_per_second: finiteOrNull,
  perplexity: anyNumber.nullable(),
  config: z.record(z.string(), z.unknown()).describe('Nested keys are joined with ".".'),
  tags: z.record(z.string(), z.string()).describe("The tags that have one value throughout the run."),
  metrics: z.record(z.string(), metricSummarySchema),
  checkpoint_count: z.int(),
  recovery_count: z.int(),
});

export const runsReplySchema = z.object({ runs: z.array(runSchema), next_cursor: z.string().nullable() });

const moment = { timestamp: z.string(), step: z.int().nullable(), checkpoint: z.string().nullable() };

export const runDetailSchema = runSchema.extend({
  environment: z.record(z.string(), z.unknown()).describe("Where and how it ran, as its client reported."),
  checkpoints: z.array(z.object(moment)),
  recoveries: z.array(
    z.object({
      ...moment,
      stage: z.string().describe('"restore", or the last part of a recovery event\'s name.'),
      attempt: z.number().nullable(),
      reason: z.string().nullable(),
    }),
  ),
});

const curvePointSchema = z.object({
  step: z.int().describe("The first step that the point covers."),
  end_step: z.int().describe("The last."),
  count: z.int(),
  non_finite: z.int(),
  last: anyNumber.describe("The latest value at `end_step`."),
  mean: finiteOrNull,
  min: finiteOrNull,
  min_step: z.int().nullable(),
  max: finiteOrNull,
  max_step: z.int().nullable(),
});

const curveSchema = z.object({
  name: z.string(),
  step_interval: z.int().describe("Steps to a point. 1 means that nothing was thinned."),
  points: z.array(curvePointSchema),
  non_finite: z.array(z.object({ step: z.int(), value: nonFinite })).describe("The first 1,000."),
});

export const curvesReplySchema = z.object({ run_id: z.string(), curves: z.array(curveSchema) });

const acrossRunsSchema = z.object({
  n: z.int(),
  mean: finiteOrNull,
  interval: z.tuple([z.number(), z.number()]).nullable().describe("Student's t interval of the mean."),
  min: finiteOrNull,
  max: finiteOrNull,
});

export const runGroupsReplySchema = z.object({
  name: z.string(),
  by: z.array(z.string()),
  step_interval: z.int(),
  groups: z.array(
    z.object({
      group: z.record(z.string(), z.string()),
      run_ids: z.array(z.string()),
      last: acrossRunsSchema,
      best: acrossRunsSchema,
      points: z.array(acrossRunsSchema.extend({ step: z.int() })),
    }),
  ),
});

export const stepChunksReplySchema = z.object({
  chunks: z.int(),
  weight: z.number(),
  metrics: z.record(z.string(), anyNumber),
});

export type RunEdit = z.output<typeof runEditSchema>;
export type RunsQuery = z.output<typeof runsQuerySchema>;
export type CurvesQuery = z.output<typeof curvesQuerySchema>;
export type RunGroupsQuery = z.output<typeof runGroupsQuerySchema>;
export type StepChunksQuery = z.output<typeof stepChunksQuerySchema>;
export type MetricSummary = z.output<typeof metricSummarySchema>;
export type RunSummary = z.output<typeof runSchema>;
export type RunsReply = z.output<typeof runsReplySchema>;
export type RunDetail = z.output<typeof runDetailSchema>;
export type CurvePoint = z.output<typeof curvePointSchema>;
export type Curve = z.output<typeof curveSchema>;
export type CurvesReply = z.output<typeof curvesReplySchema>;
export type AcrossRuns = z.output<typeof acrossRunsSchema>;
export type RunGroupsReply = z.output<typeof runGroupsReplySchema>;
export type StepChunksReply = z.output<typeof stepChunksReplySchema>;
