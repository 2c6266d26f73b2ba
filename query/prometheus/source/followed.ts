// The readings of cumulative series, sorted into their streams.
import { groupBy } from "../../../analysis/collections.js";
import { senderOf } from "../../../analysis/streams/senders.js";
import { StreamSet, type Stream } from "../../../analysis/streams/streams.js";
import { concatenate } from "../../../analysis/streams/time-order.js";
import { allOf, identifier, list, nothing, sql, type Sql } from "../../../platform/store/sql.js";
import { SECOND, type Micros } from "../../../schemas/common/time.js";
import { isDistributionKind } from "../../../schemas/metrics/series.js";
import {
  lineageText,
  readingsColumns,
  sourcesBySeries,
  withEarlierReadings,
} from "../../streams/stored-readings.js";
import type { Readings, ReadingsRow, ReadingsTable } from "../../streams/stored-readings.js";
import { MARGIN, MIXED, readingsForm } from "../cache/forms.js";
import type { Kept } from "../cache/kept.js";
import type { SelectRequest } from "../engine/index.js";
import {
  bucketColumns,
  cumulativeCounts,
  histogramsOf,
  readPoints,
  sizeOf,
  type Point,
} from "./distributions.js";
import { scopeOf, type Match } from "./matching.js";
import { between, firstMicroOf, nextOnGrid, pointMillis, type Reading } from "./reading.js";

/** Between steps that are further apart than this, an instant selector reads one point of each stream. */
const DENSE_STEP = 60_000;

/** One part of a stored series. Its readings are numbered, and each stream has some of the numbers. */
export interface Followed {
  match: Match;
  times: Float64Array;
  /** The part's values, or those of each bucket by its bound. */
  levels: [level: number, values: Float64Array][];
  /** In order of time. A stream that has all the readings does not list them. */
  streams: Map<Stream, number[] | undefined>;
  ambiguousAt: Micros;
}

/** Which readings to load: those that the request's windows need, or also the last of every earlier stream. */
export type Reach = "windows" | "history";

/** The common case, which is worth a short way. */
function isOneStream({ times, starts, totals }: Readings, isMonotonic: boolean): boolean {
  for (let row = 1; row < times.length; row++) {
    const isOrdinary = starts[row] === starts[0] && times[row] - times[row - 1] >= SECOND;
    if (!isOrdinary || (isMonotonic && !(totals[row] >= totals[row - 1]))) return false;
  }
  return true;
}

function follow(match: Match, sources: Readings[], levels: Followed["levels"]): Followed {
  const sender = senderOf(match.metric.kind, match.tags);
  const set = new StreamSet(sender);
  const [only] = sources;
  if (sources.length === 1 && isOneStream(only, sender.isMonotonic)) {
    const stream = set.follow(only, only.starts[0], only.times[0], only.totals[0])!;
    return {
      match,
      times: only.times,
      levels,
      streams: new Map([[stream, undefined]]),
      ambiguousAt: -Infinity,
    };
  }
  const streams = new Map<Stream, number[]>();
  let number = 0;
  for (const source of sources) {
    for (let row = 0; row < source.times.length; row++, number++) {
      const stream = set.follow(source, source.starts[row], source.times[row], source.totals[row]);
      if (stream === undefined) continue;
      if (!streams.has(stream)) streams.set(stream, []);
      streams.get(stream)!.push(number);
    }
  }
  const times = concatenate(sources.map((source) => source.times));
  return { match, times, levels, streams, ambiguousAt: set.ambiguousAt };
}

function tableOf({ tenant }: Reading, matches: Match[]): ReadingsTable {
  return {
    table: isDistributionKind(matches[0].metric.kind) ? "distributions" : "samples",
    ofSeries: scopeOf(tenant, matches),
    isLinked: matches.some(({ metric }) => metric.isLinked),
  };
}

function isWanted({ start, end, hints }: SelectRequest, table: ReadingsTable, reach: Reach): Sql {
  if (reach === "history")
    return withEarlierReadings(table, { from: firstMicroOf(start), to: firstMicroOf(end + 1) }, true);
  if (hints.selector === "range") return between(start - MARGIN, end + MARGIN);
  const isSeen = sql`${nextOnGrid(hints.windowEnds)} - ${pointMillis} < ${hints.range} OR ${pointMillis} > ${end}`;
  return allOf([between(start, end + MARGIN), isSeen]);
}

