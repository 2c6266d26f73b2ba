// A restore ends one attempt and begins the next. What the old one logged past the checkpoint is abandoned.
import { groupBy } from "../../analysis/collections.js";
import { restoringStages } from "../../conventions/run-events.js";
import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import type { Micros } from "../../schemas/common/time.js";
import { packed } from "./packed-order.js";
import { runOfSeries } from "./scope.js";

interface StoryRow {
  run_id: string;
  at: Micros;
  arrival: Micros;
  kind: "checkpoint" | "recovery";
  stage: string;
  step: number;
  checkpoint: string;
}

interface Restore extends Pick<StoryRow, "run_id" | "at" | "arrival"> {
  /** The number of the attempt that it begins. The run's first is 0. */
  attempt: number;
  /** The first step that the checkpoint does not hold. */
  next: number;
}

const UNKNOWN_STEP = Number.MAX_SAFE_INTEGER;

/** A restore that gives no step has that of the checkpoint which it, or its recovery, named. */
function restoresIn(story: StoryRow[]): Restore[] {
  const restores: Restore[] = [];
  const savedSteps = new Map<string, number>();
  let named = "";
  for (const { run_id, at, arrival, kind, stage, step, checkpoint } of story) {
    if (kind === "checkpoint") savedSteps.set(checkpoint, step);
    else named = checkpoint || named;
    if (!restoringStages.includes(stage)) continue;
    const held = step >= 0 ? step : (savedSteps.get(named) ?? -1);
    restores.push({
      run_id,
      at,
      arrival,
      attempt: restores.length + 1,
      next: held < 0 ? UNKNOWN_STEP : held + 1,
    });
    named = "";
  }
  return restores;
}

async function readRestores(store: Store, tenant: string, ids?: string[]): Promise<Restore[]> {
  const ofRuns = allOf([sql`tenant = ${tenant}`, ids && sql`run_id IN ${ids}`]);
  const named = sql`SELECT run_id, checkpoint FROM run_events WHERE ${ofRuns} AND kind = 'recovery' AND checkpoint != ''`;
  const rows = await selectRows<StoryRow>(
    store,
    sql`SELECT DISTINCT run_id, at, arrival, kind, stage, step, checkpoint FROM run_events
        WHERE ${ofRuns} AND (kind = 'recovery' OR (kind = 'checkpoint' AND (run_id, checkpoint) IN (${named})))
        ORDER BY at, arrival`,
  );
  return [...groupBy(rows, ({ run_id }) => run_id).values()].flatMap(restoresIn);
}

function tableOf(restores: Restore[]): Sql {
  const numbers = (key: Exclude<keyof Restore, "run_id">): Sql =>
    sql`CAST(${restores.map((restore) => restore[key])} AS Array(Int64))`;
  return sql`(
    SELECT run, attempt, next, ${packed(sql`at`, sql`arrived`)} AS began FROM system.one
    ARRAY JOIN ${restores.map(({ run_id }) => run_id)} AS run, ${numbers("attempt")} AS attempt,
               ${numbers("next")} AS next, ${numbers("at")} AS at, ${numbers("arrival")} AS arrived)`;
}

/**
 * A condition that holds for the abandoned samples of these metrics, or `undefined` if no run was restored.
 * A sample is abandoned if a later attempt began from a step before it, or logged its metric again from its
 * step or an earlier one. The second rule covers a restore without a step, and metrics that count epochs.
 */
export async function abandonedSamples(
  store: Store,
  tenant: string,
  { names, ids }: { names: string[]; ids?: string[] },
): Promise<Sql | undefined> {
  const restores = await readRestores(store, tenant, ids);
  if (restores.length === 0) return undefined;
  const ofMetrics = sql`tenant = ${tenant} AND name IN ${names}`;
  const restored = [...new Set(restores.map(({ run_id }) => run_id))];
  return sql`(series, time, arrival) IN (
    WITH restores AS ${tableOf(restores)},
      owners AS (
        SELECT DISTINCT series AS id, ${runOfSeries} AS run, toString(name) AS metric FROM series
        WHERE ${ofMetrics} AND ${runOfSeries} IN ${restored}),
      placed AS (
        SELECT series, time, arrival, step, run, metric, ${packed(sql`time`, sql`arrival`)} AS moment
        FROM samples INNER JOIN owners ON series = id
        WHERE ${ofMetrics} AND step >= 0 AND series IN (SELECT id FROM owners)),
      tried AS (
        SELECT series, time, arrival, step, placed.run AS run, metric, attempt
        FROM placed ASOF LEFT JOIN restores ON placed.run = restores.run AND moment >= began),
      beginnings AS (
        SELECT run, metric, attempt, min(step) AS first FROM tried GROUP BY run, metric, attempt
        UNION ALL
        SELECT run, metric, attempt, next FROM (SELECT DISTINCT run, metric FROM owners) AS metrics
        INNER JOIN restores USING run),
      cuts AS (
        SELECT DISTINCT run, metric, toInt64(attempt - 1) AS attempt_before,
               min(first) OVER (PARTITION BY run, metric ORDER BY attempt DESC) AS cut
        FROM beginnings)
    SELECT series, time, arrival FROM tried
    INNER JOIN cuts ON tried.run = cuts.run AND tried.metric = cuts.metric AND tried.attempt = attempt_before
    WHERE step >= cut)`;
}
