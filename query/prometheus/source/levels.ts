// Series whose points are read as they are: gauges and remote write.
import { groupBy } from "../../../analysis/collections.js";
import { ascends, sortByTime } from "../../../analysis/streams/time-order.js";
import { sql, type Sql } from "../../../platform/store/sql.js";
import { CHUNK_TAG } from "../../../schemas/runs/chunks.js";
import { reducedSamples } from "../../runs/reduced-chunks.js";
import type { StoredSeries } from "../engine/index.js";
import { scopeOf, type Match } from "./matching.js";
import { interleave } from "./merging.js";
import { between, nextOnGrid, pointMillis, type Reading, type Run } from "./reading.js";

/** A stored series that belongs to one series of the result. */
export interface Piece extends StoredSeries {
  id: bigint;
}

const latestValue = sql`argMax(value, (time, arrival))`;

/** The chunks of a training step count as one sample. */
function samplesOf(tenant: string, matches: Match[]): Sql {
  if (!matches.some(({ tags }) => tags.has(CHUNK_TAG))) return sql`samples`;
  return reducedSamples(tenant, [...new Set(matches.map(({ metric }) => metric.name))]);
}

function pointsOf({ tenant, request }: Reading, matches: Match[]): Sql {
  const where = sql`WHERE ${scopeOf(tenant, matches)} AND ${between(request.start, request.end)}`;
  return sql`FROM ${samplesOf(tenant, matches)} ${where}`;
}

/** An instant selector reads one point for each step, however many there are. */
async function readNewest(reading: Reading, matches: Match[]): Promise<Run[]> {
  const from = pointsOf(reading, matches);
  const { windowEnds, range } = reading.request.hints;
  const step = nextOnGrid(windowEnds);
  const runs = await reading.runs(sql`
    SELECT series, floor(max(time) / 1000) AS at, ${latestValue} AS amount
    ${from} AND ${step} - ${pointMillis} < ${range} GROUP BY series, ${step}`);
  return runs.map(sortRun);
}

function sortRun(run: Run): Run {
  sortByTime(run.times, run.values);
  return run;
}

/** Few series have two points in a millisecond, so only those pay for finding the later one. */
async function readEvery(reading: Reading, matches: Match[]): Promise<Run[]> {
  const from = pointsOf(reading, matches);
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

export async function readLevels(reading: Reading, matches: Match[]): Promise<Piece[]> {
  const read = reading.request.hints.selector === "instant" ? readNewest : readEvery;
  const runs = new Map((await read(reading, matches)).map((run) => [run.series, run]));
  return matches.flatMap(({ id, labels }) => {
    const run = runs.get(id);
    if (run === undefined) return [];
    reading.reserve(run.times.length);
    return { id, labels, times: run.times, values: run.values };
  });
}

/** Only an instant selector sees stale markers. Gives a function that puts them into the pieces. */
export async function readStaleMarkers(
  reading: Reading,
  matches: Match[],
): Promise<(piece: Piece) => StoredSeries> {
  const { start, end, hints } = reading.request;
  if (hints.selector !== "instant" || matches.length === 0) return (piece) => piece;
  const runs = await reading.runs(sql`
    SELECT series, floor(max(time) / 1000) AS at, nan AS amount FROM stale_markers
    WHERE ${scopeOf(reading.tenant, matches)} AND ${between(start, end)}
    GROUP BY series, ${nextOnGrid(hints.windowEnds)}`);
  const markers = groupBy(runs, ({ series }) => series);
  return (piece) => {
    const [run] = markers.get(piece.id) ?? [];
    if (run === undefined) return piece;
    const stale = new Uint8Array(run.times.length).fill(1);
    const marked = interleave([{ labels: piece.labels, times: run.times, values: run.values, stale }, piece]);
    return { ...marked, lanes: piece.lanes };
  };
}
