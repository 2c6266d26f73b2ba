// The requests and replies of the trace and lineage routes.
import { z } from "zod";
import { limits } from "../common/limits.js";
import { lineageKeys, type LineageKey } from "./lineage.js";
import { pageFields } from "../common/pages.js";
import { durationSchema, rangeFields } from "../common/ranges.js";
import { tagFiltersSchema } from "../common/tag-filters.js";

const kind = z.enum(["unspecified", "internal", "server", "client", "producer", "consumer"]);
const status = z.enum(["unset", "ok", "error"]);
const attributes = z.record(z.string(), z.unknown());
const lineageFields = Object.fromEntries(
  lineageKeys.map((key) => [key, z.string().max(limits.idLength).optional()]),
) as Record<LineageKey, z.ZodOptional<z.ZodString>>;

export const tracesQuerySchema = z.strictObject({
  service: z.string().optional(),
  name: z.string().optional().describe("The name of a span."),
  kind: kind.optional(),
  status: status.optional(),
  min_duration: durationSchema().optional(),
  max_duration: durationSchema().optional(),
  tags: tagFiltersSchema.optional(),
  ...lineageFields,
  ...rangeFields,
  ...pageFields,
});
export type TracesQuery = z.output<typeof tracesQuerySchema>;

const timing = { start: z.string(), end: z.string(), duration_ms: z.number() };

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
    }),
  ),
  next_cursor: z.string().nullable(),
});
export type TracesReply = z.output<typeof tracesReplySchema>;

const spanSchema = z.object({
  ...lineageFields,
  trace_id: z.string(),
  span_id: z.string(),
  parent_span_id: z.string().nullable(),
  depth: z.int(),
  children: z.array(z.string()).describe("Span ids."),
  name: z.string(),
  service: z.string(),
  kind,
  status,
  status_message: z.string(),
  trace_state: z.string().optional(),
  ...timing,
  attributes,
  resource: attributes,
  scope: z
    .object({ name: z.string(), version: z.string().optional(), attributes: attributes.optional() })
    .optional(),
  events: z.array(z.object({ name: z.string(), timestamp: z.string(), attributes })),
  links: z.array(z.object({ trace_id: z.string(), span_id: z.string(), attributes })),
});

export const traceReplySchema = z.object({
  trace_id: z.string(),
  spans: z.array(spanSchema).describe("In depth-first order."),
  span_count: z.int(),
  truncated: z.boolean(),
});
export type TraceReply = z.output<typeof traceReplySchema>;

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
