// The samples that stand for runs: chunks reduced, of the lowest rank, and marked if a restore abandoned them.
import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import { abandonedSamples } from "./attempts.js";
import { reducedSamples } from "./reduced-chunks.js";
import { isChunkedSeries, rankOfSeries, runOfSeries, type RunScope } from "./scope.js";

export interface RunSamples {
  /** Those that have one of the metrics. */
  runs: string[];
  /** A subquery with `name`, `time`, `arrival`, `step`, `value`, `is_abandoned` and `position`, a place in `runs`. */
  source: Sql;
}

interface MetricRow {
  run: string;
  name: string;
  chunked: number;
  ids: string[];
}

/** `chosen` is a condition on the `series` table. Gives `undefined` if no series passes it. */
export async function findRunSamples(
  { store, tenant }: RunScope,
  chosen: Sql,
): Promise<RunSamples | undefined> {
  const metrics = await selectRows<MetricRow>(
    store,
    sql`SELECT ${runOfSeries} AS run, name, ${rankOfSeries} AS rank, max(${isChunkedSeries}) AS chunked,
               groupUniqArray(toString(series)) AS ids
        FROM series WHERE ${chosen} GROUP BY run, name, rank ORDER BY run, name, rank LIMIT 1 BY run, name`,
  );
  if (metrics.length === 0) return undefined;
  const runs = [...new Set(metrics.map(({ run }) => run))];
  const names = [...new Set(metrics.map(({ name }) => name))];
  const positions = new Map(runs.map((run, position) => [run, position]));
  const series = metrics.flatMap(({ ids }) => ids.map(BigInt));
  const owners = metrics.flatMap(({ run, ids }) => ids.map(() => positions.get(run)!));

  const isChosen = sql`series IN ${series}`;
  const table = metrics.some(({ chunked }) => chunked)
    ? reducedSamples(tenant, names, isChosen)
    : sql`samples`;
  const isAbandoned = await abandonedSamples(store, tenant, { names, ids: runs });
  const source = sql`(
    SELECT name, time, arrival, step, value, ${isAbandoned ?? false} AS is_abandoned,
           toUInt32(transform(series, ${series}, ${owners}, 0)) AS position
    FROM ${table} WHERE ${allOf([sql`tenant = ${tenant} AND name IN ${names}`, isChosen])})`;
  return { runs, source };
}
