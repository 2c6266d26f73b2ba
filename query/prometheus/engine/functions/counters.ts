// `rate`, `increase`, `delta`, `irate` and `resets`, which must know where a counter began and was reset.
import { firstNotBelow } from "../../../../analysis/collections.js";
import type { Lane, Series } from "../source.js";
import type { WindowFunction, WindowReader } from "../windows.js";

/** The indexes at which a counter fell. They are few, so a window need not visit all its samples. */
function findResets(values: Float64Array): number[] {
  const resets: number[] = [];
  for (let index = 1; index < values.length; index++) {
    if (values[index] < values[index - 1]) resets.push(index);
  }
  return resets;
}

/** A series without lanes is one counter, of which only the samples are known. */
function lanesOf({ times, values, lanes }: Series, isCounter = true): Lane[] {
  return lanes ?? [{ times, values, resets: isCounter ? findResets(values) : [] }];
}

/** Adds up what each lane gives for the window. A lane with no sample in it gives nothing. */
function acrossLanes(
  series: Series,
  range: number,
  readerOf: (lane: Lane) => WindowReader,
  isCounter = true,
): WindowReader {
  const lanes = lanesOf(series, isCounter);
  const readers = lanes.map(readerOf);
  if (lanes.length === 1 && lanes[0].times === series.times) return readers[0];
  return (_from, _to, end, step) => {
    let total: number | undefined;
    lanes.forEach(({ times }, index) => {
      const from = firstNotBelow(times, end - range + 1);
      const to = firstNotBelow(times, end + 1);
      const value = from < to ? readers[index](from, to, end, step) : undefined;
      if (value !== undefined) total = (total ?? 0) + value;
    });
    return total;
  };
}

/** A gap well over the usual spacing means that the series starts or ends inside the window. */
function reachInto(gap: number, spacing: number): number {
  return gap >= spacing * 1.1 ? spacing / 2 : gap;
}

function hasNextReading({ times, births }: Lane, index: number): boolean {
  return index + 1 < times.length && !births?.has(index + 1);
}

/** For a window whose first sample counts whole. Nothing is made up, but for the gap to a reading that did come. */
function sinceBirth(lane: Lane, from: number, to: number, end: number, counted: number): number {
  const { times, births } = lane;
  const gap = end - times[to - 1];
  const spacing = (times[to - 1] - times[from]) / (to - from - 1);
  if (!hasNextReading(lane, to - 1) || !(gap < spacing * 1.1)) return counted;
  const covered = times[to - 1] - births!.get(from)!.since;
  return counted * ((covered + gap) / covered);
}

/** The change from a window's first sample to its last, stretched towards the window's edges. */
function changeOf(lane: Lane, range: number, divisor: number, isCounter: boolean): WindowReader {
  const { times, values, resets, births } = lane;
  let firstReset = 0;
  return (from, to, end) => {
    let change = values[to - 1] - values[from];
    while (firstReset < resets.length && resets[firstReset] <= from) firstReset++;
    for (let index = firstReset; index < resets.length && resets[index] < to; index++) {
      change += values[resets[index] - 1];
    }
    // Only the first sample, or one that follows a reset, can count whole.
    const birth = from === 0 || resets[firstReset - 1] === from ? births?.get(from) : undefined;
    if (birth !== undefined) {
      // Where a second reading of the stream gives its pace, the part before the window can be left out.
      const givesNoPace = to - from === 1 || !hasNextReading(lane, from);
      if (birth.since >= end - range || (birth.isRecent && givesNoPace))
        return sinceBirth(lane, from, to, end, change + values[from]) / divisor;
    }
    if (to - from < 2) return undefined;

    const covered = (times[to - 1] - times[from]) / 1000;
    const spacing = covered / (to - from - 1);
    const after = reachInto((end - times[to - 1]) / 1000, spacing);
    let before = reachInto((times[from] - (end - range)) / 1000, spacing);
    if (isCounter && change > 0 && values[from] >= 0) {
      const sinceZero = covered * (values[from] / change);
      if (sinceZero < before) before = sinceZero;
    }
    return change * ((covered + before + after) / covered / divisor);
  };
}

export function extrapolatedChange(kind: "rate" | "increase" | "delta"): WindowFunction {
  const isCounter = kind !== "delta";
  return {
    prepare(series, range) {
      const { values, isExactTotal } = series;
      const divisor = kind === "rate" ? range / 1000 : 1;
      if (isExactTotal) return (from, to) => (values[to - 1] - (from > 0 ? values[from - 1] : 0)) / divisor;
      return acrossLanes(series, range, (lane) => changeOf(lane, range, divisor, isCounter), isCounter);
    },
  };
}

function lastRateOf({ times, values, resets }: Lane): WindowReader {
  return (from, to) => {
    if (to - from < 2) return undefined;
    const last = to - 1;
    const isReset = resets[firstNotBelow(resets, last)] === last;
    return (values[last] - (isReset ? 0 : values[last - 1])) / ((times[last] - times[last - 1]) / 1000);
  };
}

export const lastRate: WindowFunction = {
  prepare: (series, range) => acrossLanes(series, range, lastRateOf),
};

function resetsOf({ resets }: Lane): WindowReader {
  return (from, to) => firstNotBelow(resets, to) - firstNotBelow(resets, from + 1);
}

export const resetCount: WindowFunction = {
  prepare: (series, range) => acrossLanes(series, range, resetsOf),
};
