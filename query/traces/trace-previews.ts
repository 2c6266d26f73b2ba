// The start of a whole trace's input and output, from a few of its spans.
import { previewsOf } from "../../conventions/llm/messages/previews.js";
import { transcriptMarks, transcriptOf } from "../../conventions/llm/messages/transcript.js";
import { sql, type Sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import type { Micros } from "../../schemas/common/time.js";
import type { Previews } from "../../schemas/traces/transcript.js";
import { isMessageRecord, readMessageRecords } from "./message-records.js";
import type { TraceSummary } from "./search.js";
import { BYTES_PER_REPLY, scanSpans, type Reader } from "./stored-spans.js";

/** More than one, since the first span may have only an output, and the last may have failed. */
const SPANS_AT_EACH_END = 3;
const BYTES_PER_PAGE = 4 * BYTES_PER_REPLY;

interface Ends {
  trace_id: string;
  /** The earliest to start, outermost first. */
  first: string[];
  /** The latest to end, outermost first. */
  last: string[];
  bytes: number;
}

function findEnds(reader: Reader, traceIds: string[], from: Micros): Promise<Ends[]> {
  const ofTraces = sql`trace_id IN ${traceIds}`;
  const recorded = sql`SELECT trace_id, span_id FROM events WHERE ${isMessageRecord(reader, from)} AND ${ofTraces}`;
  const firstBy = (order: Sql): Sql =>
    sql`groupArraySorted(${SPANS_AT_EACH_END})((${order}, parent_span_id != '', -duration, span_id, size))`;
  return selectRows<Ends>(
    reader.store,
    sql`SELECT trace_id, arrayMap(span -> span.4, early) AS first, arrayMap(span -> span.4, late) AS last,
          arraySum(span -> span.2, arrayDistinct(arrayMap(span -> (span.4, span.5), arrayConcat(early, late)))) AS bytes
        FROM (
          SELECT trace_id, ${firstBy(sql`time`)} AS early, ${firstBy(sql`-(time + duration)`)} AS late
          FROM (
            SELECT trace_id, span_id, parent_span_id, time, duration, length(document) AS size FROM spans
            WHERE ${reader.visible()} AND ${ofTraces} AND time >= ${from}
              AND (multiSearchAny(document, ${transcriptMarks}) OR (trace_id, span_id) IN (${recorded}))
          ) GROUP BY trace_id
        )`,
  );
}

export interface TracePreviews {
  of(traceId: string): Previews;
  warnings: string[];
}

const none = { input: null, output: null };

export async function previewTraces(
  reader: Reader,
  traces: Pick<TraceSummary, "trace_id" | "start">[],
  length: number,
): Promise<TracePreviews> {
  if (traces.length === 0 || length === 0) return { of: () => none, warnings: [] };
  const from = traces.reduce((earliest, { start }) => Math.min(earliest, start), Infinity);
  const traceIds = traces.map(({ trace_id }) => trace_id);
  const endsOf = new Map((await findEnds(reader, traceIds, from)).map((ends) => [ends.trace_id, ends]));
  let bytes = 0;
  const fitting = traceIds
    .flatMap((id) => endsOf.get(id) ?? [])
    .filter((ends) => (bytes += ends.bytes) <= BYTES_PER_PAGE);
  if (endsOf.size === 0) return { of: () => none, warnings: [] };

  const keys = fitting.flatMap(({ trace_id, first, last }) =>
    [...first, ...last].map((spanId) => trace_id + spanId),
  );
  const chosen = sql`trace_id IN ${fitting.map(({ trace_id }) => trace_id)} AND concat(trace_id, span_id) IN ${keys}`;
  const records = await readMessageRecords(reader, chosen, from);
  const ofSpan = new Map<string, Previews & { arrival: number }>();
  for await (const { span, arrival } of scanSpans(reader, sql`${chosen} AND time >= ${from}`)) {
    const key = span.traceId + span.spanId;
    if (arrival < (ofSpan.get(key)?.arrival ?? -Infinity)) continue;
    ofSpan.set(key, { arrival, ...previewsOf(transcriptOf(span, records.of(span)), length) });
  }

  const firstOf = (traceId: string, spanIds: string[] = [], side: keyof Previews): string | null =>
    spanIds.map((spanId) => ofSpan.get(traceId + spanId)?.[side]).find(Boolean) ?? null;
  const left = endsOf.size - fitting.length;
  const cut = `The last ${left} traces have no input and output, since a page reads 256 MiB of spans. Lower "limit".`;
  return {
    of: (traceId) => ({
      input: firstOf(traceId, endsOf.get(traceId)?.first, "input"),
      output: firstOf(traceId, endsOf.get(traceId)?.last, "output"),
    }),
    warnings: [...records.warnings, ...(left > 0 ? [cut] : [])],
  };
}
