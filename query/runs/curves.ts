import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import { readFloat, selectRows, type Store, type StoredFloat } from "../../platform/store/store.js";
import { CupelError } from "../../schemas/common/errors.js";
import { toWireNumber } from "../../schemas/common/json.js";
import { bookkeepingMetrics } from "../../conventions/run-events.js";
import {
  runLimits,
  type Curve,
  type CurvePoint,
  type CurvesQuery,
  type CurvesReply,
} from "../../schemas/runs/runs.js";
import { orderedBits, packed, stepOrder } from "./packed-order.js";
import { noSuchRun, seriesOfRuns, tagConditions, type RunScope } from "./scope.js";
import { findSteppedSamples, stretchOf, type StepGrid } from "./stepped-samples.js";

interface StretchRow {
  first_step: number;
  end_step: number;
  count: number;
  non_finite: number;
  latest: StoredFloat;
  mean: StoredFloat;
  least: number;
  least_step: number;
  most: number;
  most_step: number;
}

function toPoint(row: StretchRow): CurvePoint {
  const { first_step, end_step, count, non_finite, mean } = row;
  const known = count > 0;
  return {
    step: first_step,
    end_step,
    count,
    non_finite,
    last: toWireNumber(readFloat(row.latest)),
    mean: known && typeof mean === "number" ? mean : null,
    min: known ? row.least : null,
    min_step: known ? row.least_step : null,
    max: known ? row.most : null,
    max_step: known ? row.most_step : null,
  };
}

async function readNonFinite(store: Store, samples: Sql): Promise<Curve["non_finite"]> {
  const rows = await selectRows<{ step: number; value: StoredFloat }>(
    store,
    sql`SELECT step, value ${samples} AND NOT isFinite(value)
        ORDER BY step, time, arrival LIMIT ${runLimits.nonFiniteSteps}`,
  );
  return rows.map(({ step, value }) => ({
    step,
    value: toWireNumber(readFloat(value)),
  })) as Curve["non_finite"];
}

/** Each point keeps the extremes of its stretch and their steps, so thinning hides no spike. */
async function readCurve(store: Store, source: Sql, name: string, grid: StepGrid): Promise<Curve> {
  const samples = sql`FROM ${source} WHERE name = ${name}`;
  const rows = await selectRows<StretchRow>(
    store,
    sql`WITH isFinite(value) AS is_finite, ${orderedBits(sql`value`)} AS rank
        SELECT min(step) AS first_step, max(step) AS end_step, countIf(is_finite) AS count,
               countIf(NOT is_finite) AS non_finite, avgIf(value, is_finite) AS mean,
               argMax(value, ${stepOrder(grid.origin, grid.width)}) AS latest,
               minIf(value, is_finite) AS least, toInt64(minIf(${packed(sql`rank`, sql`step`)}, is_finite)) AS least_step,
               maxIf(value, is_finite) AS most, -toInt64(maxIf(${packed(sql`rank`, sql`-step`)}, is_finite)) AS most_step
        ${samples} GROUP BY ${stretchOf(grid)} ORDER BY first_step`,
  );
  const hasNonFinite = rows.some((row) => row.non_finite > 0);
  const non_finite = hasNonFinite ? await readNonFinite(store, samples) : [];
  return { name, step_interval: grid.width, points: rows.map(toPoint), non_finite };
}

export async function requireRun(scope: RunScope, id: string): Promise<void> {
  const found = await selectRows(
    scope.store,
    sql`SELECT 1 FROM series WHERE ${seriesOfRuns(scope, { ids: [id] })} LIMIT 1`,
  );
  if (found.length === 0) throw noSuchRun(id);
}

export async function readCurves(scope: RunScope, id: string, query: CurvesQuery): Promise<CurvesReply> {
  const chosen = allOf([
    seriesOfRuns(scope, { ids: [id] }),
    query.name?.length ? sql`name IN ${query.name}` : sql`name NOT IN ${bookkeepingMetrics}`,
    ...tagConditions(scope, query.tags),
  ]);
  const { source, grids } = await findSteppedSamples(scope, chosen, query);
  if (grids.size === 0) await requireRun(scope, id);
  if (grids.size > runLimits.curvesPerReply) {
    const message = `The run has ${grids.size} curves, over the limit of ${runLimits.curvesPerReply}. Choose some with "name".`;
    throw new CupelError("result_too_large", message);
  }
  const curves: Curve[] = [];
  for (const [name, grid] of grids) curves.push(await readCurve(scope.store, source, name, grid));
  return { run_id: id, curves };
}
