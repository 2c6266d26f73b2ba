import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import { readFloat, type StoredFloat } from "../../platform/store/store.js";
import { inRange } from "../conditions.js";
import { selectCells, type Plan } from "./plan.js";
import type { Cells } from "./summary.js";

/**
 * Each reading in the range beside the one before it. A new `start` begins a new run, which keeps restarts,
 * and several processes that report as one series, apart.
 */
function readingsWithPrevious({ selection, range }: Plan): Sql {
  const readings = sql`FROM samples WHERE ${selection.scope} AND isFinite(value)`;
  const lastBeforeRange = sql`
    SELECT series AS earlier_series, start AS earlier_start, argMax(value, (time, arrival)) AS earlier_value
    ${readings} AND ${range.from === undefined ? sql`false` : sql`time < ${range.from}`} GROUP BY series, start`;
  return sql`(
    SELECT *, lagInFrame(value, 1, earlier_value) OVER (
      PARTITION BY series, start ORDER BY time, arrival ROWS BETWEEN 1 PRECEDING AND CURRENT ROW
    ) AS previous
    FROM (SELECT *, value ${readings} AND ${inRange(range)}) AS within
    LEFT JOIN (${lastBeforeRange}) AS earlier ON series = earlier_series AND start = earlier_start)`;
}

/** A running total adds what it rose by. After a fall it has been reset, and adds its whole value. */
export async function readIncreases(plan: Plan, cells: Cells): Promise<void> {
  const increase = sql`sumKahan(if(kind = 'cumulative_counter' AND value >= previous, value - previous, value))`;
  const from = plan.selection.from(readingsWithPrevious(plan), allOf([plan.bucketing.condition]), {
    withKind: true,
  });
  for (const row of await selectCells<{ increase: StoredFloat }>(
    plan,
    [sql`${increase} AS increase`],
    from,
  )) {
    const summary = cells.find(row.cell_group, row.cell_bucket);
    if (summary !== undefined) summary.increase = readFloat(row.increase);
  }
}
