import { firstNotBelow } from "../../../analysis/collections.js";
import type { Grid, Lane, Series, StoredSeries } from "./source.js";
import { newTrack, setValue, timeAt, type Frame, type Identity, type Track, type Vector } from "./vector.js";

export type RangeSeries = Series & Identity;

/** A range vector at every step: the step's window is `(end - range, end]`. */
export interface Windows {
  series: RangeSeries[];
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

/** One series' way through the steps. It is no async function, which V8 would optimise less well. */
class Slide {
  track: Track | undefined = undefined;
  #step = 0;
  #from = 0;
  #to = 0;

  constructor(
    private readonly series: RangeSeries,
    private readonly read: WindowReader,
    private readonly needed: number,
    private readonly identity: Identity,
  ) {}

  /** Goes on to the end, or until the query is due a pause. Tells which. */
  isDone(frame: Frame, range: number, ends: Grid): boolean {
    const { times } = this.series;
    let from = this.#from;
    let to = this.#to;
    for (let step = this.#step; step < ends.count && from < times.length; step++) {
      const end = timeAt(ends, step);
      while (to < times.length && times[to] <= end) to++;
      while (from < to && times[from] <= end - range) from++;
      if (to - from < this.needed) continue;
      const value = this.read(from, to, end, step);
      if (value !== undefined) setValue((this.track ??= newTrack(frame, this.identity)), step, value);
      if (!frame.budget.spend(to - from)) continue;
      this.#step = step + 1;
      this.#from = from;
      this.#to = to;
      return false;
    }
    return true;
  }
}

export async function slideWindows(
  frame: Frame,
  { series: allSeries, range, ends }: Windows,
  { prepare, minSamples = 1, keepsName = false }: WindowFunction,
): Promise<Vector> {
  const result: Vector = [];
  for (const series of allSeries) {
    const identity = { labels: series.labels, dropName: series.dropName || !keepsName };
    const slide = new Slide(series, prepare(series, range), minSamples, identity);
    while (!slide.isDone(frame, range, ends)) await frame.budget.pause();
    if (slide.track) result.push(slide.track);
    if (frame.budget.spend(series.times.length + ends.count)) await frame.budget.pause();
  }
  return result;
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
export async function readNewest(
  frame: Frame,
  stored: readonly StoredSeries[],
  { ends, range }: Omit<Windows, "series">,
  reading: "value" | "timestamp",
): Promise<Vector> {
  const result: Vector = [];
  for (const { labels, times, values, stale, lanes } of stored) {
    let track: Track | undefined;
    let newest = -1;
    for (let step = 0; step < ends.count; step++) {
      const end = timeAt(ends, step);
      while (newest + 1 < times.length && times[newest + 1] <= end) newest++;
      if (newest < 0 || times[newest] <= end - range || stale?.[newest]) continue;
      track ??= newTrack(frame, { labels, dropName: reading === "timestamp" });
      if (reading === "timestamp") setValue(track, step, times[newest] / 1000);
      else setValue(track, step, lanes === undefined ? values[newest] : sumOfNewest(lanes, end, range));
    }
    if (track) result.push(track);
    if (frame.budget.spend(times.length + ends.count)) await frame.budget.pause();
  }
  return result;
}

export function withoutStaleMarkers(series: StoredSeries): RangeSeries {
  const { labels, times, values, stale, isExactTotal, lanes } = series;
  if (!stale?.includes(1)) return { labels, dropName: false, times, values, isExactTotal, lanes };
  const isLive = (_sample: number, index: number): boolean => !stale[index];
  return { labels, dropName: false, times: times.filter(isLive), values: values.filter(isLive) };
}

/** The steps at which a track has a value, as samples. */
export function toSamples(track: Track, grid: Grid): RangeSeries {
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
