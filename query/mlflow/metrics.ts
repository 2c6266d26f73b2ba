// A run's samples as MLflow's metrics, each of which has a step and a time in milliseconds.
import { z } from "zod";
import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import { readFloat, selectRows, type StoredFloat } from "../../platform/store/store.js";
import { own, toWireNumber } from "../../schemas/common/json.js";
import { limits } from "../../schemas/common/limits.js";
import { cursorOf, readCursor } from "../../schemas/common/pages.js";
import { MILLISECOND, type Micros } from "../../schemas/common/time.js";
import { NEGATIVE_STEP_TAG, type HistoryQuery, type Metric } from "../../schemas/mlflow/runs.js";
import { CHUNK_TAG } from "../../schemas/runs/chunks.js";
import type { RunFacts } from "../runs/facts.js";
import { reducedSamples } from "../runs/reduced-chunks.js";
import { noSuchRun, runOfSeries, seriesOfRuns, type RunScope } from "../runs/scope.js";

const stepOfStepless = sql`toInt64OrZero(tags[${NEGATIVE_STEP_TAG}])`;

const toMillis = (time: Micros): number => Math.floor(time / MILLISECOND);

/** A run's facts are replaced whenever it logs, so what is kept beside them cannot be stale. */
const latestOfFacts = new WeakMap<RunFacts, Map<string, Metric>>();

type LatestRow = { run: string; points: [name: string, step: number, time: Micros, value: StoredFloat][] };

/** The rollups know each series' highest step, so only the samples at that step are weighed. */
function selectLatest(scope: RunScope, ids: string[], names: string[]): Promise<LatestRow[]> {
  const chosen = sql`${seriesOfRuns(scope, { ids })} AND name IN ${names}`;
  const ofChosen = sql`tenant = ${scope.tenant} AND name IN ${names} AND series IN (SELECT series FROM series WHERE ${chosen})`;
  return selectRows<LatestRow>(
    scope.store,
    sql`SELECT run, groupArray(point) AS points FROM (
          WITH if(step < 0, lent_step, step) AS place
          SELECT run, argMax((name, place, time, value), (place, time, if(isNaN(value), 0, value))) AS point
          FROM (
            SELECT name, series, step, time, value FROM samples
            WHERE ${ofChosen}
              AND (series, step) IN (SELECT series, max(max_step) FROM rollups WHERE ${ofChosen} GROUP BY series)
          ) AS highest
          ANY LEFT JOIN (
            SELECT series AS id, ${runOfSeries} AS run, ${stepOfStepless} AS lent_step FROM series WHERE ${chosen}
          ) AS owners ON series = id
          GROUP BY run, name)
        GROUP BY run`,
  );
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
  const ids = [...lacking.keys()].map(({ activity }) => activity.run);
  const rows = await selectLatest(scope, ids, [...new Set([...lacking.values()].flat())]);
  const pointsByRun = new Map(rows.map(({ run, points }) => [run, points]));
  for (const [facts, missing] of lacking) {
    const known = latestOfFacts.get(facts) ?? new Map<string, Metric>();
    for (const [key, step, time, value] of pointsByRun.get(facts.activity.run) ?? []) {
      if (own(facts.metrics, key) === undefined || facts.activity.chunked.includes(key)) continue;
      known.set(key, { key, value: toWireNumber(readFloat(value)), timestamp: toMillis(time), step });
    }
    for (const key of missing) if (!known.has(key)) known.set(key, fromSummary(facts, key));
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
    sql`SELECT DISTINCT if(name = ${name} AS is_wanted, toString(series), '') AS id, is_wanted,
               mapContains(tags, ${CHUNK_TAG}) AS is_chunked, ${stepOfStepless} AS lent_step
        FROM series WHERE ${seriesOfRuns(scope, { ids: [run_id] })}`,
  );
  if (ofRun.length === 0) throw noSuchRun(run_id);
  const series = ofRun.filter(({ is_wanted }) => is_wanted);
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
