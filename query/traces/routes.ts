import { z } from "zod";
import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { findLineage } from "../../schemas/traces/lineage.js";
import { readCursor, toPage } from "../../schemas/common/pages.js";
import { resolveRange } from "../../schemas/common/ranges.js";
import { durationOf, serviceOf } from "../../conventions/span-facts.js";
import { formatTime, MILLISECOND, type Micros } from "../../schemas/common/time.js";
import { traceReplySchema, tracesQuerySchema, tracesReplySchema } from "../../schemas/traces/traces.js";
import type { TraceReply, TracesQuery, TracesReply } from "../../schemas/traces/traces.js";
import { findTraces, summariseTraces } from "./search.js";
import { readerFor, readTrace } from "./stored-spans.js";
import { inTreeOrder, type PlacedSpan } from "./tree.js";

function timing(times: { start: Micros; end: Micros }): { start: string; end: string; duration_ms: number } {
  return {
    start: formatTime(times.start),
    end: formatTime(times.end),
    duration_ms: durationOf(times) / MILLISECOND,
  };
}

async function listTraces(platform: Platform, tenant: string, query: TracesQuery): Promise<TracesReply> {
  const reader = await readerFor(platform, tenant);
  const found = await findTraces(reader, {
    range: resolveRange(query, platform.clock.now()),
    columns: (["service", "name", "kind", "status"] as const).map((column) => [column, query[column]]),
    tags: [...Object.entries(query.tags ?? {}), ...Object.entries(findLineage(query))],
    minDuration: query.min_duration,
    maxDuration: query.max_duration,
    limit: query.limit + 1,
    after: readCursor(query.cursor, z.tuple([z.int(), z.string()])),
  });
  const { items, next_cursor } = toPage(found, query.limit, (trace) => [trace.found_at, trace.trace_id]);
  const traceIds = items.map((trace) => trace.trace_id);
  const summaries = await summariseTraces(reader, traceIds);
  const traces = summaries.map(({ root: [name, service], ...trace }) => ({
    ...trace,
    name,
    service,
    ...timing(trace),
  }));
  return { traces, next_cursor };
}

function presentSpan({ span, depth, children }: PlacedSpan): TraceReply["spans"][number] {
  return {
    ...span.lineage,
    trace_id: span.traceId,
    span_id: span.spanId,
    parent_span_id: span.parentSpanId || null,
    depth,
    children,
    name: span.name,
    service: serviceOf(span),
    kind: span.kind,
    status: span.status,
    status_message: span.statusMessage,
    trace_state: span.traceState,
    ...timing(span),
    attributes: span.attributes,
    resource: span.resource,
    scope: span.scope,
    events: span.events.map(({ name, time, attributes }) => ({
      name,
      timestamp: formatTime(time),
      attributes,
    })),
    links: span.links.map(({ traceId, spanId, attributes }) => ({
      trace_id: traceId,
      span_id: spanId,
      attributes,
    })),
  };
}

async function showTrace(platform: Platform, tenant: string, id: string): Promise<TraceReply> {
  const { traceId, spans, spanCount } = await readTrace(await readerFor(platform, tenant), id);
  return {
    trace_id: traceId,
    spans: inTreeOrder(spans).map(presentSpan),
    span_count: spanCount,
    truncated: spans.length < spanCount,
  };
}

export function traceRoutes(platform: Platform): Route[] {
  return [
    route({
      method: "GET",
      path: "/api/v1/traces",
      scope: "read",
      summary: "Search traces, newest first",
      query: tracesQuerySchema,
      response: tracesReplySchema,
      handle: ({ tenant, query }) => listTraces(platform, tenant, query),
    }),
    route({
      method: "GET",
      path: "/api/v1/traces/:trace_id",
      scope: "read",
      summary: "The spans of one trace, as a tree",
      query: z.strictObject({}),
      response: traceReplySchema,
      handle: ({ tenant, params }) => showTrace(platform, tenant, params.trace_id),
    }),
  ];
}