/** Gives `series`, `scope`, `lineage`, `start` and `micros`, and each of `columns` under its key. */
function pointsQuery(reading: Reading, matches: Match[], reach: Reach, columns: Record<string, Sql>): Sql {
  const { request } = reading;
  const { selector, range, windowEnds } = request.hints;
  const table = tableOf(reading, matches);
  const hasSum = matches[0].part === "sum" && sql`NOT isNaN(sum)`;
  const wanted = allOf([table.ofSeries, isWanted(request, table, reach), hasSum]);
  const isCoarse = range > MARGIN || (windowEnds.count > 1 && windowEnds.step > DENSE_STEP);
  const isThinned = reach === "windows" && selector === "instant" && isCoarse;
  const named = Object.entries({ micros: sql`time`, ...columns }).map(
    ([name, column]) => sql`${isThinned ? sql`argMax(${column}, time)` : column} AS ${identifier(name)}`,
  );
  return sql`
    SELECT series, scope, ${lineageText(table.isLinked)} AS lineage, start, ${list(named)}
    FROM ${identifier(table.table)} WHERE ${wanted}
    ${isThinned ? sql`GROUP BY series, scope, lineage, start, ${nextOnGrid(windowEnds)}` : nothing}`;
}

async function followNumbers(reading: Reading, matches: Match[], reach: Reach): Promise<Followed[]> {
  const [{ part }] = matches;
  const total = part === "value" ? sql`value` : sql`count`;
  const points = pointsQuery(
    reading,
    matches,
    reach,
    part === "sum" ? { total, amount: sql`sum` } : { total },
  );
  const sums = part === "sum" ? sql`, groupArray(amount) AS sums` : nothing;
  const rows = await reading.grouped<ReadingsRow & { sums?: Float64Array }>(
    points,
    (limited) => sql`
      SELECT ${readingsColumns(sql`micros`, sql`total`)}, lineage ${sums}
      FROM ${limited} GROUP BY series, scope, lineage`,
  );
  const bySeries = sourcesBySeries(rows);
  return matches.flatMap((match) => {
    const sources = bySeries.get(match.id);
    if (sources === undefined) return [];
    const pieces = sources.map(({ sums, totals }) => sums ?? totals);
    const values = pieces.length === 1 ? pieces[0] : concatenate(pieces);
    reading.reserve(values.length);
    return follow(match, sources, [[Infinity, values]]);
  });
}

interface CumulativePoint extends Point {
  library: string;
  lineage: string;
  start: Micros;
  micros: Micros;
  total: number;
}

function sourcesOf(points: CumulativePoint[]): Readings[] {
  const bySource = groupBy(points, ({ library, lineage }) => `${library.length} ${library}${lineage}`);
  return [...bySource.values()].map((ofSource) => ({
    series: ofSource[0].series,
    scope: ofSource[0].library,
    lineage: ofSource[0].lineage,
    times: Float64Array.from(ofSource, ({ micros }) => micros),
    starts: Float64Array.from(ofSource, ({ start }) => start),
    totals: Float64Array.from(ofSource, ({ total }) => total),
  }));
}

async function followBuckets(reading: Reading, matches: Match[], reach: Reach): Promise<Followed[]> {
  const { bounds, amounts, scale } = bucketColumns;
  const points = pointsQuery(reading, matches, reach, { total: sql`count`, edges: bounds, amounts, scale });
  const query = sql`
    SELECT series, CAST(scope AS String) AS library, lineage, start, micros, floor(micros / 1000) AS at,
           total, edges AS bounds, amounts, scale
    FROM (${points}) ORDER BY series, library, lineage, micros, total`;
  const { start, end } = reading.request;
  const isShown = ({ at }: Point): boolean => reach === "history" || (at >= start && at <= end);
  const histograms = histogramsOf(matches, await readPoints<CumulativePoint>(reading, query), isShown);
  reading.reserve(sizeOf(histograms));
  return histograms.map((histogram) => {
    const levels = cumulativeCounts(histogram).map((values, bucket): Followed["levels"][number] => [
      histogram.bounds[bucket],
      values,
    ]);
    return follow(histogram.match, sourcesOf(histogram.points), levels);
  });
}

/** The matches must all be of one part, which is not the quantiles, and in one table. */
export async function readFollowed(
  reading: Reading,
  matches: Match[],
  reach: Reach,
  kept: Kept,
): Promise<Followed[]> {
  const [{ part }] = matches;
  if (part === "bucket") return followBuckets(reading, matches, reach);
  const takesEveryReading = reach === "windows" && reading.request.hints.selector === "range";
  const isKept = takesEveryReading && part === "value" && !matches.some(({ metric }) => metric.isLinked);
  const shown = isKept ? await kept.columns?.read(reading, matches, readingsForm) : undefined;
  if (shown === undefined) return followNumbers(reading, matches, reach);

  const followed: Followed[] = [];
  const mixed: Match[] = [];
  for (const [match, readings] of shown) {
    if (readings === MIXED) mixed.push(match);
    else {
      reading.reserve(readings.times.length);
      followed.push(follow(match, [readings], [[Infinity, readings.totals]]));
    }
  }
  return mixed.length === 0 ? followed : followed.concat(await followNumbers(reading, mixed, reach));
}
