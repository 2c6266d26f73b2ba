// What runs have logged, read from the rollups. Every event gives a counter, so events show here too.
import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows, type StoredFloat } from "../../platform/store/store.js";
import { NEGATIVE_STEP_TAG } from "../../schemas/mlflow/runs.js";
import { CHUNK_TAG } from "../../schemas/runs/chunks.js";
import { bookkeepingMetrics } from "../../conventions/run-events.js";
import { distributionKinds } from "../../schemas/metrics/series.js";
import { SECOND, type Micros } from "../../schemas/common/time.js";
import { packed } from "./packed-order.js";
import { reducedSamples } from "./reduced-chunks.js";
import { runOfSeries, seriesOfRuns, type RunChoice, type RunScope } from "./scope.js";

export type MetricFigures = [
  name: string,
  last: StoredFloat,
  min: StoredFloat,
  max: StoredFloat,
  count: number,
  nonFinite: number,
];

/** The metric that measures a run's pace: of those with steps, the one logged most. */
type Pace = [samples: number, name: string, series: string, first: Micros, last: Micros, highestStep: number];

export interface Activity {
  run: string;
  started: Micros;
  updated: Micros;
  /** -1 if there is none. */
  top_step: number;
  pace: Pace;
  /** The time of the latest sample of a metric with steps, or 0. */
  last_progress: Micros;
  figures: MetricFigures[];
  chunked: string[];
}

export interface ActivityPage {
  after?: [started: Micros, run: string];
  limit: number;
  metrics?: string[];
}

const isMetric = sql`metric NOT IN ${bookkeepingMetrics}`;

const momentOfLast = packed(sql`last.1`, sql`last.2`);

function runOfEachSeries(condition: Sql): Sql {
  return sql`(
    SELECT series AS id, ${runOfSeries} AS run, mapContains(tags, ${CHUNK_TAG}) AS is_chunked
    FROM series WHERE ${condition}) AS owners`;
}

/** A row for each metric of each run. Bucketed histograms have no rollups, and give only their times. */
function metricsOfRuns(scope: RunScope, choice: RunChoice): Sql {
  const chosen = seriesOfRuns(scope, choice);
  const bucketed = allOf([chosen, sql`kind IN ${distributionKinds}`]);
  // Naming the series lets the primary key skip the rest, which only pays for a few runs.
  const narrowed = choice.ids && sql`(name, series) IN (SELECT name, series FROM series WHERE ${chosen})`;
  return sql`
    SELECT run, name AS metric, max(is_chunked) AS has_chunks, min(first.1) AS began, max(last.1) AS ended,
           argMin(series, first.1) AS first_series, argMax(last.3, ${momentOfLast}) AS latest,
           min(min) AS least, max(max) AS most,
           sum(count) AS finite, sum(non_finite) AS others, max(max_step) AS highest_step
    FROM rollups ANY LEFT JOIN ${runOfEachSeries(chosen)} ON series = id
    WHERE ${allOf([sql`tenant = ${scope.tenant} AND run != ''`, narrowed])}
    GROUP BY run, name
    UNION ALL
    SELECT run, '', 0, min(time), max(time), 0, 0, 0, 0, 0, 0, -1
    FROM distributions ANY LEFT JOIN ${runOfEachSeries(bucketed)} ON series = id
    WHERE tenant = ${scope.tenant} AND (name, series) IN (SELECT name, series FROM series WHERE ${bucketed})
    GROUP BY run`;
}

/** Newest first. */
export function readActivity(scope: RunScope, choice: RunChoice, page: ActivityPage): Promise<Activity[]> {
  const { after, limit, metrics } = page;
  const isWanted = allOf([isMetric, sql`metric != ''`, metrics && sql`has(${metrics}, metric)`]);
  const isPaced = sql`${isMetric} AND highest_step >= 0`;
  return selectRows<Activity>(
    scope.store,
    sql`SELECT run, min(began) AS started, max(ended) AS updated, max(highest_step) AS top_step,
               maxIf(ended, ${isPaced}) AS last_progress,
               maxIf((finite + others, toString(metric), toString(first_series), began, ended, highest_step), ${isPaced}) AS pace,
               groupArrayIf((metric, latest, least, most, finite, others), ${isWanted}) AS figures,
               groupArrayIf(metric, has_chunks AND ${isWanted}) AS chunked
        FROM (${metricsOfRuns(scope, choice)})
        GROUP BY run
        HAVING ${allOf([after && sql`(started, run) < (${after[0]}, ${after[1]})`])}
        ORDER BY started DESC, run DESC LIMIT ${limit}`,
  );
}

