import { z } from "zod";
import { compareLimits, compareOptionsSchema, marginSchema, plannedFields, verdicts } from "./compare.js";
import type { CompareReply } from "./compare.js";
import { CupelError, quote } from "../common/errors.js";
import { experimentMetricsSchema, figure, type ExperimentMetrics } from "./metrics.js";
import { isJsonObject, nestsDeeperThan, type JsonObject } from "../common/json.js";
import { limits } from "../common/limits.js";
import { metricSchemasSchema } from "./metric-schemas.js";
import { pageFields } from "../common/pages.js";
import { timeSchema } from "../common/ranges.js";
import { formatTime } from "../common/time.js";
import { sentence, userKeyed } from "../common/validation.js";

export { experimentMetricsSchema, spendSchema } from "./metrics.js";
export type { ExperimentMetrics, Spend, Spending } from "./metrics.js";

export const EXPERIMENTS = "experiments";

export const experimentLimits = {
  /** Of one tenant, not counting deleted ones. */
  experiments: 10_000,
  definitionBytes: 256 * 1024,
  pauses: 1000,
  /** The metrics of one comparison or report, besides latency, cost, tokens and success. */
  comparedMetrics: 20,
  exportColumns: 2000,
} as const;

const objectSchema = z.custom<JsonObject>(isJsonObject, "but must be an object").meta({ type: "object" });

const dollars = z.number().positive();
const budgetParts = z.strictObject({
  total: dollars.optional(),
  per_condition: z
    .union([dollars, userKeyed(dollars, 1000)], "but must be dollars, or an object of dollars by condition")
    .optional(),
});

/** These name routes under /api/v1/experiments, or are folded away in a URL. */
const reservedIds = ["compare", "export", "restore", ".", ".."];

const idSchema = z
  .string()
  .min(1)
  .max(limits.idLength)
  .refine((id) => !reservedIds.includes(id), "which is reserved. Choose another id");

const metricNames = z.array(z.string().min(1).max(limits.nameLength)).max(experimentLimits.comparedMetrics);

const metricRoles = {
  primary_metrics: metricNames
    .optional()
    .describe("The metrics that decide the experiment. They are corrected apart from the others."),
  minimize: metricNames.optional().describe("The metrics of which less is better."),
  maximize: metricNames.optional().describe("The metrics of which more is better."),
};

/** How the experiment is to be judged, set down before its data is seen. A request's own options come first. */
const analysisPlanSchema = z.strictObject({
  ...plannedFields,
  ...metricRoles,
  baseline: compareOptionsSchema.shape.baseline.describe("The condition that the others are compared with."),
  pair_by: compareOptionsSchema.shape.pair_by,
  margin: z
    .union(
      [marginSchema, userKeyed(marginSchema, experimentLimits.comparedMetrics)],
      "but must be a number above 0, or an object of them by metric",
    )
    .optional(),
});
export type AnalysisPlan = z.output<typeof analysisPlanSchema>;

const definitionFields = {
  name: z.string().min(1).max(limits.nameLength),
  hypothesis: z.string().max(16_384).nullish(),
  condition: z.string().max(limits.tagValueLength).nullish(),
  tags: z.union([z.array(z.string()), objectSchema], "but must be a list of words, or an object").nullish(),
  metadata: objectSchema.nullish(),
  sample_size: z.int().positive().nullish().describe("The number of requests planned."),
  analysis_plan: analysisPlanSchema.nullish(),
  dataset: z
    .union([z.string().max(limits.tagValueLength), objectSchema], "but must be a name, or an object")
    .nullish()
    .describe("What the experiment runs on."),
  seed: z.int().nullish().describe("The seed that it runs with."),
  metric_schemas: metricSchemasSchema.nullish(),
  on_violation: z.enum(["flag", "dead_letter"]).default("flag"),
  schema_events: z
    .array(z.string().max(limits.nameLength))
    .max(100)
    .nullish()
    .describe("The events that `metric_schemas` applies to. By default all but `*.start`."),
  cost_budget: z
    .union([dollars, budgetParts], 'but must be dollars, or {"total", "per_condition"}')
    .nullish()
    .describe("In US dollars."),
};

function fitsLimits(definition: object): boolean {
  if (nestsDeeperThan(definition, limits.nesting)) return false;
  return JSON.stringify(definition).length <= experimentLimits.definitionBytes;
}

const tooLarge = sentence(
  `The experiment is over ${experimentLimits.definitionBytes} bytes or ${limits.nesting} levels. Shorten it`,
);

export const newExperimentSchema = z
  .strictObject({ id: idSchema.optional(), ...definitionFields })
  .refine(fitsLimits, tooLarge);
export type NewExperiment = z.input<typeof newExperimentSchema>;

export const experimentStatuses = ["running", "paused", "stopped", "archived"] as const;
export type ExperimentStatus = (typeof experimentStatuses)[number];

const time = timeSchema.transform(formatTime).pipe(z.string());

