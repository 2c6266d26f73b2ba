// Series whose points are read as they are: gauges and remote write.
import { sql, type Sql } from "../../../platform/store/sql.js";
import { MILLISECOND } from "../../../schemas/common/time.js";
import { CHUNK_TAG } from "../../../schemas/runs/chunks.js";
import { reducedSamples } from "../../runs/reduced-chunks.js";
import { levelsForm } from "../cache/forms.js";
import type { Kept } from "../cache/kept.js";
import { unpacked, type SourceSeries } from "../engine/index.js";
import { scopeOf, type Match } from "./matching.js";
import { interleave } from "./merging.js";
import { between, firstMicroOf, nextOnGrid, pointMillis, UNCOUNTED_POINTS } from "./reading.js";
import type { Reading, Run } from "./reading.js";
import { countSamples, latestValue, readEvery, sortRun, sumOverHours } from "./scans.js";

/** Up to so many samples for each step, reading them all is faster than having the store pick the newest. */
const DENSE_SAMPLES_PER_STEP = 6;

/** What one stored series gives to a series of the result. */
export interface Piece {
  id: bigint;
  series: SourceSeries;
}

/** The chunks of a training step count as one sample. */
export function isChunked({ tags }: Match): boolean {
  return tags.has(CHUNK_TAG);
}

function pointsOf({ tenant, request }: Reading, matches: Match[]): Sql {
  const names = [...new Set(matches.map(({ metric }) => metric.name))];
  const table = matches.some(isChunked) ? reducedSamples(tenant, names) : sql`samples`;
  return sql`FROM ${table} WHERE ${scopeOf(tenant, matches)} AND ${between(request.start, request.end)}`;
}

/** Picking the newest point of each step is slow, so the rollups say beforehand if there would be far too many. */
async function refuseIfHopeless(reading: Reading, matches: Match[]): Promise<void> {
  const { start, end, hints, maxSamples } = reading.request;
  const { step, count } = hints.windowEnds;
  if (matches.length * count <= Math.max(maxSamples, UNCOUNTED_POINTS)) return;
  const isInside = sql`first.1 >= ${firstMicroOf(start)} AND last.1 < ${firstMicroOf(end + 1)}`;
  const seen = sql`count * ${Math.min(1, hints.range / step)}`;
  const steps = sql`if(${isInside}, least(${seen}, (last.1 - first.1) / ${step * MILLISECOND}), 0)`;
  reading.check(await sumOverHours(reading, matches, { start, end }, steps));
}

/** An instant selector needs one point for each step, however many there are. */
async function readNewest(reading: Reading, matches: Match[]): Promise<Run[]> {
  const { request } = reading;
  const { windowEnds, range } = request.hints;
  const from = pointsOf(reading, matches);
  if (windowEnds.count > 1) {
    const dense = Math.min(
      DENSE_SAMPLES_PER_STEP * matches.length * windowEnds.count,
      request.maxSamples / 4,
    );
    if ((await countSamples(reading, matches, request)) <= dense) return readEvery(reading, from);
    await refuseIfHopeless(reading, matches);
  }
  const step = nextOnGrid(windowEnds);
  const runs = await reading.runs(sql`
    SELECT series, floor(max(time) / 1000) AS at, ${latestValue} AS amount
    ${from} AND ${step} - ${pointMillis} < ${range} GROUP BY series, ${step}`);
  return runs.map(sortRun);
}

async function readFromStore(reading: Reading, matches: Match[]): Promise<Piece[]> {
  const isInstant = reading.request.hints.selector === "instant";
  const read = isInstant ? readNewest(reading, matches) : readEvery(reading, pointsOf(reading, matches));
  const runs = new Map((await read).map((run) => [run.series, run]));
  return matches.flatMap(({ id, labels }) => {
    const run = runs.get(id);
    if (run === undefined) return [];
    reading.reserve(run.times.length);
    return { id, series: { labels, times: run.times, values: run.values } };
  });
}

export async function readLevels(reading: Reading, matches: Match[], kept: Kept): Promise<Piece[]> {
  const shown = matches.some(isChunked) ? undefined : await kept.columns?.read(reading, matches, levelsForm);
  if (shown === undefined) return readFromStore(reading, matches);
  const { selector, windowEnds } = reading.request.hints;
  const pieces: Piece[] = [];
  for (const match of matches) {
    const series = shown.get(match);
    if (series === undefined) continue;
    if (selector === "instant") series.size = Math.min(series.size, windowEnds.count);
    reading.reserve(series.size);
    pieces.push({ id: match.id, series });
  }
  return pieces;
}

/** Only an instant selector sees stale markers. Gives a function that puts them into the pieces. */
export async function readStaleMarkers(
  reading: Reading,
  matches: Match[],
  kept: Kept,
): Promise<(piece: Piece) => SourceSeries> {
  const { tenant, request } = reading;
  const unmarked = ({ series }: Piece): SourceSeries => series;
  if (request.hints.selector !== "instant" || matches.length === 0) return unmarked;
  const names = await kept.markers?.namesOf(tenant);
  if (names !== undefined && !matches.some(({ metric }) => names.has(metric.name))) return unmarked;

  const runs = await reading.runs(sql`
    SELECT series, floor(max(time) / 1000) AS at, nan AS amount FROM stale_markers
    WHERE ${scopeOf(tenant, matches)} AND ${between(request.start, request.end)}
    GROUP BY series, ${nextOnGrid(request.hints.windowEnds)}`);
  const markers = new Map(runs.map((run) => [run.series, run]));
  return ({ id, series }) => {
    const run = markers.get(id);
    if (run === undefined) return series;
    const samples = unpacked(series);
    const stale = new Uint8Array(run.times.length).fill(1);
    const marked = interleave([
      { labels: series.labels, times: run.times, values: run.values, stale },
      samples,
    ]);
    return { ...marked, lanes: samples.lanes };
  };
}
