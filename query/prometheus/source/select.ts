// From a selector's matches to its samples, with one statement for each way of reading.
import { groupBy } from "../../../analysis/collections.js";
import { isCumulativeKind, isDistributionKind } from "../../../schemas/metrics/series.js";
import type { Kept } from "../cache/kept.js";
import { labelsKey, type SourceSeries, type StoredSeries } from "../engine/index.js";
import { asIncrements, cumulativePieces, doubtsAbout } from "./cumulative.js";
import { readDeltaBuckets, readQuantiles } from "./distributions.js";
import { readFollowed, type Followed, type Reach } from "./followed.js";
import { readIncrements } from "./increments.js";
import { isChunked, readLevels, readStaleMarkers } from "./levels.js";
import { runningKinds, type Match } from "./matching.js";
import { mergeEqualLabels } from "./merging.js";
import type { Reading } from "./reading.js";
import { runningTotals } from "./running-totals.js";
import { samplingOf } from "./sampling.js";

function hasStreams({ metric, part }: Match): boolean {
  return isCumulativeKind(metric.kind) && part !== "quantile";
}

function isRunning({ metric }: Match): boolean {
  return runningKinds.includes(metric.kind);
}

/** Whether what PromQL sees of the series at some time is its stored samples up to that time, and nothing else. */
export function isPlain(match: Match): boolean {
  return match.part === "value" && !hasStreams(match) && !isRunning(match) && !isChunked(match);
}

async function readAlike<Item>(matches: Match[], read: (alike: Match[]) => Promise<Item[]>): Promise<Item[]> {
  const groups = groupBy(matches, ({ part, metric }) =>
    isDistributionKind(metric.kind) ? `${part} of distributions` : part,
  );
  return (await Promise.all([...groups.values()].map(read))).flat();
}

async function followAll(
  reading: Reading,
  matches: Match[],
  reach: Reach,
  kept: Kept = {},
): Promise<Followed[]> {
  const followed = await readAlike(matches.filter(hasStreams), (alike) =>
    readFollowed(reading, alike, reach, kept),
  );
  for (const doubt of doubtsAbout(followed, reading.request)) reading.request.warn?.(doubt);
  return followed;
}

async function selectLevels(reading: Reading, matches: Match[], kept: Kept): Promise<SourceSeries[]> {
  const [withMarkers, followed, levels] = await Promise.all([
    readStaleMarkers(reading, matches, kept),
    followAll(reading, matches, "windows", kept),
    readAlike(
      matches.filter((match) => !hasStreams(match)),
      (alike) =>
        alike[0].part === "quantile" ? readQuantiles(reading, alike) : readLevels(reading, alike, kept),
    ),
  ]);
  return [...levels, ...cumulativePieces(followed, reading.request)].map(withMarkers);
}

async function selectTotals(reading: Reading, matches: Match[]): Promise<StoredSeries[]> {
  if (matches.length === 0) return [];
  const sampling = samplingOf(reading.request);
  for (const { count } of sampling.grids) reading.check(count);
  const [followed, increments] = await Promise.all([
    followAll(reading, matches, "history"),
    readAlike(matches.filter(isRunning), (alike) => {
      const [{ part, metric }] = alike;
      const read = part === "bucket" && metric.kind === "delta_histogram" ? readDeltaBuckets : readIncrements;
      return read(reading, alike, sampling);
    }),
  ]);
  const ofStreams = followed.map((series) => asIncrements(series, reading.request, sampling));
  return runningTotals(reading, [...increments, ...ofStreams], sampling);
}

/** A series that has changed its temporality is one running total, of its deltas and of its streams' increases. */
function totalledAmong(matches: Match[]): (match: Match) => boolean {
  if (!matches.some(hasStreams)) return isRunning;
  const ofDeltas = new Set(matches.filter(isRunning).map(({ labels }) => labelsKey(labels)));
  if (ofDeltas.size === 0) return isRunning;
  return (match) => isRunning(match) || (hasStreams(match) && ofDeltas.has(labelsKey(match.labels)));
}

export async function selectSeries(
  reading: Reading,
  matches: Match[],
  kept: Kept = {},
): Promise<SourceSeries[]> {
  const byWay = groupBy(matches, totalledAmong(matches));
  const [levels, totals] = await Promise.all([
    selectLevels(reading, byWay.get(false) ?? [], kept),
    selectTotals(reading, byWay.get(true) ?? []),
  ]);
  return mergeEqualLabels([...levels, ...totals]);
}
