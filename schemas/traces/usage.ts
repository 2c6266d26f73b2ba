// What calls to models used and cost: for one call, a trace, a group of traces, and over time.
import { z } from "zod";
import { limits } from "../common/limits.js";
import { pageFields } from "../common/pages.js";
import { durationSchema, rangeFields } from "../common/ranges.js";
import { DAY, HOUR, MINUTE } from "../common/time.js";
import { meanScoresSchema } from "./scores.js";

const amount = z.number().nullable();

const amountFields = {
  input_tokens: amount.describe("Cached tokens included. Null if no span says."),
  output_tokens: amount.describe("Reasoning tokens included."),
  cache_read_tokens: amount,
  cache_write_tokens: amount,
  reasoning_tokens: amount,
  cost_usd: amount.describe("Of the calls that have a price. Null if none has."),
};

export const callSchema = z.object({
  model: z.string(),
  provider: z.string(),
  success: z.boolean(),
  ...amountFields,
  first_token_ms: amount,
  price_source: z
    .string()
    .nullable()
    .describe("`span`, `tenant`, `public` or `unpriced`. Null without usage."),
});
export type Call = z.output<typeof callSchema>;

export const usageSchema = z.object({
  requests: z.int(),
  errors: z.int(),
  unpriced: z.int().describe("Calls that used tokens and have no price, which `cost_usd` leaves out."),
  ...amountFields,
  models: z.array(z.string()).describe("The first 20 by name."),
});
export type Usage = z.output<typeof usageSchema>;

export const nameFilter = z.string().max(limits.tagValueLength).optional();

export const groupsQuerySchema = z.strictObject({
  user: nameFilter,
  conversation: nameFilter,
  order: z.enum(["recent", "cost"]).default("recent"),
  ...rangeFields,
  ...pageFields,
});
export type GroupsQuery = z.output<typeof groupsQuerySchema>;

const groupSchema = z.object({
  id: z.string(),
  start: z.string(),
  end: z.string(),
  trace_count: z.int(),
  failed_trace_count: z.int(),
  conversation_count: z.int(),
  users: z.array(z.string()).describe("The first 20 by name."),
  usage: usageSchema.nullable(),
  scores: meanScoresSchema,
});
export type TraceGroup = z.output<typeof groupSchema>;

const next_cursor = z.string().nullable();
export const conversationsReplySchema = z.object({ conversations: z.array(groupSchema), next_cursor });
export const usersReplySchema = z.object({ users: z.array(groupSchema), next_cursor });

export const overviewQuerySchema = z.strictObject({
  by: z.enum(["model", "service", "user"]).default("model"),
  model: nameFilter,
  service: nameFilter,
  user: nameFilter,
  interval: durationSchema({ minute: MINUTE, hour: HOUR, day: DAY }).optional(),
  limit: z.int().min(1).max(100).default(10).describe("The most groups to give, costliest first."),
  ...rangeFields,
});
export type OverviewQuery = z.output<typeof overviewQuerySchema>;

const figuresSchema = usageSchema.extend({
  p50_ms: amount,
  p95_ms: amount,
  p99_ms: amount,
  first_token_p50_ms: amount,
});
export type CallFigures = z.output<typeof figuresSchema>;

export const overviewReplySchema = z.object({
  totals: figuresSchema,
  groups: z.array(figuresSchema.extend({ group: z.string(), scores: meanScoresSchema })),
  group_count: z.int().describe("More than `groups` holds, if `limit` cut them."),
  interval_ms: z.number(),
  rows: z
    .array(figuresSchema.extend({ group: z.string(), timestamp: z.string() }))
    .describe("For each listed group and each interval in which it has a call."),
  warnings: z.array(z.string()).optional(),
});
export type OverviewReply = z.output<typeof overviewReplySchema>;
