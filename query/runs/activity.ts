// What runs have logged, read from the rollups. Every event gives a counter, so events show here too.
import { groupBy } from "../../analysis/collections.js";
import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows, type StoredFloat } from "../../platform/store/store.js";
import { bookkeepingMetrics, restoringStages } from "../../conventions/run-events.js";
import { distributionKinds } from "../../schemas/metrics/series.js";
import { SECOND, type Micros } from "../../schemas/common/time.js";
import { packed } from "./packed-order.js";
import { findRunSamples } from "./run-samples.js";
import { ownersOf, type RunSeries } from "./run-series.js";
import { isChunkedSeries, rankOfSeries, runOfSeries, seriesOfRuns } from "./scope.js";
import type { RunChoice, RunScope } from "./scope.js";

export type MetricFigures = [
  name: string,
  last: StoredFloat,
  min: StoredFloat,
  max: StoredFloat,
  count: number,
  nonFinite: number,
  rank: number,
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
  /** Its metrics that have steps, whether or not their figures were wanted. Given only for restored runs. */
  stepped: string[];
}

export interface ActivityPage {
  after?: [started: Micros, run: string];
  limit: number;
  metrics?: string[];
}

const isMetric = sql`metric NOT IN ${bookkeepingMetrics}`;

const momentOfLast = packed(sql`last.1`, sql`last.2`);

function ownersAmong(condition: Sql): Sql {
  return sql`
    SELECT series AS id, ${runOfSeries} AS run, ${rankOfSeries} AS rank, ${isChunkedSeries} AS is_chunked
    FROM series WHERE ${condition}`;
}

/** Bucketed histograms have no rollups, and give only their times. */
function bucketedMetrics({ tenant }: RunScope, chosen: Sql): Sql {
  const bucketed = allOf([sql`kind IN ${distributionKinds}`, chosen]);
  return sql`
    SELECT run, '', 0, 0, min(time), max(time), 0, 0, 0, 0, 0, 0, -1
    FROM distributions ANY LEFT JOIN (${ownersAmong(bucketed)}) AS owners ON series = id
    WHERE tenant = ${tenant} AND (name, series) IN (SELECT name, series FROM series WHERE ${bucketed})
    GROUP BY run`;
}

/** A row for each metric and rank of each run. */
function metricsOfRuns(scope: RunScope, choice: RunChoice, series?: Map<string, RunSeries>): Sql {
  const chosen = seriesOfRuns(scope, choice);
  const owners = series ? ownersOf(series) : ownersAmong(chosen);
  // Naming the series lets the primary key skip the rest, which only pays for some of the runs.
  const narrowed = series && sql`series IN (SELECT id FROM (${owners}))`;
  const fromRollups = sql`
    SELECT run, name AS metric, rank, max(is_chunked) AS has_chunks, min(first.1) AS began, max(last.1) AS ended,
           argMin(series, first.1) AS first_series, argMax(last.3, ${momentOfLast}) AS latest,
           min(min) AS least, max(max) AS most,
           sum(count) AS finite, sum(non_finite) AS others, max(max_step) AS highest_step
    FROM rollups ANY LEFT JOIN (${owners}) AS owners ON series = id
    WHERE ${allOf([sql`tenant = ${scope.tenant} AND run != ''`, narrowed])}
    GROUP BY run, name, rank`;
  const mayHaveBuckets = series === undefined || [...series.values()].some(({ hasBuckets }) => hasBuckets);
  return mayHaveBuckets ? sql`${fromRollups} UNION ALL ${bucketedMetrics(scope, chosen)}` : fromRollups;
}

