// The requests and replies of the trace and lineage routes.
import { z } from "zod";
import { limits } from "../common/limits.js";
import { lineageKeys, type LineageKey } from "./lineage.js";
import { pageFields } from "../common/pages.js";
import { durationSchema, rangeFields } from "../common/ranges.js";
import { tagFiltersSchema } from "../common/tag-filters.js";
import { latestScoresSchema, scoreSchema } from "./scores.js";
import { previewFields, transcriptSchema } from "./transcript.js";
import { callSchema, nameFilter, usageSchema } from "./usage.js";
import { sentence } from "../common/validation.js";

const kind = z.enum(["unspecified", "internal", "server", "client", "producer", "consumer"]);
const status = z.enum(["unset", "ok", "error"]);
const attributes = z.record(z.string(), z.unknown());
const lineageFields = Object.fromEntries(
  lineageKeys.map((key) => [key, z.string().max(limits.idLength).optional()]),
) as Record<LineageKey, z.ZodOptional<z.ZodString>>;

export const PREVIEW_LENGTH = 200;
const LONGEST_PREVIEW = 10_000;
const LONGEST_TEXT = 1000;
const text = z.string().max(LONGEST_TEXT).optional().describe("In a prompt or a reply, in any letter case.");

export const tracesQuerySchema = z
  .strictObject({
    service: z.string().optional(),
    name: z.string().optional().describe("The name of a span."),
    kind: kind.optional(),
    status: status.optional(),
    min_duration: durationSchema().optional(),
    max_duration: durationSchema().optional(),
    tags: tagFiltersSchema.optional(),
    text,
    user: nameFilter,
    conversation: nameFilter,
    model: nameFilter,
    call_status: z
      .enum(["ok", "error"])
      .optional()
      .describe("Of a call to a model, and to `model` if given."),
    min_cost: z.number().optional().describe("In dollars, for the whole trace."),
    score: nameFilter.describe("The name of a score that the trace has."),
    min_score: z.number().optional(),
    max_score: z.number().optional(),
    preview_length: z.int().min(0).max(LONGEST_PREVIEW).default(PREVIEW_LENGTH),
    ...lineageFields,
    ...rangeFields,
    ...pageFields,
  })
  .refine(
    (query) => query.score !== undefined || (query.min_score ?? query.max_score) === undefined,
    sentence('"min_score" and "max_score" bound one score. Name it with "score"'),
  );
export type TracesQuery = z.output<typeof tracesQuerySchema>;

const timing = { start: z.string(), end: z.string(), duration_ms: z.number() };
const warnings = z.array(z.string()).optional().describe("What a limit has left out.");

const wholeTraceFields = {
  user: z.string().nullable(),
  conversation: z.string().nullable(),
  usage: usageSchema.nullable().describe("Null if the trace calls no model."),
};

export const tracesReplySchema = z.object({
  traces: z.array(
    z.object({
      trace_id: z.string(),
      name: z.string().describe("Of the root span."),
      service: z.string().describe("Of the root span."),
      ...timing,
      span_count: z.int(),
      error_count: z.int(),
      services: z.array(z.string()),
      ...wholeTraceFields,
      ...previewFields,
      scores: latestScoresSchema,
    }),
  ),
  next_cursor: z.string().nullable(),
  warnings,
});
export type TracesReply = z.output<typeof tracesReplySchema>;

const spanOutlineSchema = z.object({
  ...lineageFields,
  trace_id: z.string(),
  span_id: z.string(),
  parent_span_id: z.string().nullable(),
  name: z.string(),
  service: z.string(),
  kind,
  status,
  status_message: z.string(),
  trace_state: z.string().optional(),
  ...timing,
  call: callSchema.optional().describe("If this span stands for a call to a model."),
  repeats: z
    .object({ trace_id: z.string(), span_id: z.string() })
    .optional()
    .describe("The span that stands for the call, if this one only reports it again."),
  ...previewFields,
});
export type SpanOutline = z.output<typeof spanOutlineSchema>;

const spanDetailsSchema = z.object({
  attributes,
  resource: attributes,
  scope: z
    .object({ name: z.string(), version: z.string().optional(), attributes: attributes.optional() })
    .optional(),
  events: z.array(z.object({ name: z.string(), timestamp: z.string(), attributes })),
  links: z.array(z.object({ trace_id: z.string(), span_id: z.string(), attributes })),
});
export type SpanDetails = z.output<typeof spanDetailsSchema>;

const placeFields = {
  depth: z.int(),
  children: z.array(z.string()).describe("Span ids."),
  has_text: z.boolean().optional().describe("Whether its messages hold `text`, if that was given."),
};

export const traceQuerySchema = z.strictObject({ text });

export const outlineReplySchema = z.object({
  trace_id: z.string(),
  spans: z.array(spanOutlineSchema.extend(placeFields)).describe("In depth-first order."),
  span_count: z.int(),
  truncated: z.boolean(),
  ...wholeTraceFields,
  scores: z.array(scoreSchema).describe("Newest first."),
  warnings,
});
export type OutlineReply = z.output<typeof outlineReplySchema>;

export const traceReplySchema = outlineReplySchema.extend({
  spans: z
    .array(spanOutlineSchema.extend({ ...placeFields, ...spanDetailsSchema.shape }))
    .describe("In depth-first order."),
});
export type TraceReply = z.output<typeof traceReplySchema>;

export const spanReplySchema = spanOutlineSchema.extend({
  ...spanDetailsSchema.shape,
  transcript: transcriptSchema,
  warnings,
});
export type SpanReply = z.output<typeof spanReplySchema>;

export const lineageQuerySchema = z.strictObject({
  limit: z.int().min(1).max(10_000).default(1000).describe("The most nodes to give."),
});

const counts = z.array(z.object({ name: z.string(), count: z.int() }));

export const lineageReplySchema = z.object({
  root: z.string().describe("The id of the node that was asked for."),
  nodes: z.array(
    z.object({
      id: z.string().describe("The key and the value, joined by a colon."),
      key: z.enum(lineageKeys),
      value: z.string(),
      metrics: counts,
      events: counts,
      spans: counts,
    }),
  ),
  edges: z.array(z.object({ from: z.string(), to: z.string() })),
  truncated: z.boolean(),
});
export type LineageReply = z.output<typeof lineageReplySchema>;
