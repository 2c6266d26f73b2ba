import type { Platform } from "../../platform/platform.js";
import { spanOfRow, type SpanRow } from "../../platform/store/spans.js";
import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import type { SpanRecord } from "../../schemas/log/records.js";
import { experimentViewOf } from "../experiments/view.js";

const SPANS_PER_REPLY = 50_000;
const BYTES_PER_REPLY = 64 * 1024 * 1024;

/** The part of the store that one request may read. */
export interface Reader {
  store: Store;
  tenant: string;
  /** Keeps the tenant's rows, but for those of deleted experiments. The id is the column, unless given. */
  visible(experimentId?: Sql): Sql;
}

export async function readerFor({ store, documents }: Platform, tenant: string): Promise<Reader> {
  const view = await experimentViewOf(documents, tenant);
  const visible = (experimentId = sql`experiment_id`): Sql =>
    allOf([sql`tenant = ${tenant}`, view.hidesDeleted(experimentId)]);
  return { store, tenant, visible };
}

export interface Trace {
  traceId: string;
  /** In order of their start. */
  spans: SpanRecord[];
  /** How many it has in the store, which is more than `spans` holds if a limit cut it. */
  spanCount: number;
}

interface SpanHead {
  trace_id: string;
  last_arrival: number;
  bytes: number;
  span_count: number;
}

/** Hex ids are stored in lower case, and with the leading zeros that Jaeger leaves out. */
export function storedTraceId(id: string): string {
  return /^[0-9a-f]{1,32}$/i.test(id) ? id.toLowerCase().padStart(32, "0") : id;
}

/** The spans that fit in a reply. Traces take turns, earliest span first, so a huge one starves no other. */
async function fittingSpans(store: Store, ofTraces: Sql): Promise<SpanHead[]> {
  const heads = await selectRows<SpanHead>(
    store,
    sql`SELECT trace_id, last_arrival, bytes, count() OVER (PARTITION BY trace_id) AS span_count
        FROM (
          SELECT trace_id, min(time) AS start, max(arrival) AS last_arrival, max(length(document)) AS bytes
          FROM spans WHERE ${ofTraces} GROUP BY trace_id, span_id
        )
        ORDER BY row_number() OVER (PARTITION BY trace_id ORDER BY start, last_arrival), trace_id
        LIMIT ${SPANS_PER_REPLY}`,
  );
  let bytes = 0;
  return heads.filter((head) => (bytes += head.bytes) <= BYTES_PER_REPLY);
}

/** Those of the traces that exist, in the order asked for. Of a span that was sent twice, the later copy counts. */
export async function readTraces({ store, visible }: Reader, traceIds: string[]): Promise<Trace[]> {
  if (traceIds.length === 0) return [];
  const ofTraces = allOf([visible(), sql`trace_id IN ${traceIds}`]);
  const heads = await fittingSpans(store, ofTraces);
  if (heads.length === 0) return [];
  const rows = await selectRows<SpanRow>(
    store,
    sql`SELECT document FROM spans WHERE ${ofTraces} AND arrival IN ${heads.map((head) => head.last_arrival)}
        ORDER BY time, duration DESC, span_id, arrival DESC LIMIT 1 BY trace_id, span_id`,
  );
  const traces = new Map<string, Trace>();
  for (const { trace_id: traceId, span_count: spanCount } of heads) {
    traces.set(traceId, { traceId, spanCount, spans: [] });
  }
  for (const span of rows.map(spanOfRow)) traces.get(span.traceId)?.spans.push(span);
  return [...new Set(traceIds)].flatMap((traceId) => traces.get(traceId) ?? []);
}

export async function readTrace(reader: Reader, id: string): Promise<Trace> {
  const [trace] = await readTraces(reader, [storedTraceId(id)]);
  if (trace !== undefined) return trace;
  throw new CupelError(
    "not_found",
    `No span has the trace id ${quote(id)}. /api/v1/traces lists the traces.`,
  );
}
