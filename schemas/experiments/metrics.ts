import { z } from "zod";

export const figure = z.number().nullable();
const verdict = z.boolean().nullable();

const spendingSchema = z.object({
  requests: z.int(),
  spent: z.number(),
  budget: figure,
  remaining: figure,
  fraction: figure.describe("`spent` over `budget`."),
  projected: figure.describe("What will be spent once the experiment has `sample_size` requests."),
  exceeded: z.boolean(),
  projected_to_exceed: z.boolean(),
});
export type Spending = z.output<typeof spendingSchema>;

export const spendSchema = spendingSchema.extend({
  conditions: z.array(spendingSchema.extend({ condition: z.string() })),
});
export type Spend = z.output<typeof spendSchema>;

const countsByName = z.record(z.string(), z.int());

export const experimentMetricsSchema = z.object({
  experiment_id: z.string(),
  summary: z.object({
    total_events: z.int(),
    time_range: z.object({ start: z.string().nullable(), end: z.string().nullable() }),
    duration_seconds: figure,
    event_types: countsByName,
    excluded_events: z.int().describe("Kept, but timed in a pause or after the stop."),
    flagged_events: z.int().describe("Kept, though they broke a metric schema."),
  }),
  latency: z.object({
    count: z.int(),
    mean: figure,
    median: figure,
    std_dev: figure,
    min: figure,
    max: figure,
    p50: figure,
    p90: figure,
    p95: figure,
    p99: figure,
    unknown_unit: z.int().describe("Requests left out because the unit of their duration is unknown."),
  }),
  cost: z.object({
    total: z.number(),
    count: z.int(),
    mean_per_request: figure,
    median_per_request: figure,
    cost_per_1k_requests: figure,
    cost_per_1m_requests: figure,
    unpriced_requests: z.int(),
    unpriced_models: z.array(z.string()),
    price_sources: z
      .object({ span: z.int(), tenant: z.int(), public: z.int() })
      .describe(
        "How many costs were stated by a span or event, or came from the tenant's or the public prices.",
      ),
  }),
  reliability: z.object({
    total_requests: z.int(),
    successful: z.int(),
    failed: z.int(),
    unknown: z.int(),
    unfinished: z.int().describe("Requests that started and have not ended."),
    success_rate: figure.describe("Of the requests that succeeded, failed or are unfinished, from 0 to 1."),
    failure_rate: figure,
    sla_99: verdict,
    sla_999: verdict,
    sla_9999: verdict,
  }),
  tokens: z.object({
    count: z.int(),
    total_prompt: z.number(),
    total_completion: z.number(),
    total: z.number(),
    mean_prompt: figure,
    mean_completion: figure,
    mean_total: figure,
  }),
  events: countsByName.describe("The number of events of each name."),
  budget: spendSchema.nullable().describe("Null without a `cost_budget`."),
  warnings: z.array(z.string()),
});
export type ExperimentMetrics = z.output<typeof experimentMetricsSchema>;
