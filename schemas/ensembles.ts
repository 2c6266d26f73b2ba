import { z } from "zod";
import { limits } from "./common/limits.js";
import { rangeFields } from "./common/ranges.js";
import { tagFiltersSchema } from "./common/tag-filters.js";
import { userKeyed } from "./common/validation.js";

export const ENSEMBLE_RESPONSE = "ensemble.response";

export const ensembleLimits = { models: 64, subsets: 1023, searched_queries: 10_000_000 } as const;

/** What one request may read of the recorded events or latencies. */
export const recordingLimits = { items: 1_000_000, bytes: 256 * 1024 * 1024 } as const;

export const voteStrategies = [
  "majority",
  "weighted",
  "best_confidence",
  "unanimous",
  "semantic_similarity",
  "ranked_choice",
] as const;
export const rankingMethods = ["instant_runoff", "borda_count"] as const;
export const similarityMetrics = ["levenshtein", "jaccard", "cosine"] as const;
export const answerNormalizations = ["lowercase_trim", "numeric", "boolean", "json", "none"] as const;
export const ensembleExecutions = ["parallel", "sequential", "hedged", "cascade"] as const;
export const hedgingStrategies = ["fixed", "percentile", "adaptive", "per_workload"] as const;

/** Which of the recorded events or samples are used. */
export const recordingFields = {
  experiment_id: z.string().min(1).max(limits.tagValueLength).optional(),
  tags: tagFiltersSchema.optional(),
  ...rangeFields,
};
export type RecordingFilter = z.output<z.ZodObject<typeof recordingFields>>;

export const seedSchema = z.int().min(0).max(0xffff_ffff).default(0);

const LONGEST_TIMEOUT_MS = 2 ** 31 - 1;
const share = z.number().min(0).max(1);
const figure = z.number().nullable();
const interval = z.tuple([z.number(), z.number()]).nullable();
const warnings = z.array(z.string());

export const ensembleSummaryQuerySchema = z.strictObject({
  models: z
    .array(z.string().max(limits.tagValueLength))
    .max(ensembleLimits.models)
    .optional()
    .describe("In the order that they are asked. By default every recorded model, by name."),
  normalization: z.enum(answerNormalizations).default("lowercase_trim"),
  ...recordingFields,
});

const executionFields = {
  strategy: z.enum(voteStrategies).default("majority"),
  execution: z.enum(ensembleExecutions).default("parallel"),
  similarity_metric: z.enum(similarityMetrics).optional().describe("For `semantic_similarity`."),
  similarity_threshold: share.optional().describe("For `semantic_similarity`."),
  ranking_method: z.enum(rankingMethods).optional().describe("For `ranked_choice`."),
  min_responses: z.int().min(1).optional().describe("A vote among fewer answers is undecided."),
  min_consensus: share.optional().describe("The consensus at which `sequential` stops asking."),
  confidence_threshold: share.optional().describe("The confidence at which `cascade` stops asking."),
  hedge_delay_ms: z.number().min(0).optional().describe("How long `hedged` waits before the next model."),
  early_stop_threshold: share.optional().describe("The consensus at which `parallel` stops waiting."),
  timeout_ms: z
    .number()
    .positive()
    .max(LONGEST_TIMEOUT_MS)
    .optional()
    .describe("A slower response is a failure."),
};

/** The part of a request that says how an ensemble works. Parsing drops every other field. */
export const ensembleConfigurationSchema = z.object({
  models: z.array(z.string()),
  normalization: ensembleSummaryQuerySchema.shape.normalization,
  ...executionFields,
});
export type EnsembleConfiguration = z.output<typeof ensembleConfigurationSchema>;

export const ensembleReplayRequestSchema = ensembleSummaryQuerySchema.extend({
  ...executionFields,
  confidence: z.number().gt(0).lt(1).default(0.95).describe("The level of the intervals and of the test."),
});

export const ensembleSearchRequestSchema = ensembleReplayRequestSchema.extend({
  max_models: z.int().min(1).optional().describe("The most models in one subset."),
});

