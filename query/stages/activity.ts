// What stages have done, from the metrics that their events give.
import type { Platform } from "../../platform/platform.js";
import { identifier, list, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import type { RecordingFilter } from "../../schemas/ensembles.js";
import { lineageKeys } from "../../schemas/traces/lineage.js";
import { resolveRange } from "../../schemas/common/ranges.js";
import { stageMetrics } from "../../conventions/derived-names.js";
import { stageLimits, type StageActivity } from "../../schemas/stages.js";
import { formatTime } from "../../schemas/common/time.js";
import { inRange } from "../conditions.js";
import { tagFiltersOf } from "../ensembles/recorded-events.js";
import type { MetricQueries } from "../metrics/aggregate.js";

interface OutcomeRow {
  stage: string;
  runs: number;
  failures: number;
  latest: number;
  follows: string[];
  /** In the order of `lineageKeys`. */
  lineage: [count: number, ids: string[]][];
}

interface DurationRow {
  stage: string;
  count: number;
  mean: number;
  max: number;
  percentiles: number[];
}

const idColumn = (key: string): Sql => identifier(`${key}_of_stage`);

function outcomesQuery(ends: Sql): Sql {
  const pieces = ["trace_id", "work_id", "run_id", "plan_id"].map(idColumn);
  const firstIds = (id: Sql): Sql =>
    sql`arraySlice(arraySort(groupUniqArrayIf(${id}, ${id} != '')), 1, ${stageLimits.ids})`;
  const lineage = lineageKeys
    .map(idColumn)
    .map((id) => sql`(uniqExactIf(${id}, ${id} != ''), ${firstIds(id)})`);
  return sql`
    SELECT stage, count() AS runs, countIf(reading = 1) AS failures, max(time) AS latest,
           ${firstIds(sql`previous`)} AS follows, [${list(lineage)}] AS lineage
    FROM (
      SELECT *, arrayFirst(id -> id != '', [${list(pieces)}]) AS piece,
             if(piece = '', '', lagInFrame(stage, 1, '') OVER (PARTITION BY piece ORDER BY time, arrival)) AS previous
      FROM (${ends}) WHERE stage != ''
    ) GROUP BY stage`;
}

function durationsQuery(durations: Sql): Sql {
  return sql`
    SELECT stage, count() AS count, avg(reading) AS mean, max(reading) AS max,
           quantilesExactInclusive(0.5, 0.9, 0.95, 0.99)(reading) AS percentiles
    FROM (${durations}) WHERE isFinite(reading) GROUP BY stage`;
}

function profileOf({ count, mean, max, percentiles }: DurationRow): StageActivity["duration_ms"] {
  const [p50, p90, p95, p99] = percentiles;
  return { count, mean, p50, p90, p95, p99, max };
}

function activityOf(outcome: OutcomeRow, duration: DurationRow | undefined): StageActivity {
  const { runs, failures, latest, follows, lineage } = outcome;
  const present = lineage.flatMap(([count, ids], index) =>
    count > 0 ? [[lineageKeys[index], { count, ids }]] : [],
  );
  return {
    runs,
    failures,
    failure_rate: failures / runs,
    last_run: formatTime(latest),
    duration_ms: duration === undefined ? null : profileOf(duration),
    follows,
    lineage: Object.fromEntries(present),
  };
}

export async function stageActivities(
  { store, clock }: Platform,
  metrics: MetricQueries,
  tenant: string,
  filter: RecordingFilter,
): Promise<Map<string, StageActivity>> {
  const range = inRange(resolveRange(filter, clock.now()));
  async function read<Row>(
    name: string,
    keys: readonly string[],
    summarize: (samples: Sql) => Sql,
  ): Promise<Row[]> {
    const selection = await metrics.select({
      tenant,
      name,
      tags: tagFiltersOf(filter),
      groupBy: ["stage", ...keys],
    });
    if (selection.kinds.length === 0) return [];
    const names = [sql`stage`, ...keys.map(idColumn)];
    const columns = selection.groups.map((tag, index) => sql`CAST(${tag} AS String) AS ${names[index]}`);
    const samples = sql`SELECT ${list(columns)}, value AS reading, time, arrival ${selection.from(sql`samples`, range)}`;
    return selectRows<Row>(store, summarize(samples));
  }
  const [outcomes, durations] = await Promise.all([
    read<OutcomeRow>(stageMetrics.failed, lineageKeys, outcomesQuery),
    read<DurationRow>(stageMetrics.duration, [], durationsQuery),
  ]);
  const durationOf = new Map(durations.map((row) => [row.stage, row]));
  return new Map(outcomes.map((row) => [row.stage, activityOf(row, durationOf.get(row.stage))]));
}
