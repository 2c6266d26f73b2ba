import { defineTable } from "../../platform/store/block.js";
import { arrayOf, float64, int64, label, text, uint64, uint8 } from "../../platform/store/column-types.js";
import { lineageColumns } from "../../platform/store/tables.js";

export const runEventsTable = defineTable({
  name: "run_events",
  columns: {
    tenant: label,
    run_id: text,
    at: int64,
    arrival: int64,
    kind: label,
    stage: label,
    state: label,
    step: int64,
    attempt: int64,
    rank: int64,
    checkpoint: text,
    reason: text,
    description: text,
  },
});

export const chunksTable = defineTable({
  name: "chunks",
  columns: {
    tenant: label,
    name: label,
    series: uint64,
    time: int64,
    arrival: int64,
    step: int64,
    reduction: label,
    leads: uint8,
    shares: arrayOf(float64),
    weights: arrayOf(float64),
    ...lineageColumns,
  },
  identity: ["tenant", "name", "series", "time", "arrival"],
});

export const sessionEventsTable = defineTable({
  name: "session_events",
  columns: {
    tenant: label,
    session_id: text,
    time: int64,
    arrival: int64,
    kind: label,
    severity: label,
    platform: label,
    sdk_version: label,
    run_id: text,
    seconds: float64,
    queue_state: label,
    request_id: text,
    error_type: text,
    error_message: text,
  },
  identity: ["tenant", "session_id", "time", "arrival"],
});
