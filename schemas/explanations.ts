import { z } from "zod";
import { compareRequestSchema } from "./experiments/compare.js";
import { recordingFields, seedSchema } from "./ensembles.js";
import { limits } from "./common/limits.js";
import { durationSchema } from "./common/ranges.js";
import { DAY, HOUR, WEEK } from "./common/time.js";
import { userKeyed } from "./common/validation.js";

export const surrogateLimits = { min_rows: 10, rows: 20_000, features: 100, time_ms: 30_000 } as const;

const figure = z.number().nullable();
const featureNames = z.array(z.string().min(1).max(limits.nameLength)).max(surrogateLimits.features);
const featureValue = z.union(
  [z.string(), z.number(), z.boolean(), z.null()],
  "but must be text, a number, a boolean or null",
);

export const explainRequestSchema = z.strictObject({
  name: z.string().min(1).max(limits.nameLength).describe("The metric."),
  features: featureNames
    .optional()
    .describe("Tags and keys of run configuration. By default all of them, other than ids."),
  categorical: featureNames.optional().describe("Features whose numbers are only labels, such as a seed."),
  per: compareRequestSchema.shape.per,
  per_aggregation: compareRequestSchema.shape.per_aggregation.unwrap().default("last"),
  instance: z
    .union([z.string().min(1), userKeyed(featureValue, surrogateLimits.features)])
    .optional()
    .describe("What to explain one prediction for: feature values, or a run's id (a value of `per`)."),
  seed: seedSchema,
  time_limit_ms: z.number().min(0).max(surrogateLimits.time_ms).optional(),
  ...recordingFields,
});

export const explainReplySchema = z.object({
  rows: z.int(),
  r2: z.number().describe("Held out, over five folds."),
  trustworthy: z.boolean(),
  importance: z
    .array(z.object({ feature: z.string(), importance: z.number(), std_dev: z.number() }))
    .describe("The fall in held-out R² when the feature is shuffled, most important first."),
  partial_dependence: z.array(
    z.object({
      feature: z.string(),
      type: z.enum(["numeric", "categorical"]),
      grid: z.array(z.union([z.string(), z.number(), z.null()])).describe("`null` is the missing value."),
      values: z.array(z.number()),
    }),
  ),
  interactions: z.array(z.object({ features: z.array(z.string()), h: z.number() })),
  instance: z
    .object({
      prediction: z.number(),
      base_value: z.number(),
      lime_score: z.number(),
      attributions: z.array(z.object({ feature: z.string(), shap: z.number(), lime: z.number() })),
    })
    .optional(),
  warnings: z.array(z.string()),
});

export const explanationsQuerySchema = z.strictObject({
  model: z.string().max(limits.tagValueLength).optional(),
  method: z.string().max(limits.tagValueLength).optional(),
  interval: durationSchema({ hour: HOUR, day: DAY, week: WEEK }).optional(),
  ...recordingFields,
});

const groupSchema = z.object({
  explanations: z.int(),
  importance: z.array(
    z.object({ feature: z.string(), importance: z.number(), mean_weight: z.number(), share: z.number() }),
  ),
  quality: z.object({
    mean_score: figure,
    mean_faithfulness: figure,
    mean_infidelity: figure,
    mean_quality: figure,
    gate: z.object({ passed: z.int(), failed: z.int(), unmeasured: z.int(), pass_rate: figure }),
  }),
});

const agreementSchema = z.object({
  methods: z.array(z.string()),
  instances: z.int(),
  rank_correlation: figure,
  same_top_feature: figure,
  overall_rank_correlation: z.number(),
});

const driftSchema = z.object({
  method: z.string(),
  timestamp: z.string(),
  explanations: z.int(),
  top_feature: z.string(),
  from_first: z.number(),
  from_previous: z.number(),
});

export const explanationsReplySchema = z.object({
  explanations: z.int(),
  skipped: z.int().describe("Explanations without one usable weight."),
  models: z.array(
    groupSchema.extend({
      model: z.string(),
      methods: z.array(groupSchema.extend({ method: z.string() })),
      agreement: z.array(agreementSchema),
      drift: z.array(driftSchema),
    }),
  ),
});

export type ExplainRequest = z.output<typeof explainRequestSchema>;
export type ExplainReply = z.output<typeof explainReplySchema>;
export type ExplanationsReply = z.output<typeof explanationsReplySchema>;