/** As the API gives it, and as the log keeps it. */
export const experimentSchema = z.strictObject({
  id: idSchema,
  ...definitionFields,
  status: z.enum(experimentStatuses),
  started_at: time,
  stopped_at: time.nullable(),
  archived_at: time.nullable(),
  pauses: z.array(z.strictObject({ from: time, to: time.nullable() })).max(experimentLimits.pauses),
  binned_at: time
    .optional()
    .describe("When MLflow's client deleted it. Its runs are in the bin until it is restored."),
  edited_at: time.optional().describe("When MLflow's client last changed it."),
  artifact_location: z
    .string()
    .max(2048)
    .optional()
    .describe("Where MLflow's client puts its runs' files itself."),
  restored_from: z.string().max(128).optional().describe("The checksum of the bundle that it came from."),
});
export type Experiment = z.output<typeof experimentSchema>;

export const restoredExperimentSchema = experimentSchema.refine(fitsLimits, tooLarge);

/** A deleted experiment leaves its id behind, which keeps its samples and events hidden. */
export type StoredExperiment = Experiment | { id: string; status: "deleted" };

export function isLive(stored: StoredExperiment): stored is Experiment {
  return stored.status !== "deleted";
}

export function requireLive(id: string, stored: StoredExperiment | undefined): Experiment {
  if (stored !== undefined && isLive(stored)) return stored;
  const cause = stored ? `The experiment ${quote(id)} was deleted` : `There is no experiment ${quote(id)}`;
  throw new CupelError("not_found", `${cause}. GET /api/v1/experiments lists the experiments.`);
}

export const experimentListQuerySchema = z.strictObject({
  ...pageFields,
  status: z.array(z.enum(experimentStatuses)).optional(),
  condition: z.string().optional(),
});

export const experimentListSchema = z.object({
  experiments: z.array(experimentSchema),
  next_cursor: z.string().nullable(),
});

export const experimentIdsSchema = z
  .array(z.string().min(1).max(limits.idLength))
  .min(1)
  .max(compareLimits.groups)
  .refine((ids) => new Set(ids).size === ids.length, "in which an id occurs twice. Name each once");

export const experimentComparisonQuerySchema = compareOptionsSchema
  .omit({ lower_is_better: true, reference_mean: true, latency: true })
  .extend({
    ids: experimentIdsSchema.describe("The first is the baseline."),
    by: z
      .enum(["experiment", "condition"])
      .optional()
      .describe("What the groups are. By default experiments, or the conditions of a single one."),
    metrics: metricNames.optional().describe("By default the gauges and histograms that the groups have."),
    ...plannedFields,
    ...metricRoles,
  });
export type ExperimentComparisonQuery = z.output<typeof experimentComparisonQuerySchema>;

export const reportFormats = ["markdown", "latex", "html", "jupyter"] as const;
export type ReportFormat = (typeof reportFormats)[number];

export const experimentExportFormats = ["csv", "jsonl", "parquet"] as const;
export type ExperimentExportFormat = (typeof experimentExportFormats)[number];

export interface MetricComparison extends CompareReply {
  /** `latency`, `cost`, `tokens` or `success` if `source` is `requests`; else the name of a metric. */
  metric: string;
  source: "requests" | "samples";
  unit: string;
  lower_is_better: boolean | null;
  primary: boolean;
}

export interface ExperimentComparison {
  by: "experiment" | "condition";
  baseline: string | null;
  /** Whether any of the experiments still takes data, so that the figures may yet change. */
  running: boolean;
  /** For the experiment that is furthest from its `sample_size`. */
  progress: { done: number; planned: number } | null;
  experiments: (Experiment & { metrics: ExperimentMetrics })[];
  comparisons: MetricComparison[];
  warnings: string[];
}

const sideFinding = z.looseObject({
  difference: figure,
  confidence_interval: z.array(z.number()).nullable(),
  p_value: figure,
});

const compareReplyFields = {
  design: z.looseObject({
    unit: z.string(),
    units: z.int(),
    paired_by: z.string().nullable(),
    clustered_by: z.string().nullable(),
    reason: z.string(),
  }),
  groups: z.array(z.looseObject({ name: z.string(), n: z.int(), mean: figure, std_dev: figure })),
  omnibus: z.looseObject({ test: z.string(), statistic: figure, p_value: figure }).nullable(),
  pairs: z.array(
    z.looseObject({
      baseline: z.string(),
      treatment: z.string(),
      test: z.string(),
      statistic: figure,
      p_value: figure,
      p_adjusted: figure,
      difference: figure,
      confidence_interval: z.array(z.number()).nullable(),
      effect_size: z.object({ name: z.string(), value: z.number(), interpretation: z.string() }).nullable(),
      significant: z.boolean(),
      verdict: z.enum(verdicts),
      quantiles: z.object({ p50: sideFinding, p95: sideFinding, p99: sideFinding }).optional(),
      failures: sideFinding.optional(),
    }),
  ),
  interpretation: z.string(),
  warnings: z.array(z.string()),
};

/** The main fields of `CompareReply`, for the OpenAPI document. */
export const compareReplySchema = z.looseObject(compareReplyFields);

export const experimentComparisonSchema = z.object({
  by: z.enum(["experiment", "condition"]),
  baseline: z.string().nullable(),
  running: z.boolean(),
  progress: z.object({ done: z.int(), planned: z.int() }).nullable(),
  experiments: z.array(experimentSchema.extend({ metrics: experimentMetricsSchema })),
  comparisons: z.array(z.looseObject({ metric: z.string(), unit: z.string(), ...compareReplyFields })),
  warnings: z.array(z.string()),
});
