// A page of traces: which they are, then what each holds.
import { z } from "zod";
import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import { cursorOf, readCursor, toPage, type Page } from "../../schemas/common/pages.js";
import type { TimeRange } from "../../schemas/common/ranges.js";
import type { Micros } from "../../schemas/common/time.js";
import { findLineage } from "../../schemas/traces/lineage.js";
import type { TracesQuery, TracesReply } from "../../schemas/traces/traces.js";
import { inRange } from "../conditions.js";
import { usageOfTraces, visibleCalls } from "../llm/usage.js";
import { tracesWithParties } from "./parties.js";
import { widened } from "./reach.js";
import { latestScoresOf, tracesWithScore } from "./scores.js";
import { findTraces, summariseTraces, type FoundTrace, type TraceSearch } from "./search.js";
import type { Reader } from "./stored-spans.js";
import { findTracesByText } from "./text-search.js";
import { timing } from "./timing.js";
import { previewTraces } from "./trace-previews.js";

const STOPPED = 'The search has not reached the oldest traces yet. Go on with "next_cursor".';

async function tracesWithCalls(reader: Reader, query: TracesQuery, range: TimeRange): Promise<Sql> {
  const { model, call_status, min_cost } = query;
  const isWanted = allOf([
    model !== undefined && sql`model = ${model}`,
    call_status !== undefined && sql`success = ${Number(call_status === "ok")}`,
  ]);
  const isCostly = min_cost !== undefined && sql`sumKahanIf(cost, isFinite(cost)) >= ${min_cost}`;
  return sql`SELECT trace_id FROM ${await visibleCalls(reader, inRange(widened(range)))}
             GROUP BY trace_id HAVING ${allOf([sql`max(${isWanted})`, isCostly])}`;
}

async function searchOf(reader: Reader, query: TracesQuery, range: TimeRange): Promise<TraceSearch> {
  const among: Sql[] = [];
  if ((query.user ?? query.conversation) !== undefined)
    among.push(sql`SELECT trace_id FROM (${tracesWithParties(reader, range, query)})`);
  if ((query.model ?? query.call_status ?? query.min_cost) !== undefined)
    among.push(await tracesWithCalls(reader, query, range));
  if (query.score !== undefined) among.push(tracesWithScore(reader, query));
  return {
    range,
    columns: (["service", "name", "kind", "status"] as const).map((column) => [column, query[column]]),
    tags: [...Object.entries(query.tags ?? {}), ...Object.entries(findLineage(query))],
    minDuration: query.min_duration,
    maxDuration: query.max_duration,
    among,
    limit: query.limit + 1,
    after: readCursor(query.cursor, z.tuple([z.int(), z.string()])),
  };
}

function placeOf(trace: FoundTrace): [Micros, string] {
  return [trace.found_at, trace.trace_id];
}

async function findPage(
  reader: Reader,
  query: TracesQuery,
  range: TimeRange,
): Promise<Page<FoundTrace> & { warnings?: string[] }> {
  const search = await searchOf(reader, query, range);
  if (!query.text?.trim()) return toPage(await findTraces(reader, search), query.limit, placeOf);
  const { found, stoppedAt } = await findTracesByText(reader, search, query.text);
  if (stoppedAt === undefined) return toPage(found, query.limit, placeOf);
  return { items: found, next_cursor: cursorOf(placeOf(stoppedAt)), warnings: [STOPPED] };
}

export async function listTraces(reader: Reader, query: TracesQuery, range: TimeRange): Promise<TracesReply> {
  const { items, next_cursor, warnings } = await findPage(reader, query, range);
  if (items.length === 0) return { traces: [], next_cursor, warnings };
  const traceIds = items.map((trace) => trace.trace_id);
  const [summaries, usageOf, scoresOf] = await Promise.all([
    summariseTraces(reader, traceIds),
    usageOfTraces(reader, traceIds),
    latestScoresOf(reader, traceIds),
  ]);
  const previews = await previewTraces(reader, summaries, query.preview_length);
  const traces = summaries.map(({ root: [name, service], ...trace }) => ({
    ...trace,
    name,
    service,
    ...timing(trace),
    user: trace.user || null,
    conversation: trace.conversation || null,
    usage: usageOf(trace.trace_id),
    ...previews.of(trace.trace_id),
    scores: scoresOf(trace.trace_id),
  }));
  const allWarnings = [...(warnings ?? []), ...previews.warnings];
  return { traces, next_cursor, warnings: allWarnings.length > 0 ? allWarnings : undefined };
}