export const hedgingRequestSchema = z.strictObject({
  name: z.string().min(1).max(limits.nameLength).describe("The metric whose samples are latencies."),
  unit: z
    .enum(["ns", "us", "ms", "s"])
    .optional()
    .describe("The metric's unit. By default the one that it declares or that ends its name, else ms."),
  strategy: z.enum(hedgingStrategies).default("percentile"),
  delay_ms: z.number().min(0).optional().describe("For `fixed`."),
  percentile: z.number().min(0).max(100).optional(),
  history: z.int().optional().describe("For `adaptive`: how many earlier requests set the delay."),
  workload_by: z
    .string()
    .min(1)
    .max(limits.tagKeyLength)
    .optional()
    .describe('The tag that names a workload. For `per_workload` it is "workload" by default.'),
  delays_ms: userKeyed(z.number().min(0), 1000).optional().describe("For `per_workload`."),
  seed: seedSchema,
  ...recordingFields,
});

export const latencyProfileSchema = z
  .object({ count: z.int(), mean: figure, p50: figure, p90: figure, p95: figure, p99: figure, max: figure })
  .describe("In milliseconds.");

const scoreSchema = z.object({
  queries: z.int(),
  undecided: z.int(),
  ties: z.int(),
  labelled: z.int().describe("Queries with an expected answer. Accuracy is over these."),
  correct: z.int(),
  accuracy: figure,
  mean_consensus: figure,
  calls: z.int(),
  cost_usd: z.number().describe("The total."),
  cost_per_query_usd: z.number(),
  latency: latencyProfileSchema,
});

export const ensembleSummaryReplySchema = scoreSchema.extend({
  failures: z.int(),
  failure_rate: z.number(),
  models: z.array(
    z.object({
      model: z.string(),
      responses: z.int(),
      failures: z.int(),
      failure_rate: z.number(),
      accuracy: figure,
      majority_agreement: figure,
      cost_usd: z.number(),
      latency: latencyProfileSchema,
    }),
  ),
  agreement: z.array(z.object({ models: z.array(z.string()), queries: z.int(), agreement: figure })),
  warnings,
});

const candidateSchema = scoreSchema.extend({
  models: z.array(z.string()),
  accuracy_interval: interval,
  configuration: ensembleConfigurationSchema,
});

export const ensembleReplayReplySchema = candidateSchema.extend({
  strategy: z.string(),
  execution: z.string(),
  normalization: z.string(),
  best_single: z
    .object({
      model: z.string(),
      accuracy: z.number(),
      cost_usd: z.number(),
      difference: z.number().describe("The ensemble's accuracy minus the model's."),
      confidence_interval: interval,
      only_ensemble_right: z.int(),
      only_model_right: z.int(),
      test: z.literal("mcnemar"),
      p_value: z.number(),
      significant: z.boolean(),
    })
    .nullable(),
  warnings,
});

export const ensembleSearchReplySchema = z.object({
  candidates: z.array(candidateSchema).describe("Every subset that was tried, cheapest first."),
  frontier: z.array(candidateSchema).describe("Those that are more accurate than every cheaper one."),
  warnings,
});

const hedgingEffectSchema = z.object({
  requests: z.int(),
  delay_ms: figure,
  baseline: latencyProfileSchema,
  latency: latencyProfileSchema,
  p99_reduction: z.number(),
  extra_requests: z.int(),
  extra_request_rate: z.number(),
  hedge_wins: z.int(),
});

export const hedgingReplySchema = hedgingEffectSchema.extend({
  strategy: z.string(),
  configuration: z
    .object({
      strategy: z.enum(hedgingStrategies),
      delay_ms: z.number().optional(),
      percentile: z.number().optional(),
      history: z.int().optional(),
      delays_ms: z.record(z.string(), z.number()).optional(),
    })
    .describe("What a live `hedge` takes to do the same."),
  skipped: z.int().describe("Latencies that were negative or not finite."),
  workloads: z.array(hedgingEffectSchema.extend({ workload: z.string() })),
  assumptions: z.array(z.string()),
});

export type EnsembleReplayInput = z.input<typeof ensembleReplayRequestSchema>;
export type HedgingRequest = z.output<typeof hedgingRequestSchema>;
export type EnsembleSummaryReply = z.output<typeof ensembleSummaryReplySchema>;
export type EnsembleReplayReply = z.output<typeof ensembleReplayReplySchema>;
export type EnsembleSearchReply = z.output<typeof ensembleSearchReplySchema>;
export type HedgingReply = z.output<typeof hedgingReplySchema>;
