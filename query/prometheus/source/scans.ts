// Reads of `samples` that take every point of some series in a span.
import { ascends, sortByTime } from "../../../analysis/streams/time-order.js";
import { allOf, sql, type Sql } from "../../../platform/store/sql.js";
import { HOUR } from "../../../schemas/common/time.js";
import { isEverySeries, scopeOf, type Match } from "./matching.js";
import { between, firstMicroOf, pointMillis, type Reading, type Run } from "./reading.js";

/** One statement brings about so many samples, which bounds the memory of a large read. */
const BATCH_SAMPLES = 300_000;

/** Milliseconds. Both ends are included. */
export interface Span {
  start: number;
  end: number;
}

export const latestValue = sql`argMax(value, (time, arrival))`;

export function sortRun(run: Run): Run {
  sortByTime(run.times, run.values);
  return run;
}

/** `from` is a FROM and a WHERE. Few series have two points in a millisecond, so only those pay for finding the later one. */
export async function readEvery(reading: Reading, from: Sql): Promise<Run[]> {
  const runs = (await reading.runs(sql`SELECT series, ${pointMillis} AS at, value AS amount ${from}`)).map(
    sortRun,
  );
  const crowded = new Set(runs.filter(({ times }) => !ascends(times)).map(({ series }) => series));
  if (crowded.size === 0) return runs;

  const thinned = await reading.runs(sql`
    SELECT series, ${pointMillis} AS at, ${latestValue} AS amount
    ${from} AND series IN ${[...crowded]} GROUP BY series, at`);
  return [...runs.filter(({ series }) => !crowded.has(series)), ...thinned.map(sortRun)];
}

/** Adds up a figure over the rollups of the hours that a span touches. */
export async function sumOverHours(
  reading: Reading,
  matches: Match[],
  span: Span,
  figure: Sql,
): Promise<number> {
  const hours = sql`time > ${firstMicroOf(span.start) - HOUR} AND time < ${firstMicroOf(span.end + 1)}`;
  const [{ total }] = await reading.rows<{ total: number }>(
    sql`SELECT toFloat64(sum(${figure})) AS total FROM rollups WHERE ${scopeOf(reading.tenant, matches)} AND ${hours}`,
  );
  return total;
}

/** An estimate, which takes the samples of an hour to be evenly spread between its first and its last. */
export function countSamples(reading: Reading, matches: Match[], span: Span): Promise<number> {
  const [from, to] = [firstMicroOf(span.start), firstMicroOf(span.end + 1)];
  const overlap = sql`greatest(least(last.1 + 1, ${to}) - greatest(first.1, ${from}), 0)`;
  const share = sql`if(count = 0, 1, ${overlap} / (last.1 + 1 - first.1))`;
  return sumOverHours(reading, matches, span, sql`(count + non_finite) * ${share}`);
}

/** A FROM and a WHERE for each batch of about `samples` in all. Series that are newer than the matches may come too. */
export function* inBatches(
  tenant: string,
  matches: Match[],
  { start, end }: Span,
  samples: number,
): Generator<Sql> {
  const size = Math.ceil(matches.length / Math.max(1, Math.ceil(samples / BATCH_SAMPLES)));
  const isSplit = size < matches.length;
  const ordered = isSplit
    ? matches.toSorted(({ id }, other) => Number(id > other.id) - Number(id < other.id))
    : matches;
  const ofNames = isEverySeries(matches) ? scopeOf(tenant, matches) : undefined;
  for (let first = 0; first < ordered.length; first += size) {
    const batch = ordered.slice(first, first + size);
    const ids = isSplit && sql`series BETWEEN ${batch[0].id} AND ${batch.at(-1)!.id}`;
    const wanted = allOf([ofNames ?? scopeOf(tenant, batch), ids, between(start, end)]);
    yield sql`FROM samples WHERE ${wanted}`;
  }
}
