import type { Platform } from "../../platform/platform.js";
import type { Documents } from "../../platform/store/documents.js";
import { spanOfRow, type SpanRow } from "../../platform/store/spans.js";
import { allOf, nothing, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows, streamRows, type Store } from "../../platform/store/store.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import type { SpanRecord } from "../../schemas/log/records.js";
import { storedId } from "../../schemas/traces/lineage.js";
import { durationOf } from "../../conventions/span-facts.js";
import { experimentViewOf } from "../experiments/view.js";

const SPANS_PER_REPLY = 50_000;
export const BYTES_PER_REPLY = 64 * 1024 * 1024;
/** For spans that are read one by one and not kept. */
export const BYTES_PER_SCAN = 1024 * 1024 * 1024;

/** The part of the store that one request may read. */
export interface Reader {
  store: Store;
  documents: Documents;
  tenant: string;
  /** Keeps the tenant's rows, but for those of deleted experiments. The id is the column, unless given. */
  visible(experimentId?: Sql): Sql;
}

export async function readerFor({ store, documents }: Platform, tenant: string): Promise<Reader> {
  const view = await experimentViewOf(documents, tenant);
  const visible = (experimentId = sql`experiment_id`): Sql =>
    allOf([sql`tenant = ${tenant}`, view.hidesDeleted(experimentId)]);
  return { store, documents, tenant, visible };
}

export interface Trace<Span = SpanRecord> {
  traceId: string;
  /** In order of their start. */
  spans: Span[];
  /** How many it has in the store, which is more than `spans` holds if a limit cut it. */
  spanCount: number;
}

interface SpanHead {
  trace_id: string;
  span_id: string;
  last_arrival: number;
  bytes: number;
  span_count: number;
}

/** Hex ids are stored in lower case, and with the leading zeros that Jaeger leaves out. */
export function storedTraceId(id: string): string {
  return /^[0-9a-f]{1,32}$/i.test(id) ? id.toLowerCase().padStart(32, "0") : id;
}

/** The spans that fit in a reply. Traces take turns, earliest span first, so a huge one starves no other. */
async function fittingSpans(store: Store, ofTraces: Sql, mostBytes: number): Promise<SpanHead[]> {
  const heads = await selectRows<SpanHead>(
    store,
    sql`SELECT trace_id, span_id, last_arrival, bytes, count() OVER (PARTITION BY trace_id) AS span_count
        FROM (
          SELECT trace_id, span_id, min(time) AS start, max(arrival) AS last_arrival, max(length(document)) AS bytes
          FROM spans WHERE ${ofTraces} GROUP BY trace_id, span_id
        )
        ORDER BY row_number() OVER (PARTITION BY trace_id ORDER BY start, last_arrival), trace_id
        LIMIT ${SPANS_PER_REPLY}`,
  );
  let bytes = 0;
  return heads.filter((head) => (bytes += head.bytes) <= mostBytes);
}

/** The spans that meet a condition, in no order and in constant memory. */
export async function* scanSpans(
  { store, visible }: Reader,
  condition: Sql,
  ending: Sql = nothing,
): AsyncGenerator<{ span: SpanRecord; arrival: number; bytes: number }> {
  const query = sql`SELECT arrival, document FROM spans WHERE ${allOf([visible(), condition])} ${ending}`;
  for await (const rows of streamRows<SpanRow & { arrival: number }>(store, query))
    for (const row of rows) yield { span: spanOfRow(row), arrival: row.arrival, bytes: row.document.length };
}

type Timed = Pick<SpanRecord, "spanId" | "start" | "end">;

/** Of two that start together the longer comes first, as a parent does. */
export function byStart(left: Timed, right: Timed): number {
  return (
    left.start - right.start || durationOf(right) - durationOf(left) || (left.spanId < right.spanId ? -1 : 1)
  );
}

/**
 * Those of the traces that exist, in the order asked for, with only what `keep` makes of each span in memory.
 * Of a span that was sent twice, the later copy counts.
 */
export async function reduceTraces<Kept extends Timed>(
  reader: Reader,
  traceIds: string[],
  keep: (span: SpanRecord) => Kept,
  mostBytes: number,
): Promise<Trace<Kept>[]> {
  if (traceIds.length === 0) return [];
  const ofTraces = sql`trace_id IN ${traceIds}`;
  const heads = await fittingSpans(reader.store, allOf([reader.visible(), ofTraces]), mostBytes);
  if (heads.length === 0) return [];
  const traces = new Map<string, Trace<Kept>>();
  for (const { trace_id: traceId, span_count: spanCount } of heads) {
    traces.set(traceId, { traceId, spanCount, spans: [] });
  }
  const wanted = new Map(heads.map((head) => [head.trace_id + head.span_id, head.last_arrival]));
  const fitting = sql`${ofTraces} AND arrival IN ${[...wanted.values()]}`;
  for await (const { span, arrival } of scanSpans(reader, fitting)) {
    const key = span.traceId + span.spanId;
    if (wanted.get(key) !== arrival) continue;
    wanted.delete(key);
    traces.get(span.traceId)!.spans.push(keep(span));
  }
  for (const { spans } of traces.values()) spans.sort(byStart);
  return [...new Set(traceIds)].flatMap((traceId) => traces.get(traceId) ?? []);
}

export function readTraces(reader: Reader, traceIds: string[]): Promise<Trace[]> {
  return reduceTraces(reader, traceIds, (span) => span, BYTES_PER_REPLY);
}

export function noSuchTrace(id: string): CupelError {
  return new CupelError(
    "not_found",
    `No span has the trace id ${quote(id)}. /api/v1/traces lists the traces.`,
  );
}

export async function readTrace(reader: Reader, id: string): Promise<Trace> {
  const [trace] = await readTraces(reader, [storedTraceId(id)]);
  if (trace === undefined) throw noSuchTrace(id);
  return trace;
}

export async function readSpan(reader: Reader, traceId: string, spanId: string): Promise<SpanRecord> {
  const [row] = await selectRows<SpanRow>(
    reader.store,
    sql`SELECT document FROM spans
        WHERE ${reader.visible()} AND trace_id = ${storedTraceId(traceId)} AND span_id = ${storedId("span_id", spanId)}
        ORDER BY arrival DESC LIMIT 1`,
  );
  if (row !== undefined) return spanOfRow(row);
  const problem = `The trace ${quote(traceId)} has no span ${quote(spanId)}`;
  throw new CupelError("not_found", `${problem}. The trace's outline lists its spans.`);
}
