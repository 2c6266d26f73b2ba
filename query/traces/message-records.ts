// The log records that carry a span's messages.
import { messageEventNames, type MessageEvent } from "../../conventions/llm/messages/message-events.js";
import { allOf, nothing, sql, type Sql } from "../../platform/store/sql.js";
import { streamRows } from "../../platform/store/store.js";
import type { Micros } from "../../schemas/common/time.js";
import type { EventRecord, SpanRecord } from "../../schemas/log/records.js";
import { inRange } from "../conditions.js";
import { widened } from "./reach.js";
import { BYTES_PER_REPLY, type Reader } from "./stored-spans.js";

interface RecordRow {
  trace_id: string;
  span_id: string;
  time: Micros;
  arrival: Micros;
  document: string;
}

export interface MessageRecord extends MessageEvent, Omit<RecordRow, "document"> {
  bytes: number;
}

/** There is no upper bound, since a record without a time of its own has that of its arrival. */
export function isMessageRecord({ visible }: Reader, spansFrom: Micros | undefined): Sql {
  return allOf([visible(), sql`name IN ${messageEventNames}`, inRange(widened({ from: spansFrom }))]);
}

/** In no order. `condition` includes `isMessageRecord`. */
export async function* scanRecords(
  { store }: Reader,
  condition: Sql,
  ending: Sql = nothing,
): AsyncGenerator<MessageRecord> {
  const query = sql`SELECT trace_id, span_id, time, arrival, document FROM events WHERE ${condition} ${ending}`;
  for await (const rows of streamRows<RecordRow>(store, query)) {
    for (const { document, ...row } of rows) {
      const { name, metadata, fields } = JSON.parse(document) as EventRecord;
      yield { ...row, name, attributes: metadata, body: fields?.body, bytes: document.length };
    }
  }
}

export interface MessageRecords {
  of(span: Pick<SpanRecord, "traceId" | "spanId">): MessageEvent[];
  warnings: string[];
}

export async function readMessageRecords(
  reader: Reader,
  which: Sql,
  spansFrom: Micros,
): Promise<MessageRecords> {
  const bySpan = new Map<string, MessageRecord[]>();
  const warnings: string[] = [];
  let bytes = 0;
  for await (const record of scanRecords(reader, allOf([isMessageRecord(reader, spansFrom), which]))) {
    if ((bytes += record.bytes) > BYTES_PER_REPLY) {
      warnings.push("Only 64 MiB of the log records with messages were read, so some messages are missing.");
      break;
    }
    const key = record.trace_id + record.span_id;
    if (!bySpan.has(key)) bySpan.set(key, []);
    bySpan.get(key)!.push(record);
  }
  for (const records of bySpan.values())
    records.sort((left, right) => left.time - right.time || left.arrival - right.arrival);
  return { of: ({ traceId, spanId }) => bySpan.get(traceId + spanId) ?? [], warnings };
}
