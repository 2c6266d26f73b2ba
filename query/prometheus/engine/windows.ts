import { firstNotBelow } from "../../../analysis/collections.js";
import {
  Room,
  unpacked,
  type Grid,
  type Lane,
  type Series,
  type SourceSeries,
  type StoredSeries,
} from "./source.js";
import { collect, newTrack, setValue, timeAt } from "./vector.js";
import type { Frame, Identity, Sink, Track, Vector } from "./vector.js";

/** A range vector at every step: the step's window is `(end - range, end]`. */
export interface Windows {
  series: readonly (SourceSeries & { dropName?: boolean })[];
  range: number;
  /** One end per step. Under `@`, its step is 0. */
  ends: Grid;
}

/** The value for the samples `[from, to)` of one series, in the window that closes at `end`, if it has one. */
export type WindowReader = (from: number, to: number, end: number, step: number) => number | undefined;

export interface WindowFunction {
  /** Called once per series, so that work which the windows share is done once. */
  prepare(series: Series, range: number): WindowReader;
  /** A window with fewer samples gives no value. */
  minSamples?: number;
  keepsName?: boolean;
}

/**
 * Takes one series after another through the steps, into one track that it lends out. A series costs only the
 * steps that it lives through. Its loops are not in async functions, which V8 would optimise less well.
 */
class Sweep {
  readonly #track: Track;
  #first = 0;
  #step = 0;
  #from = 0;
  #to = 0;

  constructor(
    private readonly frame: Frame,
    private readonly windows: Windows,
  ) {
    this.#track = newTrack(frame, { labels: windows.series[0].labels, dropName: false });
  }

  begin(times: Float64Array): void {
    const { start, step, count } = this.windows.ends;
    const first = step === 0 || times.length === 0 ? 0 : Math.ceil((times[0] - start) / step);
    this.#first = this.#step = Math.min(Math.max(first, 0), count) | 0;
    this.#from = this.#to = 0;
  }

  /** Goes on to the end, or until the query is due a pause. Tells whether it has reached the end. */
  slide(times: Float64Array, read: WindowReader, needed: number): boolean {
    const { range, ends } = this.windows;
    const { budget } = this.frame;
    const track = this.#track;
    const { length } = times;
    const { count } = ends;
    let from = this.#from;
    let to = this.#to;
    let step = this.#step;
    let isDue = false;
    for (; step < count && from < length && !isDue; step++) {
      const end = timeAt(ends, step);
      const start = end - range;
      while (to < length && times[to] <= end) to++;
      while (from < to && times[from] <= start) from++;
      if (to - from < needed) continue;
      const value = read(from, to, end, step);
      if (value !== undefined) setValue(track, step, value);
      isDue = budget.spend(to - from);
    }
    [this.#from, this.#to, this.#step] = [from, to, step];
    return !isDue;
  }

  /** At each step, takes from `values` at the newest sample within the range, unless that is a staleness marker. */
  takeNewest({ times, stale }: StoredSeries, values: Float64Array): void {
    const { range, ends } = this.windows;
    const { values: taken, present } = this.#track;
    const last = times.length - 1;
    let newest = -1;
    let step = this.#step;
    for (; step < ends.count; step++) {
      const end = timeAt(ends, step);
      while (newest < last && times[newest + 1] <= end) newest++;
      if (newest < 0 || times[newest] <= end - range) {
        if (newest === last) break;
      } else if (stale === undefined || stale[newest] === 0) {
        taken[step] = values[newest];
        present[step] = 1;
      }
    }
    this.#step = step;
  }

  /** Puts in place of each value the sum of the newest samples of the lanes. */
  addUp(lanes: Lane[]): void {
    const { range, ends } = this.windows;
    const { values, present } = this.#track;
    for (let step = this.#first; step < this.#step; step++)
      if (present[step]) values[step] = sumOfNewest(lanes, timeAt(ends, step), range);
  }

  /** Gives the number of steps that the series took. */
  finish({ labels, dropName }: Identity, sink: Sink): number {
    const track = this.#track;
    let from = this.#first;
    while (from < this.#step && track.present[from] === 0) from++;
    track.labels = labels;
    track.dropName = dropName;
    if (from < this.#step) sink(track, from, this.#step);
    track.present.fill(0, from, this.#step);
    return this.#step - this.#first;
  }
}

export async function streamWindows(
  frame: Frame,
  windows: Windows,
  { prepare, minSamples = 1, keepsName = false }: WindowFunction,
  sink: Sink,
): Promise<void> {
  if (windows.series.length === 0) return;
  const sweep = new Sweep(frame, windows);
  const room = new Room();
  for (const each of windows.series) {
    const series = withoutStaleMarkers(unpacked(each, room));
    const read = prepare(series, windows.range);
    sweep.begin(series.times);
    while (!sweep.slide(series.times, read, minSamples)) await frame.budget.pause();
    const steps = sweep.finish({ labels: each.labels, dropName: each.dropName || !keepsName }, sink);
    if (frame.budget.spend(series.times.length + steps)) await frame.budget.pause();
  }
}

export function slideWindows(
  frame: Frame,
  windows: Windows,
  windowFunction: WindowFunction,
): Promise<Vector> {
  return collect(frame, (sink) => streamWindows(frame, windows, windowFunction, sink));
}

function sumOfNewest(lanes: Lane[], end: number, range: number): number {
  let sum = 0;
  for (const { times, values } of lanes) {
    const newest = firstNotBelow(times, end + 1) - 1;
    if (times[newest] > end - range) sum += values[newest];
  }
  return sum;
}

/** An instant selector: the newest sample within the lookback, unless that is a staleness marker. */
export async function streamNewest(
  frame: Frame,
  windows: Windows,
  reading: "value" | "timestamp",
  sink: Sink,
): Promise<void> {
  if (windows.series.length === 0) return;
  const sweep = new Sweep(frame, windows);
  const room = new Room();
  const readsTimes = reading === "timestamp";
  for (const each of windows.series) {
    const series = unpacked(each, room);
    sweep.begin(series.times);
    sweep.takeNewest(series, readsTimes ? series.times.map((time) => time / 1000) : series.values);
    if (series.lanes !== undefined && !readsTimes) sweep.addUp(series.lanes);
    const steps = sweep.finish({ labels: each.labels, dropName: readsTimes }, sink);
    if (frame.budget.spend(series.times.length + steps)) await frame.budget.pause();
  }
}

export function withoutStaleMarkers(series: StoredSeries): Series {
  const { labels, times, values, stale } = series;
  if (!stale?.includes(1)) return series;
  const isLive = (_sample: number, index: number): boolean => !stale[index];
  return { labels, times: times.filter(isLive), values: values.filter(isLive) };
}

/** The steps at which a track has a value, as samples. */
export function toSamples(track: Track, grid: Grid): Series & Identity {
  let count = 0;
  for (let step = 0; step < grid.count; step++) count += track.present[step];
  const times = new Float64Array(count);
  const values = new Float64Array(count);
  for (let step = 0, index = 0; index < count; step++) {
    if (!track.present[step]) continue;
    times[index] = timeAt(grid, step);
    values[index++] = track.values[step];
  }
  return { labels: track.labels, dropName: track.dropName, times, values };
}
