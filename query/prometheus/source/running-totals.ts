import { setImmediate } from "node:timers/promises";
import { firstNotBelow } from "../../../analysis/collections.js";
import { groupByLabels, seriesOverhead, type StoredSeries } from "../engine/index.js";
import type { Match } from "./matching.js";
import type { Reading, Run } from "./reading.js";
import { gridTimes, sortedOnce, type Sampling } from "./sampling.js";

const SAMPLES_BETWEEN_PAUSES = 1_000_000;

/** What one stored series adds to a total, or to each bucket of a histogram. */
export interface Increments {
  match: Match;
  /** The buckets to show, ascending and ending with infinity. A plain total has only that one. */
  bounds: readonly number[];
  runs: Run[];
}

/** A total has samples from its first increment on. Where increments show, a zero precedes the first. */
function sampleTimes(runs: Run[], onGrids: Float64Array, sampling: Sampling): Float64Array {
  let first = Infinity;
  for (const { times } of runs) for (const time of times) first = Math.min(first, time);
  const sinceFirst = onGrids.subarray(firstNotBelow(onGrids, first));
  if (!sampling.showsIncrements) return sinceFirst;
  return sortedOnce([Float64Array.of(first - 1), sinceFirst, ...runs.map(({ times }) => times)]);
}

function addRun(run: Run, times: Float64Array, added: Float64Array, sampling: Sampling): void {
  for (let index = 0; index < run.times.length; index++) {
    // A large total from before the range would only cost a change its low digits.
    if (sampling.readsChange && run.times[index] <= sampling.opening) continue;
    added[firstNotBelow(times, run.times[index])] += run.values[index];
  }
}

function accumulate(added: Float64Array): Float64Array {
  const totals = new Float64Array(added.length);
  let total = 0;
  for (let index = 0; index < added.length; index++) totals[index] = total += added[index];
  return totals;
}

function totalsOf(
  members: Increments[],
  onGrids: Float64Array,
  sampling: Sampling,
  reading: Reading,
): StoredSeries[] {
  const ascending = (left: number, right: number): number => Number(left > right) - Number(left < right);
  const runs = members
    .flatMap((member) => member.runs)
    .sort((left, right) => ascending(left.level, right.level));
  const bounds = [...new Set(members.flatMap((member) => member.bounds))].sort(ascending);
  const times = sampleTimes(runs, onGrids, sampling);
  const added = new Float64Array(times.length);
  const series: StoredSeries[] = [];
  let nextRun = 0;
  for (const bound of bounds) {
    while (nextRun < runs.length && runs[nextRun].level <= bound)
      addRun(runs[nextRun++], times, added, sampling);
    const labels = members[0].match.labelsAt(bound);
    if (labels === undefined) continue;
    reading.reserve(times.length + seriesOverhead);
    series.push({ labels, times, values: accumulate(added), isExactTotal: sampling.readsChange });
  }
  return series;
}

/** Stored series with the same labels add up to one total. */
export async function runningTotals(
  reading: Reading,
  increments: Increments[],
  sampling: Sampling,
): Promise<StoredSeries[]> {
  const onGrids = gridTimes(sampling);
  const groups: StoredSeries[][] = [];
  let sincePause = 0;
  for (const { members } of groupByLabels(increments, ({ match }) => match.labels).values()) {
    const totals = totalsOf(members, onGrids, sampling, reading);
    groups.push(totals);
    for (const { times } of totals) sincePause += times.length + seriesOverhead;
    if (sincePause < SAMPLES_BETWEEN_PAUSES) continue;
    sincePause = 0;
    await setImmediate();
    reading.request.signal.throwIfAborted();
  }
  return groups.flat();
}
