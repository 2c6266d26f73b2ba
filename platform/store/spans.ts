// The `spans` table, and the way back from one of its rows to the span.
import type { SpanRecord } from "../../schemas/log/records.js";
import { defineTable } from "./block.js";
import { int64, label, openObject, text, textMap, uint8 } from "./column-types.js";
import { lineageColumns } from "./tables.js";

export const spansTable = defineTable({
  name: "spans",
  columns: {
    tenant: label,
    time: int64,
    arrival: int64,
    duration: int64,
    service: label,
    name: label,
    kind: label,
    status: label,
    parent_span_id: text,
    is_internal: uint8,
    ...lineageColumns,
    tags: textMap,
    document: openObject,
  },
  identity: ["tenant", "time", "arrival", "span_id"],
});

export interface SpanRow {
  document: string;
}

/** The other columns only serve searches: `document` has the whole span. */
export function spanOfRow({ document }: SpanRow): SpanRecord {
  return JSON.parse(document) as SpanRecord;
}