/** Rollups hold each worker's share of a step, so chunked metrics are summed up from their reduced samples. */
export async function readChunkedFigures(
  scope: RunScope,
  runs: Activity[],
): Promise<Map<string, MetricFigures[]>> {
  const chunked = runs.filter((activity) => activity.chunked.length > 0);
  if (chunked.length === 0) return new Map();
  const names = [...new Set(chunked.flatMap((activity) => activity.chunked))];
  const chosen = allOf([seriesOfRuns(scope, { ids: chunked.map(({ run }) => run) }), sql`name IN ${names}`]);
  const samples = reducedSamples(
    scope.tenant,
    names,
    sql`series IN (SELECT series FROM series WHERE ${chosen})`,
  );
  const rows = await selectRows<{ run: string; figures: MetricFigures[] }>(
    scope.store,
    sql`SELECT run, groupArray(metric) AS figures FROM (
          SELECT run, (name, argMax(value, (time, arrival)), minIf(value, isFinite(value)), maxIf(value, isFinite(value)),
                       countIf(isFinite(value)), countIf(NOT isFinite(value))) AS metric
          FROM ${samples} AS points ANY LEFT JOIN ${runOfEachSeries(chosen)} ON series = id GROUP BY run, name)
        GROUP BY run`,
  );
  return new Map(rows.map(({ run, figures }) => [run, figures]));
}

/** Samples sent together without timestamps are stamped microseconds apart, which says nothing of the run. */
const LEAST_MEAN_GAP: Micros = 100;

function isTimed([samples, , , first, last]: Pace): boolean {
  return last > first && last - first >= (samples - 1) * LEAST_MEAN_GAP;
}

/** Steps a second, by run. Rollups do not hold the first step, so that one sample is looked up. */
export async function readPaces({ store, tenant }: RunScope, runs: Activity[]): Promise<Map<string, number>> {
  const paced = runs.filter(({ pace }) => isTimed(pace));
  if (paced.length === 0) return new Map();
  const names = [...new Set(paced.map(({ pace }) => pace[1]))];
  // One long text parses far faster than a list of as many tuples.
  const moments = paced.map(({ pace }) => `${pace[2]} ${pace[3]}`).join(",");
  const rows = await selectRows<{ id: string; first_step: number }>(
    store,
    sql`SELECT toString(series) AS id, min(step) AS first_step FROM samples
        WHERE tenant = ${tenant} AND name IN ${names} AND step >= 0 AND (series, time) IN (
          SELECT toUInt64(moment[1]), toInt64(moment[2])
          FROM (SELECT splitByChar(' ', arrayJoin(splitByChar(',', ${moments}))) AS moment))
        GROUP BY series`,
  );
  const firstSteps = new Map(rows.map(({ id, first_step }) => [id, first_step]));
  const paces = new Map<string, number>();
  for (const { run, pace } of paced) {
    const [, , series, first, last, highestStep] = pace;
    const firstStep = firstSteps.get(series);
    if (firstStep !== undefined) paces.set(run, (highestStep - firstStep) / ((last - first) / SECOND));
  }
  return paces;
}

/** The tags that have one value throughout each run. */
export async function readRunTags(
  scope: RunScope,
  choice: RunChoice,
): Promise<Map<string, Record<string, string>>> {
  const rows = await selectRows<{ run: string; pairs: [string, string][] }>(
    scope.store,
    sql`SELECT run, arraySort(groupArray((key, only))) AS pairs FROM (
          SELECT ${runOfSeries} AS run, key, min(value) AS only
          FROM (SELECT DISTINCT tags FROM series WHERE ${seriesOfRuns(scope, choice)})
          ARRAY JOIN mapKeys(tags) AS key, mapValues(tags) AS value
          WHERE key NOT IN ('run_id', ${CHUNK_TAG}, ${NEGATIVE_STEP_TAG})
          GROUP BY run, key HAVING only = max(value))
        GROUP BY run`,
  );
  return new Map(rows.map(({ run, pairs }) => [run, Object.fromEntries(pairs)]));
}
