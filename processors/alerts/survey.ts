import type { Experiments } from "../../analysis/alerts/history.js";
import type { Batch } from "../../platform/log/batch.js";
import { isNeeded, type WatchedMetric, type WatchedSeries } from "./watched.js";

const SEEN = 1;
const NON_FINITE = 2;

/** For each key of a batch its series, or `null` if no rule watches the metric. */
export type SeriesList = (WatchedSeries | null)[];

/**
 * What one round holds of a list of series, which many of its batches may share. Samples touch only these
 * arrays, since reaching the object of its series would cost each a trip to memory.
 */
export class Survey {
  readonly #flags: Uint8Array;
  readonly #least: Float64Array;
  readonly #greatest: Float64Array;
  readonly #newest: Float64Array;
  #needed?: Uint8Array;
  /** Of a watched sample. */
  lastArrival = -Infinity;

  constructor(readonly series: SeriesList) {
    this.#flags = new Uint8Array(series.length);
    this.#least = new Float64Array(series.length).fill(Infinity);
    this.#greatest = new Float64Array(series.length).fill(-Infinity);
    this.#newest = new Float64Array(series.length).fill(-Infinity);
  }

  add({ samples, receivedAt }: Batch): void {
    const { length, series, times, values, orders } = samples;
    let lastOrder = -Infinity;
    for (let row = 0; row < length; row++) {
      const key = series[row];
      if (this.series[key] === null) continue;
      const value = values[row];
      if (value < this.#least[key]) this.#least[key] = value;
      if (value > this.#greatest[key]) this.#greatest[key] = value;
      this.#flags[key] |= Number.isFinite(value) ? SEEN : SEEN | NON_FINITE;
      const time = Math.min(times[row], receivedAt + orders[row]);
      if (time > this.#newest[key]) this.#newest[key] = time;
      if (orders[row] > lastOrder) lastOrder = orders[row];
    }
    this.lastArrival = Math.max(this.lastArrival, receivedAt + lastOrder);
  }

  /** Adds to `inRound` the metrics that it is the first to tell. */
  tellMetrics(inRound: WatchedMetric[]): void {
    for (let key = 0; key < this.series.length; key++) {
      if (this.#flags[key] === 0) continue;
      const { metric } = this.series[key]!;
      if (!metric.isInRound) inRound.push(metric);
      metric.isInRound = true;
      if (this.#least[key] < metric.least) metric.least = this.#least[key];
      if (this.#greatest[key] > metric.greatest) metric.greatest = this.#greatest[key];
      if (this.#flags[key] & NON_FINITE) metric.hasNonFinite = true;
    }
  }

  /** For each key, 1 if a rule that is awake needs its samples. */
  needed(experiments: Experiments): Uint8Array {
    this.#needed ??= this.#flags.map((flags, key) =>
      Number(flags !== 0 && isNeeded(this.series[key], experiments)),
    );
    return this.#needed;
  }

  tellSeries(): void {
    for (let key = 0; key < this.series.length; key++) {
      const watched = this.series[key];
      if (watched !== null && this.#newest[key] > watched.newest) watched.newest = this.#newest[key];
    }
  }
}
