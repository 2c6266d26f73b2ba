import { defineTable } from "./block.js";
import { arrayOf, compensatedSum, float64, int64, int8, label, openObject, spread } from "./column-types.js";
import { text, textMap, timedValue, uint64, uint8 } from "./column-types.js";

const point = { tenant: label, name: label, series: uint64, time: int64 };
const sampleLineage = { work_id: text, plan_id: text, step_id: text, trace_id: text, span_id: text };
export const lineageColumns = { ...sampleLineage, experiment_id: text, run_id: text };

export const seriesTable = defineTable({
  name: "series",
  columns: {
    tenant: label,
    name: label,
    series: uint64,
    kind: label,
    unit: label,
    tags: textMap,
    linked: uint8,
  },
});

export const samplesTable = defineTable({
  name: "samples",
  // Whole numbers go as the doubles that they already are. ClickHouse converts them faster than JavaScript.
  columns: {
    ...point,
    time: float64,
    arrival: float64,
    millionths: float64,
    float: float64,
    step: float64,
    start: float64,
    scope: label,
    ...sampleLineage,
  },
  identity: ["tenant", "name", "series", "time", "arrival"],
});

/** Rows merge, so no ordinary one proves that a block went in. Each block opens with a marker row instead. */
export const rollupsTable = defineTable({
  name: "rollups",
  columns: {
    ...point,
    time: float64,
    count: float64,
    non_finite: float64,
    min: float64,
    max: float64,
    max_step: float64,
  },
  compounds: { sum: compensatedSum, spread, first: timedValue, last: timedValue },
  identity: ["tenant", "name", "series"],
});

export const distributionsTable = defineTable({
  name: "distributions",
  columns: {
    ...point,
    arrival: int64,
    start: int64,
    scope: label,
    count: float64,
    sum: float64,
    min: float64,
    max: float64,
    bounds: arrayOf(float64),
    counts: arrayOf(float64),
    quantile_levels: arrayOf(float64),
    quantile_values: arrayOf(float64),
    exponential: text,
    ...sampleLineage,
  },
  identity: ["tenant", "name", "series", "time", "arrival"],
});

export const staleMarkersTable = defineTable({
  name: "stale_markers",
  columns: { ...point, arrival: int64 },
});

export const exemplarsTable = defineTable({
  name: "exemplars",
  columns: { ...point, arrival: int64, value: float64, labels: textMap },
});

export const descriptionsTable = defineTable({
  name: "descriptions",
  columns: { tenant: label, name: text, arrival: int64, help: text, unit: text, type: text },
});

export const eventsTable = defineTable({
  name: "events",
  columns: {
    tenant: label,
    time: int64,
    arrival: int64,
    name: label,
    severity: label,
    success: int8,
    tags: textMap,
    ...lineageColumns,
    document: openObject,
  },
  identity: ["tenant", "time", "arrival", "name"],
});

export const lineageTable = defineTable({ name: "lineage", columns: { tenant: label, ...lineageColumns } });

export const documentsTable = defineTable({
  name: "documents",
  columns: { tenant: label, collection: label, id: text, arrival: int64, body: text },
});

export const deadLettersTable = defineTable({
  name: "dead_letters",
  columns: {
    tenant: label,
    time: int64,
    id: text,
    source: label,
    reason: text,
    payload: text,
    encoding: label,
  },
});

export const resendKeysTable = defineTable({
  name: "resend_keys",
  columns: { tenant: label, key: text, batch: label, time: int64, first_item: int64, last_item: int64 },
});

export const progressTable = defineTable({
  name: "progress",
  columns: { log: text, partition: int64, start: int64, end: int64, done: uint8, claimant: text },
});
