// One metric of many runs along a shared axis.
import { restoringStages } from "../../conventions/run-events.js";
import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows, type StoredFloat } from "../../platform/store/store.js";
import { MILLISECOND, SECOND } from "../../schemas/common/time.js";
import type { ChartLine, ChartPoint, ChartReply, ChartRequest } from "../../schemas/runs/charts.js";
import { runLimits } from "../../schemas/runs/runs.js";
import type { RunBook } from "./run-book.js";
import { findRunSamples, type RunSamples } from "./run-samples.js";
import { seriesOfRuns, type RunScope } from "./scope.js";

interface Extent {
  position: number;
  count: number;
  low: number;
  high: number;
}

type Stretch = [
  position: number,
  isAbandoned: number,
  first: number,
  last: number,
  finite: number,
  nonFinite: number,
  mean: StoredFloat,
  minX: number,
  min: number,
  maxX: number,
  max: number,
];

function samplesOf(scope: RunScope, ids: string[], name: string): Promise<RunSamples | undefined> {
  return findRunSamples(scope, allOf([sql`name = ${name}`, seriesOfRuns(scope, { ids })]));
}

/** A sample lies where the other metric was at its step, or was last before it. */
async function alongMetric(scope: RunScope, { runs, source }: RunSamples, name: string): Promise<Sql> {
  const other = await samplesOf(scope, runs, name);
  if (other === undefined) return sql`(SELECT *, 0. AS x FROM ${source} WHERE false)`;
  const positions = other.runs.map((run) => runs.indexOf(run));
  return sql`(
    SELECT position, is_abandoned, value, x FROM (SELECT * FROM ${source} WHERE step >= 0) AS points
    ASOF INNER JOIN (
      SELECT toUInt32(${positions}[position + 1]) AS owner, step AS since, argMax(value, (time, arrival)) AS x
      FROM ${other.source} WHERE step >= 0 AND NOT is_abandoned GROUP BY position, step) AS axis
    ON position = owner AND step >= since
    WHERE isFinite(x))`;
}

/** A subquery that has `x` too. */
async function placed(
  scope: RunScope,
  book: RunBook,
  samples: RunSamples,
  request: ChartRequest,
): Promise<Sql> {
  const { runs, source } = samples;
  if (request.axis === "metric") return alongMetric(scope, samples, request.axis_metric!);
  if (request.axis === "step") return sql`(SELECT *, step AS x FROM ${source} WHERE step >= 0)`;
  if (request.axis === "time") return sql`(SELECT *, time / ${MILLISECOND} AS x FROM ${source})`;
  const facts = await book.read(scope, { ids: runs }, { limit: runs.length });
  const starts = new Map(facts.map(({ activity }) => [activity.run, activity.started]));
  const start = sql`CAST(${runs.map((run) => starts.get(run) ?? 0)} AS Array(Int64))[position + 1]`;
  return sql`(SELECT *, (time - ${start}) / ${SECOND} AS x FROM ${source})`;
}

/** All lines are cut at the same places. Each one's last sample is a point of its own, so that it ends where it did. */
function stretchOf(extents: Extent[], points: number): Sql {
  if (extents.every(({ count }) => count <= points)) return sql`x`;
  const low = Math.min(...extents.map((extent) => extent.low));
  const high = Math.max(...extents.map((extent) => extent.high));
  if (points === 1 || low === high) return sql`toUInt8(0 * position)`;
  const ends = Array.from({ length: extents.at(-1)!.position + 1 }, () => 0);
  for (const extent of extents) ends[extent.position] = extent.high;
  const width = high / (points - 1) - low / (points - 1);
  const isLast = sql`x = CAST(${ends} AS Array(Float64))[position + 1]`;
  return sql`if(${isLast}, -1, least(floor((toFloat64(x) - ${low}) / ${width}), ${points - 2}))`;
}