/** Newest first. `series` are those of the chosen runs, if they are known. */
export function readActivity(
  scope: RunScope,
  choice: RunChoice,
  page: ActivityPage,
  series?: Map<string, RunSeries>,
): Promise<Activity[]> {
  const { after, limit, metrics } = page;
  const isWanted = allOf([isMetric, sql`metric != ''`, metrics && sql`has(${metrics}, metric)`]);
  const isPaced = sql`${isMetric} AND highest_step >= 0`;
  const restored = sql`SELECT run_id FROM run_events WHERE tenant = ${scope.tenant} AND stage IN ${restoringStages}`;
  return selectRows<Activity>(
    scope.store,
    sql`SELECT run, min(began) AS started, max(ended) AS updated, max(highest_step) AS top_step,
               maxIf(ended, ${isPaced}) AS last_progress,
               maxIf((finite + others, toString(metric), toString(first_series), began, ended, highest_step), ${isPaced}) AS pace,
               groupArrayIf((metric, latest, least, most, finite, others, rank), ${isWanted}) AS figures,
               groupArrayIf(metric, has_chunks AND ${isWanted}) AS chunked,
               groupUniqArrayIf(metric, ${isPaced} AND run IN (${restored})) AS stepped
        FROM (${metricsOfRuns(scope, choice, series)})
        GROUP BY run
        HAVING ${allOf([after && sql`(started, run) < (${after[0]}, ${after[1]})`])}
        ORDER BY started DESC, run DESC LIMIT ${limit}`,
  );
}

interface Recount {
  position: number;
  figures: MetricFigures;
  highest_step: number;
  abandoned: number;
}

/** Retention may have taken the samples, so the rollups stand wherever they are not known to be wrong. */
function recounted(activity: Activity, recounts: Recount[], page: ActivityPage): Activity {
  const { chunked, pace } = activity;
  const better = recounts.filter(({ abandoned, figures: [name] }) => abandoned > 0 || chunked.includes(name));
  const replaced = new Set(better.map(({ figures: [name] }) => name));
  const isLeft = ([name, , , , finite, others]: MetricFigures): boolean =>
    finite + others > 0 && (page.metrics?.includes(name) ?? true);
  const figures = [
    ...activity.figures.filter(([name]) => !replaced.has(name)),
    ...better.map((each) => each.figures).filter(isLeft),
  ];
  if (recounts.every(({ abandoned }) => abandoned === 0)) return { ...activity, figures };
  const pacedUpTo = recounts.find(({ figures: [name] }) => name === pace[1])?.highest_step ?? -1;
  return {
    ...activity,
    figures,
    top_step: recounts.reduce((top, { highest_step }) => Math.max(top, highest_step), -1),
    pace: pace.with(5, pacedUpTo) as Pace,
  };
}

/** Rollups hold each worker's share of a step, and abandoned steps too. Such metrics are summed up from their samples. */
export async function withRecounts(
  scope: RunScope,
  runs: Activity[],
  page: ActivityPage,
): Promise<Activity[]> {
  const needy = new Set(runs.filter(({ chunked, stepped }) => chunked.length + stepped.length > 0));
  if (needy.size === 0) return runs;
  const names = [...new Set([...needy].flatMap(({ chunked, stepped }) => [...chunked, ...stepped]))];
  const ids = [...needy].map(({ run }) => run);
  const samples = await findRunSamples(scope, allOf([sql`name IN ${names}`, seriesOfRuns(scope, { ids })]));
  if (samples === undefined) return runs;
  const rows = await selectRows<Recount>(
    scope.store,
    sql`WITH NOT is_abandoned AS is_kept, is_kept AND isFinite(value) AS is_finite
        SELECT position, max(if(is_kept, step, -1)) AS highest_step, countIf(is_abandoned) AS abandoned,
               (name, argMaxIf(value, ${packed(sql`time`, sql`arrival`)}, is_kept), minIf(value, is_finite),
                maxIf(value, is_finite), countIf(is_finite), countIf(is_kept AND NOT is_finite), 0) AS figures
        FROM ${samples.source} GROUP BY position, name`,
  );
  const byRun = groupBy(rows, ({ position }) => samples.runs[position]);
  return runs.map((run) => (needy.has(run) ? recounted(run, byRun.get(run.run) ?? [], page) : run));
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
    if (firstStep !== undefined && highestStep >= firstStep)
      paces.set(run, (highestStep - firstStep) / ((last - first) / SECOND));
  }
  return paces;
}
