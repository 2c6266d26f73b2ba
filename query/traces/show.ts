// One trace: whole, as an outline without attributes, or a span at a time.
import { previewsOf } from "../../conventions/llm/messages/previews.js";
import { transcriptOf } from "../../conventions/llm/messages/transcript.js";
import { serviceOf } from "../../conventions/span-facts.js";
import { sql } from "../../platform/store/sql.js";
import { formatTime } from "../../schemas/common/time.js";
import type { SpanRecord } from "../../schemas/log/records.js";
import { PREVIEW_LENGTH, type OutlineReply, type SpanDetails } from "../../schemas/traces/traces.js";
import type { SpanOutline, SpanReply } from "../../schemas/traces/traces.js";
import type { Transcript } from "../../schemas/traces/transcript.js";
import { callsOfTrace, usageOfTraces, type CallsOfSpans } from "../llm/usage.js";
import { readMessageRecords } from "./message-records.js";
import { scoresOfTrace } from "./scores.js";
import { summariseTraces } from "./search.js";
import { BYTES_PER_REPLY, BYTES_PER_SCAN, noSuchTrace, readSpan, reduceTraces } from "./stored-spans.js";
import { storedTraceId, type Reader } from "./stored-spans.js";
import { textPattern } from "./text-pattern.js";
import { timing } from "./timing.js";
import { inTreeOrder } from "./tree.js";

function outlineOf(span: SpanRecord, transcript: Transcript, callsOf: CallsOfSpans): SpanOutline {
  return {
    ...span.lineage,
    trace_id: span.traceId,
    span_id: span.spanId,
    parent_span_id: span.parentSpanId || null,
    name: span.name,
    service: serviceOf(span),
    kind: span.kind,
    status: span.status,
    status_message: span.statusMessage,
    trace_state: span.traceState,
    ...timing(span),
    ...callsOf(span.spanId),
    ...previewsOf(transcript, PREVIEW_LENGTH),
  };
}

function detailsOf({ attributes, resource, scope, events, links }: SpanRecord): SpanDetails {
  return {
    attributes,
    resource,
    scope,
    events: events.map(({ name, time, attributes }) => ({ name, timestamp: formatTime(time), attributes })),
    links: links.map(({ traceId, spanId, attributes }) => ({
      trace_id: traceId,
      span_id: spanId,
      attributes,
    })),
  };
}

/** An outline keeps little of each span, so it can cover a far larger trace. */
export async function showTrace(
  reader: Reader,
  id: string,
  form: "whole" | "outline",
  text?: string,
): Promise<OutlineReply> {
  const traceId = storedTraceId(id);
  const [summary] = await summariseTraces(reader, [traceId]);
  if (summary === undefined) throw noSuchTrace(id);
  const [records, callsOf, usageOf, scored] = await Promise.all([
    readMessageRecords(reader, sql`trace_id = ${traceId}`, summary.start),
    callsOfTrace(reader, traceId),
    usageOfTraces(reader, [traceId]),
    scoresOfTrace(reader, traceId),
  ]);
  const pattern = text?.trim() ? textPattern(text) : undefined;
  const [trace] = await reduceTraces(
    reader,
    [traceId],
    (span) => {
      const { spanId, parentSpanId, start, end } = span;
      const transcript = transcriptOf(span, records.of(span));
      const outline = { ...outlineOf(span, transcript, callsOf), has_text: pattern?.isIn(transcript) };
      return {
        spanId,
        parentSpanId,
        start,
        end,
        shown: { ...outline, ...(form === "whole" && detailsOf(span)) },
      };
    },
    form === "whole" ? BYTES_PER_REPLY : BYTES_PER_SCAN,
  );
  if (trace === undefined) throw noSuchTrace(id);
  const warnings = [...records.warnings, ...scored.warnings];
  return {
    trace_id: traceId,
    spans: inTreeOrder(trace.spans).map(({ span, depth, children }) => ({ ...span.shown, depth, children })),
    span_count: trace.spanCount,
    truncated: trace.spans.length < trace.spanCount,
    user: summary.user || null,
    conversation: summary.conversation || null,
    usage: usageOf(traceId),
    scores: scored.scores,
    warnings: warnings.length > 0 ? warnings : undefined,
  };
}

export async function showSpan(reader: Reader, traceId: string, spanId: string): Promise<SpanReply> {
  const span = await readSpan(reader, traceId, spanId);
  const [records, callsOf] = await Promise.all([
    readMessageRecords(reader, sql`trace_id = ${span.traceId} AND span_id = ${span.spanId}`, span.start),
    callsOfTrace(reader, span.traceId),
  ]);
  const transcript = transcriptOf(span, records.of(span));
  return {
    ...outlineOf(span, transcript, callsOf),
    ...detailsOf(span),
    transcript,
    warnings: records.warnings.length > 0 ? records.warnings : undefined,
  };
}
