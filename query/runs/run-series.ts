// Which series runs have. Finding that out reads the whole `series` table, so it is done once and passed on.
import { sql, type Sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import { NEGATIVE_STEP_TAG } from "../../schemas/mlflow/runs.js";
import { distributionKinds } from "../../schemas/metrics/series.js";
import { CHUNK_TAG } from "../../schemas/runs/chunks.js";
import { isChunkedSeries, rankOfSeries, runOfSeries, seriesOfRuns } from "./scope.js";
import type { RunChoice, RunScope } from "./scope.js";

export interface RunSeries {
  /** The ids are joined by commas, which takes far less memory and parsing than a list. */
  parts: [rank: number, isChunked: number, ids: string][];
  hasBuckets: boolean;
  /** Those that have one value throughout the run. */
  tags: Record<string, string>;
}

interface SeriesRow {
  run: string;
  parts: RunSeries["parts"];
  bucketed: number;
  pairs: [string, string][];
}

export async function readRunSeries(scope: RunScope, choice: RunChoice): Promise<Map<string, RunSeries>> {
  const byRank = sql`
    SELECT ${runOfSeries} AS run, ${rankOfSeries} AS rank, toUInt8(${isChunkedSeries}) AS is_chunked,
           arrayStringConcat(groupUniqArray(series), ',') AS ids, max(kind IN ${distributionKinds}) AS has_buckets,
           minMap(CAST(tags AS Map(String, String))) AS lows, maxMap(CAST(tags AS Map(String, String))) AS highs
    FROM series WHERE ${seriesOfRuns(scope, choice)} GROUP BY run, rank, is_chunked`;
  const rows = await selectRows<SeriesRow>(
    scope.store,
    sql`WITH CAST(minMap(lows) AS Array(Tuple(String, String))) AS least, mapValues(maxMap(highs)) AS most
        SELECT run, groupArray((rank, is_chunked, ids)) AS parts, max(has_buckets) AS bucketed,
               arrayFilter((pair, high) -> pair.2 = high AND pair.1 NOT IN ${["run_id", CHUNK_TAG, NEGATIVE_STEP_TAG]}, least, most) AS pairs
        FROM (${byRank}) GROUP BY run`,
  );
  return new Map(
    rows.map(({ run, parts, bucketed, pairs }) => [
      run,
      { parts, hasBuckets: bucketed > 0, tags: Object.fromEntries(pairs) },
    ]),
  );
}

/** A query for each series' `id`, `run`, `rank` and `is_chunked`. */
export function ownersOf(series: Map<string, RunSeries>): Sql {
  const rows = [...series].flatMap(([run, { parts }]) => parts.map((part) => [run, ...part] as const));
  const column = (index: number): (string | number)[] => rows.map((row) => row[index]);
  return sql`
    SELECT toUInt64(arrayJoin(splitByChar(',', ids))) AS id, run, toUInt32(ranked) AS rank, is_chunked FROM system.one
    ARRAY JOIN ${column(0)} AS run, ${column(1)} AS ranked, ${column(2)} AS is_chunked, ${column(3)} AS ids`;
}
