// A run's samples as MLflow's metrics, each of which has a step and a time in milliseconds.
import { z } from "zod";
import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import { readFloat, selectRows, type StoredFloat } from "../../platform/store/store.js";
import { fromWireNumber, toWireNumber } from "../../schemas/common/json.js";
import { limits } from "../../schemas/common/limits.js";
import { cursorOf, readCursor } from "../../schemas/common/pages.js";
import { MILLISECOND, type Micros } from "../../schemas/common/time.js";
import { NEGATIVE_STEP_TAG, type HistoryQuery, type Metric } from "../../schemas/mlflow/runs.js";
import { CHUNK_TAG } from "../../schemas/runs/chunks.js";
import type { RunFacts } from "../runs/facts.js";
import { reducedSamples } from "../runs/reduced-chunks.js";
import { ownersOf } from "../runs/run-series.js";
import { noSuchRun, rankOfSeries, seriesOfRuns, type RunScope } from "../runs/scope.js";

const stepOfStepless = sql`toInt64OrZero(tags[${NEGATIVE_STEP_TAG}])`;

const toMillis = (time: Micros): number => Math.floor(time / MILLISECOND);

/** A run's facts are replaced whenever it logs, so what is kept beside them cannot be stale. */
const latestOfFacts = new WeakMap<RunFacts, Map<string, Metric>>();

/** In the order of MLflow, which takes NaN for 0 here. */
export function keepLatest(latest: Map<string, Metric>, metric: Metric): void {
  const kept = latest.get(metric.key);
  const size = ({ value }: Metric): number => fromWireNumber(value) || 0;
  const lead =
    kept && (metric.step - kept.step || metric.timestamp - kept.timestamp || size(metric) - size(kept));
  if (lead === undefined || lead > 0) latest.set(metric.key, metric);
}

/** The latest sample of one series, whose id is given only if the sample has no step. */
type Point = [rank: number, name: string, step: number, time: Micros, value: StoredFloat, series: string];

/** By run, lowest rank first. The rollups know each series' highest step, so only the samples at that step are weighed. */
async function readPoints(scope: RunScope, runs: RunFacts[], names: string[]): Promise<Map<string, Point[]>> {
  const owners = ownersOf(new Map(runs.map(({ activity, series }) => [activity.run, series])));
  const ofNames = sql`tenant = ${scope.tenant} AND name IN ${names}`;
  const rows = await selectRows<{ run: string; points: Point[] }>(
    scope.store,
    sql`WITH owners AS (${owners})
        SELECT run, groupArray((rank, metric, place, top.1, top.2, if(place < 0, toString(series), ''))) AS points
        FROM (
          SELECT series, any(name) AS metric, any(step) AS place,
                 argMax((time, value), (time, if(isNaN(value), 0, value))) AS top
          FROM samples
          WHERE ${ofNames} AND (series, step) IN (
            SELECT series, max(max_step) FROM rollups
            WHERE ${ofNames} AND series IN (SELECT id FROM owners) GROUP BY series)
          GROUP BY series) AS highest
        ANY LEFT JOIN owners ON series = id
        GROUP BY run`,
  );
  return new Map(rows.map(({ run, points }) => [run, points.sort((left, right) => left[0] - right[0])]));
}

/** By series. */
async function readNegativeSteps({ store, tenant }: RunScope, points: Point[]): Promise<Map<string, number>> {
  const names = new Set(points.filter(([, , step]) => step < 0).map(([, name]) => name));
  if (names.size === 0) return new Map();
  const rows = await selectRows<{ id: string; step: number }>(
    store,
    sql`SELECT toString(series) AS id, ${stepOfStepless} AS step FROM series
        WHERE tenant = ${tenant} AND name IN ${[...names]} AND step < 0`,
  );
  return new Map(rows.map(({ id, step }) => [id, step]));
}

/** Of a metric that several ranks log, the lowest rank speaks for the run. */
function latestAmong(points: Point[], negativeSteps: Map<string, number>): Map<string, Metric> {
  const latest = new Map<string, Metric>();
  const ranks = new Map<string, number>();
  for (const [rank, key, stored, time, value, series] of points) {
    if ((ranks.get(key) ?? rank) !== rank) continue;
    ranks.set(key, rank);
    const step = stored < 0 ? (negativeSteps.get(series) ?? 0) : stored;
    keepLatest(latest, { key, value: toWireNumber(readFloat(value)), timestamp: toMillis(time), step });
  }
  return latest;
}

/** For a metric whose raw samples have expired, or are only shares of a step. */
function fromSummary({ metrics, activity }: RunFacts, key: string): Metric {
  const step = Math.max(0, activity.top_step);
  return { key, value: metrics[key].last, timestamp: toMillis(activity.updated), step };
}

