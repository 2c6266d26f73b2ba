import { sql, type Sql } from "../../platform/store/sql.js";
import { readFloat, streamRows, type StoredFloat } from "../../platform/store/store.js";
import type { SeriesKind } from "../../schemas/metrics/series.js";
import { inRange } from "../conditions.js";
import { BucketedValues } from "./bucketed-values.js";
import { bucketEdges, sincePrevious, type Distribution } from "./distribution-deltas.js";
import { checkRowLimit, groupArray, type CellKey, type Plan } from "./plan.js";
import { Summary, type Cells } from "./summary.js";

interface PointRow extends CellKey {
  run: string;
  kind: SeriesKind;
  time: number;
  count: number;
  sum: StoredFloat;
  min: StoredFloat;
  max: StoredFloat;
  bounds: number[];
  counts: number[];
  quantile_levels: number[];
  quantile_values: StoredFloat[];
}

/** The points in the range, and the last one before it of each run, in the order in which they build up. */
function pointsQuery({ selection, range, bucketing }: Plan): Sql {
  const select = (condition: Sql): Sql => sql`
    SELECT ${groupArray(selection.groups)} AS cell_group, ${bucketing.key} AS cell_bucket,
           concat(toString(series), '/', toString(start)) AS run, kind, time, arrival,
           count, sum, min, max, bounds, counts, quantile_levels, quantile_values
    ${selection.from(sql`distributions`, condition, { withKind: true })}`;
  const within = select(inRange(range));
  if (range.from === undefined) return sql`${within} ORDER BY run, time, arrival`;

  const lastBefore = sql`(series, start, time) IN (
    SELECT series, start, max(time) FROM distributions
    WHERE ${selection.scope} AND time < ${range.from} GROUP BY series, start)`;
  const before = select(sql`kind != 'delta_histogram' AND time < ${range.from} AND ${lastBefore}`);
  return sql`SELECT * FROM (${before} UNION ALL ${within}) ORDER BY run, time, arrival`;
}

function addPoint(summary: Summary, row: PointRow, added: Distribution, whole: Distribution): void {
  const bucketed = (summary.bucketed ??= new BucketedValues());
  summary.earliest = Math.min(summary.earliest, row.time);
  summary.latest = Math.max(summary.latest, row.time);
  if (row.quantile_levels.length > 0 && row.time >= (bucketed.reported?.time ?? -Infinity)) {
    const values = row.quantile_levels.map(
      (level, index) => [level, readFloat(row.quantile_values[index])] as const,
    );
    bucketed.reported = { time: row.time, values: new Map(values) };
  }
  if (added.count === 0) return;

  summary.count += added.count;
  summary.total += added.sum;
  if (summary.increase !== undefined) summary.increase += added.sum;
  bucketed.add(added.bounds, added.counts);

  const [lowEdge, highEdge] = bucketEdges(added, whole);
  const min = Number.isNaN(added.min) ? lowEdge : added.min;
  const max = Number.isNaN(added.max) ? highEdge : added.max;
  if (min < summary.min) [summary.min, bucketed.minIsEstimate] = [min, Number.isNaN(added.min)];
  if (max > summary.max) [summary.max, bucketed.maxIsEstimate] = [max, Number.isNaN(added.max)];
}

/** Streams the points, so that memory depends on the answer and not on the range. */
export async function readDistributions(plan: Plan, cells: Cells): Promise<void> {
  let previous: { run: string; point: Distribution } | undefined;
  for await (const rows of streamRows<PointRow>(plan.store, pointsQuery(plan))) {
    for (const row of rows) {
      const point = { ...row, sum: readFloat(row.sum), min: readFloat(row.min), max: readFloat(row.max) };
      const buildsOnPrevious = row.kind !== "delta_histogram" && previous?.run === row.run;
      const added = sincePrevious(point, buildsOnPrevious ? previous?.point : undefined);
      previous = { run: row.run, point };
      if (row.time < (plan.range.from ?? -Infinity)) continue;
      addPoint(cells.add(row.cell_group, row.cell_bucket, new Summary()), row, added, point);
    }
    checkRowLimit(cells.size);
  }
}
