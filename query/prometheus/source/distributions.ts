// The buckets of bucketed histograms, and the quantiles of summaries.
import { groupBy } from "../../../analysis/collections.js";
import { sql, type Sql } from "../../../platform/store/sql.js";
import { seriesOverhead } from "../engine/index.js";
import { boundsOf, sharedExponentialBounds, withTolerance, type Buckets } from "./bucket-layout.js";
import { scopeUntilEnd } from "./increments.js";
import type { Piece } from "./levels.js";
import { scopeOf, type Match } from "./matching.js";
import { between, nextOnGrid, pointMillis, type Reading } from "./reading.js";
import { firstNotBelow, type Increments } from "./running-totals.js";
import { cellOf, type Sampling } from "./sampling.js";

interface Point extends Buckets {
  series: bigint;
  at: number;
  /** One for each bound and one for the rest, or a summary's value at each of its quantiles. */
  amounts: Float64Array;
}

const scale = sql`if(exponential = '', nan, toFloat64(JSONExtractInt(exponential, 'scale')))`;
/** A histogram that came without buckets has all its values in the last. */
const counts = sql`if(empty(counts), [count], counts)`;

async function readPoints(reading: Reading, query: Sql): Promise<Point[]> {
  await reading.checkSize(sql`length(amounts)`, query);
  return reading.rows<Point>(query);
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

interface Histogram {
  match: Match;
  points: Point[];
  bounds: number[];
}

function histogramsOf(matches: Match[], allPoints: Point[]): Histogram[] {
  const exponentialBounds = sharedExponentialBounds(allPoints);
  const bySeries = groupBy(allPoints, ({ series }) => series);
  return matches.flatMap((match) => {
    const points = bySeries.get(match.id);
    return points === undefined ? [] : { match, points, bounds: boundsOf(points, exponentialBounds) };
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

function sizeOf(histograms: Histogram[]): number {
  return histograms.reduce(
    (size, { points, bounds }) => size + (points.length + seriesOverhead) * bounds.length,
    0,
  );
}

export async function readCumulativeBuckets(reading: Reading, matches: Match[]): Promise<Piece[]> {
  const points = await readInRange(reading, matches, sql`bounds, ${counts} AS amounts, ${scale} AS scale`);
  const histograms = histogramsOf(matches, points);
  reading.reserve(sizeOf(histograms));
  return histograms.flatMap((histogram) => {
    const { match, bounds } = histogram;
    const times = Float64Array.from(histogram.points, ({ at }) => at);
    return countsByBucket(histogram).flatMap((values, bucket, buckets) => {
      if (bucket > 0) buckets[bucket - 1].forEach((below, index) => (values[index] += below));
      const labels = match.labelsAt(bounds[bucket]);
      return labels === undefined ? [] : { id: match.id, labels, times, values };
    });
  });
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
      return labels === undefined ? [] : { id: match.id, labels, times, values };
    });
  });
}