function pointOf([, , first, last, finite, , mean, minX, min, maxX, max]: Stretch): ChartPoint {
  if (finite === 0) return [first, null];
  if (finite === 1) return [minX, min];
  const middle = first + (last - first) / 2;
  if (min === max) return [middle, min, first, min, last, max];
  return [middle, typeof mean === "number" ? mean : min / 2 + max / 2, minX, min, maxX, max];
}

function addStretch(line: ChartLine, stretch: Stretch): void {
  const [, isAbandoned, first, last, , nonFinite] = stretch;
  if (isAbandoned) return void (line.abandoned ??= []).push(pointOf(stretch));
  const followsGap = line.points.at(-1)?.[1] === null;
  if (nonFinite > 0 && followsGap) line.non_finite.at(-1)![1] = last;
  else if (nonFinite > 0) line.non_finite.push([first, last]);
  line.points.push(pointOf(stretch));
}

async function addMarks(
  { store, tenant }: RunScope,
  lines: ChartLine[],
  request: ChartRequest,
): Promise<void> {
  const { from = 0, to = Infinity } = request;
  const stepsIf = (condition: Sql): Sql =>
    sql`arraySort(groupUniqArrayIf(${runLimits.timelineEntries})(step, ${condition}))`;
  const rows = await selectRows<Pick<ChartLine, "run_id" | "checkpoints" | "restores">>(
    store,
    sql`SELECT run_id, ${stepsIf(sql`kind = 'checkpoint'`)} AS checkpoints, ${stepsIf(sql`stage IN ${restoringStages}`)} AS restores
        FROM run_events WHERE tenant = ${tenant} AND run_id IN ${lines.map(({ run_id }) => run_id)}
          AND step BETWEEN ${Math.max(from, 0)} AND ${to}
        GROUP BY run_id`,
  );
  const byRun = new Map(rows.map((row) => [row.run_id, row]));
  for (const line of lines) Object.assign(line, byRun.get(line.run_id));
}

async function drawLines(
  scope: RunScope,
  book: RunBook,
  samples: RunSamples,
  request: ChartRequest,
): Promise<ChartReply> {
  const { name, axis, from, to } = request;
  const source = await placed(scope, book, samples, request);
  const isWanted = allOf([
    !request.abandoned && sql`NOT is_abandoned`,
    from !== undefined && sql`x >= ${from}`,
    to !== undefined && sql`x <= ${to}`,
  ]);
  const found = await selectRows<Extent>(
    scope.store,
    sql`SELECT position, countIf(${isWanted}) AS count, minIf(x, ${isWanted}) AS low, maxIf(x, ${isWanted}) AS high
        FROM ${source} GROUP BY position ORDER BY position`,
  );
  if (found.length === 0 && axis === "step")
    return drawLines(scope, book, samples, { ...request, axis: "elapsed", from: undefined, to: undefined });

  const lines = samples.runs.map((run_id): ChartLine => ({ run_id, points: [], non_finite: [] }));
  const extents = found.filter(({ count }) => count > 0);
  const rows = await selectRows<{ stretch: Stretch }>(
    scope.store,
    sql`WITH isFinite(value) AS is_finite
        SELECT (position, toUInt8(is_abandoned), min(x), max(x), countIf(is_finite), countIf(NOT is_finite),
                avgIf(value, is_finite), argMinIf(x, value, is_finite), minIf(value, is_finite),
                argMaxIf(x, value, is_finite), maxIf(value, is_finite)) AS stretch
        FROM ${source} WHERE ${isWanted}
        GROUP BY position, is_abandoned, ${stretchOf(extents, request.points)} ORDER BY min(x)`,
  );
  for (const { stretch } of rows) addStretch(lines[stretch[0]], stretch);
  if (request.marks && axis === "step") await addMarks(scope, lines, request);
  return { name, axis, lines };
}

export async function readChart(scope: RunScope, book: RunBook, request: ChartRequest): Promise<ChartReply> {
  const samples = await samplesOf(scope, request.ids, request.name);
  if (samples === undefined) return { name: request.name, axis: request.axis, lines: [] };
  return drawLines(scope, book, samples, request);
}
