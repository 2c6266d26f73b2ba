import type { Labels } from "./labels.js";
import type { Matcher } from "./matchers.js";

/** The times `start + i * step` for `i` below `count`, in milliseconds. */
export interface Grid {
  start: number;
  step: number;
  count: number;
}

/** The first sample of a counter that began anew. */
export interface Birth {
  /** When the counter was zero, or NaN if that is unknown. */
  since: number;
  /** Whether that was so shortly before the sample that all its value may be put down to the sample's time. */
  isRecent: boolean;
  /** Whether it is known not to carry on from the sample before. */
  isReset: boolean;
}

/** One of the counters whose sum a series is. Its samples may reach beyond the range that was asked for. */
export interface Lane {
  times: Float64Array;
  values: Float64Array;
  /** The indexes of the samples that follow a reset, ascending. */
  resets: number[];
  /** By the sample's index. */
  births?: ReadonlyMap<number, Birth>;
}

/** Whether a range function takes a series' `lanes` one by one. An instant selector does too. */
export function readsLanes(functionName = ""): boolean {
  return ["rate", "increase", "irate", "resets"].includes(functionName);
}

export interface Series {
  labels: Labels;
  /** Whole milliseconds since the epoch, strictly ascending. */
  times: Float64Array;
  values: Float64Array;
  /**
   * For `rate`, `increase` and `delta` only: the series is a total that began at zero, and has a sample at
   * both edges of every window since then. Its change is known, so it is not extrapolated.
   */
  isExactTotal?: boolean;
  /** Only where `readsLanes`. The series must have a sample wherever a lane has one. */
  lanes?: Lane[];
}

export interface StoredSeries extends Series {
  /** 1 where the sample is a staleness marker. May be left out when there is none. */
  stale?: Uint8Array;
}

/** Memory for the samples of one series at a time. */
export class Room {
  #times = new Float64Array(0);
  #values = new Float64Array(0);

  /** The arrays are valid until the next call. */
  take(samples: number): Pick<Series, "times" | "values"> {
    if (samples > this.#times.length) {
      const size = Math.max(samples, 2 * this.#times.length);
      [this.#times, this.#values] = [new Float64Array(size), new Float64Array(size)];
    }
    return { times: this.#times.subarray(0, samples), values: this.#values.subarray(0, samples) };
  }
}

/** A series that stays small until its turn comes, so that a query holds the samples of only one at a time. */
export interface PackedSeries {
  labels: Labels;
  /** The number of samples that count against the query's limit. */
  size: number;
  unpack(room: Room): StoredSeries;
}

export type SourceSeries = StoredSeries | PackedSeries;

export function unpacked(series: SourceSeries, room?: Room): StoredSeries {
  return "unpack" in series ? series.unpack(room ?? new Room()) : series;
}

/**
 * How the samples will be read, so that a source may return fewer that give the same answer.
 * The engine reads the windows `(end - range, end]`, one for each time in `windowEnds`.
 */
export interface SelectHints {
  /** An instant selector reads only the newest sample of each window, which may be a marker. */
  selector: "instant" | "range";
  /** The function that takes this selector as its argument, such as `max_over_time`. */
  function?: string;
  /** The selector's range, or the lookback, in milliseconds. */
  range: number;
  /** With `offset`, `@` and enclosing subqueries applied. */
  windowEnds: Grid;
}

export interface SelectRequest {
  matchers: readonly Matcher[];
  /** Milliseconds. Both ends are included. */
  start: number;
  end: number;
  hints: SelectHints;
  /** The query fails on more than this, so a source may stop at one more. It must never stop sooner. */
  maxSamples: number;
  /** Fires when the query has failed, timed out or been cancelled. */
  signal: AbortSignal;
  /** Adds a warning to the answer. */
  warn?(message: string): void;
}

export interface SeriesSource {
  /**
   * Every matching series once, in any order, without empty label values. Samples outside the range
   * are ignored. The engine never writes to what it gets, so a source may hand out cached arrays.
   */
  select(request: SelectRequest): Promise<readonly SourceSeries[]>;
}
