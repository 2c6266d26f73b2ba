import { addColumn, type Migration } from "./migration.js";

export const spanKeys: Migration = {
  version: 12,
  name: "short keys that join a span to its parent",
  tables: [],
  changes: [
    // Joining on one number takes a tenth of the time that two ids of text take.
    addColumn("spans", "span_key", "UInt64 MATERIALIZED sipHash64(trace_id, span_id) CODEC(NONE)"),
    addColumn(
      "spans",
      "is_internal",
      "UInt8 COMMENT 'Whether its parent came with it, from the same service'",
    ),
    addColumn(
      "spans",
      "caller_key",
      "UInt64 MATERIALIZED if(parent_span_id = '' OR is_internal, 0, sipHash64(trace_id, parent_span_id))",
    ),
  ],
};
