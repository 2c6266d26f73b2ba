// The buckets of bucketed histograms, and the quantiles of summaries.
import { firstNotBelow, groupBy } from "../../../analysis/collections.js";
import { sql, type Sql } from "../../../platform/store/sql.js";
import { seriesOverhead } from "../engine/index.js";
import { boundsOf, sharedExponentialBounds, withTolerance, type Buckets } from "./bucket-layout.js";
import { scopeUntilEnd } from "./increments.js";
import type { Piece } from "./levels.js";
import { scopeOf, type Match } from "./matching.js";
import { between, nextOnGrid, pointMillis, type Reading } from "./reading.js";
import type { Increments } from "./running-totals.js";
import { cellOf, type Sampling } from "./sampling.js";

export interface Point extends Buckets {
  series: bigint;
  at: number;
  /** One for each bound and one for the rest, or a summary's value at each of its quantiles. */
  amounts: Float64Array;
}

const scale = sql`if(exponential = '', nan, toFloat64(JSONExtractInt(exponential, 'scale')))`;
/** A histogram that came without buckets has all its values in the last. */
const counts = sql`if(empty(counts), [count], counts)`;

export const bucketColumns = { bounds: sql`bounds`, amounts: counts, scale };

export async function readPoints<Row extends Point>(reading: Reading, query: Sql): Promise<Row[]> {
  await reading.checkSize(sql`length(amounts)`, query);
  return reading.rows<Row>(query);
}

/** The points in order of time: the last of each millisecond, or of each step for an instant selector. */
function readInRange(reading: Reading, matches: Match[], columns: Sql): Promise<Point[]> {
  const { start, end, hints } = reading.request;
  const cell = hints.selector === "instant" ? nextOnGrid(hints.windowEnds) : pointMillis;
  const query = sql`
    SELECT series, ${pointMillis} AS at, ${columns} FROM distributions
    WHERE ${scopeOf(reading.tenant, matches)} AND ${between(start, end)}
    ORDER BY time DESC, arrival DESC LIMIT 1 BY series, ${cell}`;
  return readPoints(reading, query).then((points) => points.reverse());
}

interface Histogram<OfPoint extends Point = Point> {
  match: Match;
  points: OfPoint[];
  bounds: number[];
}

/** The points that are not shown have no say in the bounds. */
export function histogramsOf<OfPoint extends Point>(
  matches: Match[],
  allPoints: OfPoint[],
  isShown: (point: Point) => boolean = () => true,
): Histogram<OfPoint>[] {
  const exponentialBounds = sharedExponentialBounds(allPoints.filter(isShown));
  const bySeries = groupBy(allPoints, ({ series }) => series);
  return matches.flatMap((match) => {
    const points = bySeries.get(match.id) ?? [];
    const shown = points.filter(isShown);
    return shown.length === 0 ? [] : { match, points, bounds: boundsOf(shown, exponentialBounds) };
  });
}

/** For each of the histogram's bounds, what each point has in that bucket alone. */
function countsByBucket({ points, bounds }: Histogram): Float64Array[] {
  const buckets = bounds.map(() => new Float64Array(points.length));
  points.forEach((point, position) => {
    point.amounts.forEach((amount, index) => {
      const bound = point.bounds[index] ?? Infinity;
      buckets[firstNotBelow(bounds, Number.isNaN(point.scale) ? bound : withTolerance(bound))][position] +=
        amount;
    });
  });
  return buckets;
}

export function sizeOf(histograms: Histogram[]): number {
  return histograms.reduce(
    (size, { points, bounds }) => size + (points.length + seriesOverhead) * bounds.length,
    0,
  );
}

/** For each of the histogram's bounds, what each point has at or below it. */
export function cumulativeCounts(histogram: Histogram): Float64Array[] {
  const buckets = countsByBucket(histogram);
  for (let bucket = 1; bucket < buckets.length; bucket++)
    buckets[bucket - 1].forEach((below, index) => (buckets[bucket][index] += below));
  return buckets;
}

export async function readDeltaBuckets(
  reading: Reading,
  matches: Match[],
  sampling: Sampling,
): Promise<Increments[]> {
  const query = sql`
    SELECT series, ${cellOf(sampling)} AS at, bounds, sumForEach(${counts}) AS amounts, ${scale} AS scale
    FROM distributions WHERE ${scopeUntilEnd(reading, matches)} GROUP BY series, at, bounds, scale`;
  const histograms = histogramsOf(matches, await readPoints(reading, query));
  reading.check(sizeOf(histograms));
  return histograms.map((histogram) => {
    const { match, bounds } = histogram;
    const times = Float64Array.from(histogram.points, ({ at }) => at);
    const runs = countsByBucket(histogram).map((values, bucket) => {
      return { series: match.id, level: bounds[bucket], times, values };
    });
    return { match, bounds, runs };
  });
}

export async function readQuantiles(reading: Reading, matches: Match[]): Promise<Piece[]> {
  const columns = sql`quantile_levels AS bounds, quantile_values AS amounts, nan AS scale`;
  const bySeries = groupBy(await readInRange(reading, matches, columns), ({ series }) => series);
  return matches.flatMap((match) => {
    const samples = (bySeries.get(match.id) ?? []).flatMap(({ at, bounds, amounts }) =>
      Array.from(bounds, (level, index) => ({ level, at, value: amounts[index] })),
    );
    reading.reserve(samples.length);
    return [...groupBy(samples, ({ level }) => level)].flatMap(([level, ofLevel]) => {
      const labels = match.labelsAt(level);
      const times = Float64Array.from(ofLevel, ({ at }) => at);
      const values = Float64Array.from(ofLevel, ({ value }) => value);
      return labels === undefined ? [] : { id: match.id, series: { labels, times, values } };
    });
  });
}
