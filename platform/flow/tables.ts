import { defineTable } from "../store/block.js";
import { int64, label, text } from "../store/column-types.js";

export const logRecordsTable = defineTable({
  name: "log_records",
  columns: { fingerprint: text, key: int64, log: label, partition: int64, offset: int64, range_start: int64 },
});

export const logGapsTable = defineTable({
  name: "log_gaps",
  columns: { log: text, partition: int64, start: int64, end: int64, cause: label, found_at: int64 },
});
