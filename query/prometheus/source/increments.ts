// Reads increments, added up by the time at which each first shows.
import { groupBy } from "../../../analysis/collections.js";
import { list, sql, type Sql } from "../../../platform/store/sql.js";
import { observationBounds } from "../../../conventions/prometheus-names.js";
import { HOUR, hourOf, type Micros } from "../../../schemas/common/time.js";
import { scopeOf, type Match } from "./matching.js";
import { firstMicroOf, type Reading, type Run } from "./reading.js";
import type { Increments } from "./running-totals.js";
import { cellOf, gridTimes, type Sampling } from "./sampling.js";

/** More ranges than this cost more to parse than the rollups between them save. */
const MAX_RAW_RANGES = 200;
const noBuckets = [Infinity];
const bucketBounds = [...observationBounds, Infinity];

/** The bound of an observation's bucket. Negated, rounding down finds the first bound that is not below it. */
const bucketOfValue = sql`
  0 - roundDown(-value, CAST(${bucketBounds.map((bound) => -bound).reverse()} AS Array(Float64)))`;

function fromOpening({ opening }: Sampling): Sql {
  return sql`time >= ${hourOf(firstMicroOf(opening))}`;
}

/** The hours that a sample time cuts. Every other hour falls in one cell, so its rollup says all. */
function cutHours(sampling: Sampling): Sql {
  if (sampling.showsIncrements) return fromOpening(sampling);
  const ranges: [Micros, Micros][] = [];
  for (const time of gridTimes(sampling)) {
    const hour = hourOf(firstMicroOf(time));
    const last = ranges.at(-1);
    if (last !== undefined && hour <= last[1]) last[1] = hour + HOUR;
    else ranges.push([hour, hour + HOUR]);
  }
  if (ranges.length > MAX_RAW_RANGES) return fromOpening(sampling);
  const conditions = ranges.map(([from, to]) => sql`(time >= ${from} AND time < ${to})`);
  return sql`(${list(conditions, " OR ")})`;
}

function sumsOrCounts(sampling: Sampling, scope: Sql, isCount: boolean): Sql {
  const cell = cellOf(sampling);
  const cut = cutHours(sampling);
  return sql`
    SELECT series, ${cell} AS at, ${isCount ? sql`toFloat64(count())` : sql`sumKahan(value)`} AS amount
    FROM samples WHERE ${scope} AND ${cut} AND isFinite(value) GROUP BY series, at
    UNION ALL
    SELECT series, ${cell} AS at, ${isCount ? sql`toFloat64(sum(count))` : sql`sumKahanMerge(sum)`} AS amount
    FROM rollups WHERE ${scope} AND NOT (${cut}) AND count > 0 GROUP BY series, at`;
}

/** Rollups have no buckets. For a change, they still say that a series began before the range. */
function bucketCounts(sampling: Sampling, scope: Sql): Sql {
  const counts = (condition: Sql): Sql => sql`
    SELECT series, ${bucketOfValue} AS level, ${cellOf(sampling)} AS at, toFloat64(count()) AS amount
    FROM samples WHERE ${scope} AND ${condition} AND isFinite(value) GROUP BY series, level, at`;
  if (!sampling.readsChange) return counts(sql`true`);
  return sql`
    ${counts(fromOpening(sampling))}
    UNION ALL
    SELECT series, inf AS level, toFloat64(${sampling.opening}) AS at, toFloat64(0) AS amount
    FROM rollups WHERE ${scope} AND NOT (${fromOpening(sampling)}) AND count > 0 GROUP BY series`;
}

function ofDistributions(sampling: Sampling, scope: Sql, column: Sql): Sql {
  return sql`
    SELECT series, ${cellOf(sampling)} AS at, sumKahan(${column}) AS amount
    FROM distributions WHERE ${scope} AND isFinite(${column}) GROUP BY series, at`;
}

export function scopeUntilEnd({ tenant, request }: Reading, matches: Match[]): Sql {
  return sql`${scopeOf(tenant, matches)} AND time < ${firstMicroOf(request.end + 1)}`;
}

function readRuns(reading: Reading, matches: Match[], sampling: Sampling): Promise<Run[]> {
  const [{ part, metric }] = matches;
  const scope = scopeUntilEnd(reading, matches);
  if (part === "bucket") return reading.runs(bucketCounts(sampling, scope), true);
  if (metric.kind !== "delta_histogram") return reading.runs(sumsOrCounts(sampling, scope, part === "count"));
  return reading.runs(ofDistributions(sampling, scope, part === "sum" ? sql`sum` : sql`count`));
}

/** The matches must all be of one part, and in one table. */
export async function readIncrements(
  reading: Reading,
  matches: Match[],
  sampling: Sampling,
): Promise<Increments[]> {
  const runs = groupBy(await readRuns(reading, matches, sampling), ({ series }) => series);
  const bounds = matches[0].part === "bucket" ? bucketBounds : noBuckets;
  return matches
    .filter(({ id }) => runs.has(id))
    .map((match) => ({ match, bounds, runs: runs.get(match.id)! }));
}
