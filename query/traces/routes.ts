import { z } from "zod";
import { route, type Route } from "../../platform/http/route.js";
import type { Platform } from "../../platform/platform.js";
import { resolveRange } from "../../schemas/common/ranges.js";
import { datasetQuerySchema } from "../../schemas/experiments/tasks.js";
import { outlineReplySchema, spanReplySchema, traceReplySchema } from "../../schemas/traces/traces.js";
import { traceQuerySchema, tracesQuerySchema, tracesReplySchema } from "../../schemas/traces/traces.js";
import { datasetOf } from "./dataset.js";
import { listTraces } from "./list.js";
import { showSpan, showTrace } from "./show.js";
import { readerFor } from "./stored-spans.js";

export function traceRoutes(platform: Platform): Route[] {
  const reading = { method: "GET", scope: "read" } as const;
  return [
    route({
      ...reading,
      path: "/api/v1/traces",
      summary: "Search traces, newest first",
      query: tracesQuerySchema,
      response: tracesReplySchema,
      handle: async ({ tenant, query }) =>
        listTraces(await readerFor(platform, tenant), query, resolveRange(query, platform.clock.now())),
    }),
    route({
      ...reading,
      path: "/api/v1/traces/dataset",
      summary: "Chosen traces as a dataset for an evaluation, in JSON Lines",
      query: datasetQuerySchema,
      async handle({ tenant, query, reply }) {
        const lines = await datasetOf(await readerFor(platform, tenant), query.trace_ids);
        reply.type("application/x-ndjson");
        return lines;
      },
    }),
    route({
      ...reading,
      path: "/api/v1/traces/:trace_id",
      summary: "The spans of one trace, as a tree",
      query: traceQuerySchema,
      response: traceReplySchema,
      handle: async ({ tenant, params, query }) =>
        showTrace(await readerFor(platform, tenant), params.trace_id, "whole", query.text),
    }),
    route({
      ...reading,
      path: "/api/v1/traces/:trace_id/outline",
      summary: "The tree of one trace without attributes, events and links",
      query: traceQuerySchema,
      response: outlineReplySchema,
      handle: async ({ tenant, params, query }) =>
        showTrace(await readerFor(platform, tenant), params.trace_id, "outline", query.text),
    }),
    route({
      ...reading,
      path: "/api/v1/traces/:trace_id/spans/:span_id",
      summary: "One span, with its messages as a conversation",
      query: z.strictObject({}),
      response: spanReplySchema,
      handle: async ({ tenant, params }) =>
        showSpan(await readerFor(platform, tenant), params.trace_id, params.span_id),
    }),
  ];
}