/** Finds what `latestOf` gives, for these metrics or for all. */
export async function loadLatest(scope: RunScope, runs: RunFacts[], names?: string[]): Promise<void> {
  const lacking = new Map<RunFacts, string[]>();
  for (const facts of runs) {
    const known = latestOfFacts.get(facts);
    const wanted = names?.filter((name) => Object.hasOwn(facts.metrics, name)) ?? Object.keys(facts.metrics);
    const missing = wanted.filter((name) => !known?.has(name));
    if (missing.length > 0) lacking.set(facts, missing);
  }
  if (lacking.size === 0) return;
  const pointsByRun = await readPoints(
    scope,
    [...lacking.keys()],
    [...new Set([...lacking.values()].flat())],
  );
  const negativeSteps = await readNegativeSteps(scope, [...pointsByRun.values()].flat());
  for (const [facts, missing] of lacking) {
    const { run, chunked } = facts.activity;
    const found = latestAmong(pointsByRun.get(run) ?? [], negativeSteps);
    const known = latestOfFacts.get(facts) ?? new Map<string, Metric>();
    for (const key of missing)
      known.set(key, (!chunked.includes(key) && found.get(key)) || fromSummary(facts, key));
    latestOfFacts.set(facts, known);
  }
}

/** MLflow's latest value is that of the highest step, then of the latest time, and then the greatest. */
export function latestOf(facts: RunFacts, name: string): Metric | undefined {
  return latestOfFacts.get(facts)?.get(name);
}

interface SeriesRow {
  id: string;
  is_wanted: number;
  rank: number;
  is_chunked: number;
  lent_step: number;
}

function stepOf(series: SeriesRow[]): Sql {
  const negative = series.filter(({ lent_step }) => lent_step < 0);
  if (negative.length === 0) return sql`greatest(step, 0)`;
  const [ids, steps] = [negative.map(({ id }) => id), negative.map(({ lent_step }) => lent_step)];
  return sql`if(step < 0, transform(toString(series), ${ids}, CAST(${steps}, 'Array(Int64)'), toInt64(0)), step)`;
}

/** The reply as JSON, in order of time and step. As in MLflow, samples that agree in everything are one. */
export async function historyJson(scope: RunScope, query: HistoryQuery): Promise<string> {
  const { store, tenant } = scope;
  const { run_id, metric_key: name, page_token } = query;
  const limit = Math.min(query.max_results ?? Infinity, limits.resultRows);
  const offset = readCursor(page_token, z.int().min(0)) ?? 0;
  const ofRun = await selectRows<SeriesRow>(
    store,
    sql`SELECT DISTINCT if(name = ${name} AS is_wanted, toString(series), '') AS id, is_wanted, ${rankOfSeries} AS rank,
               mapContains(tags, ${CHUNK_TAG}) AS is_chunked, ${stepOfStepless} AS lent_step
        FROM series WHERE ${seriesOfRuns(scope, { ids: [run_id] })}`,
  );
  if (ofRun.length === 0) throw noSuchRun(run_id);
  const ofMetric = ofRun.filter(({ is_wanted }) => is_wanted);
  const lowestRank = ofMetric.reduce((least, { rank }) => Math.min(least, rank), Infinity);
  const series = ofMetric.filter(({ rank }) => rank === lowestRank);
  if (series.length === 0) return "{}";

  const isChosen = sql`series IN ${series.map(({ id }) => BigInt(id))}`;
  const table = series.some(({ is_chunked }) => is_chunked)
    ? reducedSamples(tenant, [name], isChosen)
    : sql`samples`;
  const columns = await store.fetch(
    sql`SELECT DISTINCT time, ${stepOf(series)} AS place, value FROM ${table}
        WHERE ${allOf([sql`tenant = ${tenant} AND name = ${name}`, isChosen])}
        ORDER BY time, place, value LIMIT ${limit + 1} OFFSET ${offset}`,
    "JSONCompactColumns",
  );
  const [times = [], steps, values] = JSON.parse(columns.toString() || "[]") as [
    Micros[],
    number[],
    StoredFloat[],
  ];
  const opening = `{"key":${JSON.stringify(name)},"value":`;
  const metrics = times.slice(0, limit).map((time, row) => {
    const value = typeof values[row] === "number" ? values[row] : `"${readFloat(values[row])}"`;
    return `${opening}${value},"timestamp":${toMillis(time)},"step":${steps[row]}}`;
  });
  const more = times.length > limit ? `,"next_page_token":"${cursorOf(offset + limit)}"` : "";
  return `{"metrics":[${metrics.join(",")}]${more}}`;
}
