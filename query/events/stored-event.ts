import { sql } from "../../platform/store/sql.js";
import { findLineage, type Lineage } from "../../schemas/traces/lineage.js";
import type { EventRecord, Severity } from "../../schemas/log/records.js";
import { formatTime } from "../../schemas/common/time.js";

export const eventColumns = sql`time, arrival, severity, success, tags, document,
  work_id, plan_id, step_id, trace_id, span_id, experiment_id, run_id`;

export interface EventRow extends Lineage {
  time: number;
  arrival: number;
  severity: Severity;
  success: number;
  tags: Record<string, string>;
  document: string;
}

/** An event as the API gives it, which is also a form that `POST /api/v1/events` takes. */
export function presentEvent(row: EventRow): Record<string, unknown> {
  const { fields, name, id, step, measurements, metadata, resource, scope } = JSON.parse(
    row.document,
  ) as EventRecord;
  const lineage = findLineage({ ...row });
  return {
    success: row.success < 0 ? null : row.success === 1,
    ...fields,
    type: "event",
    name,
    timestamp: formatTime(row.time),
    id,
    step,
    severity: row.severity,
    measurements,
    metadata,
    tags: { ...row.tags, ...lineage },
    ...lineage,
    ...(resource && { resource }),
    ...(scope && { scope }),
  };
}
