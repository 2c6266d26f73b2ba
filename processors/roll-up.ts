import { NO_STEP } from "../platform/log/batch.js";
import type { TimedValue } from "../platform/store/column-types.js";
import { rollupsTable } from "../platform/store/tables.js";
import { HOUR, type Micros } from "../schemas/time.js";
import { seriesId, type MetricEntry } from "./series-cache.js";
import type { SortedSamples } from "./sort-samples.js";
import type { Stage } from "./work.js";

/** One range's share of one series' hour. Partials commute, so ClickHouse may merge them in any order. */
class PartialRollup {
  count = 0;
  nonFinite = 0;
  sum = 0;
  sumError = 0;
  mean = 0;
  squaredDeviations = 0;
  min = Infinity;
  max = -Infinity;
  maxStep = NO_STEP;
  firstRow: number;
  lastRow: number;

  constructor(
    readonly metric: MetricEntry,
    readonly series: bigint,
    readonly hour: Micros,
    row: number,
  ) {
    this.firstRow = row;
    this.lastRow = row;
  }

  add(samples: SortedSamples, row: number): void {
    if (isEarlier(samples, row, this.firstRow)) this.firstRow = row;
    if (!isEarlier(samples, row, this.lastRow)) this.lastRow = row;
    if (samples.steps !== undefined) this.maxStep = Math.max(this.maxStep, samples.steps[row]);

    const value = samples.values[row];
    if (!Number.isFinite(value)) {
      this.nonFinite++;
      return;
    }
    if (value < this.min) this.min = value;
    if (value > this.max) this.max = value;

    // Knuth's two-sum gives exactly what the addition rounded away.
    const sum = this.sum + value;
    const added = sum - this.sum;
    this.sumError += this.sum - (sum - added) + (value - added);
    this.sum = sum;

    const deviation = value - this.mean;
    this.mean += deviation / ++this.count;
    this.squaredDeviations += deviation * (value - this.mean);
  }
}

function isEarlier({ times, arrivals }: SortedSamples, row: number, other: number): boolean {
  return times[row] < times[other] || (times[row] === times[other] && arrivals[row] < arrivals[other]);
}

function hourOf(time: Micros): Micros {
  return time - (((time % HOUR) + HOUR) % HOUR);
}

function rollUpSeries(samples: SortedSamples, slot: number, partials: PartialRollup[]): void {
  const { metric, id } = samples.series[slot];
  const firstOfSeries = partials.length;
  // Samples mostly come in order of time, so the index by hour is made only for a series that goes back.
  let byHour: Map<Micros, PartialRollup> | undefined;
  let current: PartialRollup | undefined;
  for (let row = samples.offsets[slot]; row < samples.offsets[slot + 1]; row++) {
    const time = samples.times[row];
    if (current === undefined || time < current.hour || time >= current.hour + HOUR) {
      const hour = hourOf(time);
      if (current !== undefined && hour < current.hour) {
        byHour ??= new Map(partials.slice(firstOfSeries).map((partial) => [partial.hour, partial]));
      }
      current = byHour?.get(hour);
      if (current === undefined) {
        current = new PartialRollup(metric, id, hour, row);
        partials.push(current);
        byHour?.set(hour, current);
      }
    }
    current.add(samples, row);
  }
}

export const rollUp: Stage = {
  name: "roll_up",
  description: "Computes each series' count, sum, spread, extremes, first and last for each hour.",
  run(work) {
    const samples = work.sorted;
    if (samples === undefined) return;
    // The marker belongs to no tenant. Finding it proves that this range's rollups are in the store.
    const marker = new PartialRollup({ tenant: "", name: "" }, seriesId("", work.surroundings.token), 0, 0);
    const partials = [marker];
    for (let slot = 0; slot < samples.series.length; slot++) rollUpSeries(samples, slot, partials);

    const sampleAt = (row: number): TimedValue => ({
      time: samples.times[row],
      arrival: samples.arrivals[row],
      value: samples.values[row],
    });
    work.addColumns(rollupsTable, {
      tenant: partials.map(({ metric }) => metric.tenant),
      name: partials.map(({ metric }) => metric.name),
      series: partials.map(({ series }) => series),
      time: partials.map(({ hour }) => hour),
      count: partials.map(({ count }) => count),
      non_finite: partials.map(({ nonFinite }) => nonFinite),
      sum: partials,
      spread: partials,
      min: partials.map(({ min }) => min),
      max: partials.map(({ max }) => max),
      first: partials.map(({ firstRow }) => sampleAt(firstRow)),
      last: partials.map(({ lastRow }) => sampleAt(lastRow)),
      max_step: partials.map(({ maxStep }) => maxStep),
    });
  },
};
