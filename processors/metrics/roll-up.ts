import { NO_STEP } from "../../platform/log/batch.js";
import { seriesId } from "../../platform/log/digests.js";
import { rollupsTable } from "../../platform/store/tables.js";
import { HOUR, hourOf } from "../../schemas/common/time.js";
import type { Scratch } from "../runtime/scratch.js";
import { SeriesColumns } from "./series-columns.js";
import type { SortedSamples } from "./sort-samples.js";
import type { Pass } from "../work.js";

type TimedValues = Record<"time" | "arrival" | "value", Float64Array>;

/** A row for each series' hour: this range's share of it. Partials commute, so ClickHouse may merge them in any order. */
interface Partials {
  hour: Float64Array;
  count: Float64Array;
  nonFinite: Float64Array;
  sum: Float64Array;
  sumError: Float64Array;
  mean: Float64Array;
  squaredDeviations: Float64Array;
  min: Float64Array;
  max: Float64Array;
  maxStep: Float64Array;
  first: TimedValues;
  last: TimedValues;
}

function emptyPartials(rows: number, scratch: Scratch): Partials {
  const column = (): Float64Array => scratch.doubles(rows);
  const timedValues = (): TimedValues => ({ time: column(), arrival: column(), value: column() });
  return {
    hour: column(),
    count: column(),
    nonFinite: column(),
    sum: column(),
    sumError: column(),
    mean: column(),
    squaredDeviations: column(),
    min: column(),
    max: column(),
    maxStep: column().fill(NO_STEP),
    first: timedValues(),
    last: timedValues(),
  };
}

/** Adds the sample row at which each hour of one series ends. */
function addHourEnds(times: Float64Array, from: number, to: number, ends: number[]): void {
  for (let row = from; row < to; ends.push(row)) {
    const nextHour = hourOf(times[row]) + HOUR;
    do row++;
    while (row < to && times[row] < nextHour);
  }
}

function summarize(values: Float64Array, from: number, to: number, partials: Partials, place: number): void {
  let count = 0;
  let sum = 0;
  let sumError = 0;
  let min = Infinity;
  let max = -Infinity;
  for (let row = from; row < to; row++) {
    const value = values[row];
    if (!Number.isFinite(value)) continue;
    count++;
    if (value < min) min = value;
    if (value > max) max = value;
    // Knuth's two-sum gives exactly what the addition rounded away.
    const total = sum + value;
    const added = total - sum;
    sumError += sum - (total - added) + (value - added);
    sum = total;
  }
  partials.count[place] = count;
  partials.nonFinite[place] = to - from - count;
  partials.sum[place] = sum;
  partials.sumError[place] = sumError;
  partials.min[place] = min;
  partials.max[place] = max;
  if (count === 0) return;

  // Equal values have no spread, even where their sum rounds or overflows.
  const mean = min === max ? min : (sum + sumError) / count;
  let squaredDeviations = 0;
  for (let row = from; row < to; row++) {
    if (Number.isFinite(values[row])) squaredDeviations += (values[row] - mean) * (values[row] - mean);
  }
  partials.mean[place] = mean;
  partials.squaredDeviations[place] = squaredDeviations;
}

function copySample(samples: SortedSamples, row: number, target: TimedValues, place: number): void {
  target.time[place] = samples.times[row];
  target.arrival[place] = samples.arrivals[row];
  target.value[place] = samples.values[row];
}

function highestStep(steps: Float64Array, from: number, to: number): number {
  let highest = NO_STEP;
  for (let row = from; row < to; row++) if (steps[row] > highest) highest = steps[row];
  return highest;
}

/** Partial `place` takes the sample rows from `ends[place - 1]` up to `ends[place]`. */
function fillPartials(samples: SortedSamples, ends: number[], partials: Partials): void {
  const { times, values, steps } = samples;
  for (let place = 1; place < ends.length; place++) {
    const from = ends[place - 1];
    const to = ends[place];
    partials.hour[place] = hourOf(times[from]);
    summarize(values, from, to, partials, place);
    copySample(samples, from, partials.first, place);
    copySample(samples, to - 1, partials.last, place);
    if (steps !== undefined) partials.maxStep[place] = highestStep(steps, from, to);
  }
}

export const rollUp: Pass = {
  name: "roll_up",
  description: "Computes each series' count, sum, spread, extremes, first and last for each hour.",
  run(work) {
    const samples = work.sorted;
    if (samples === undefined) return;
    // The first row is a marker that belongs to no tenant. Finding it proves that this range's rollups are in the store.
    const keys = new SeriesColumns();
    keys.add({ metric: { tenant: "", name: "" }, id: seriesId("", work.surroundings.token) }, 1);
    const ends = [0];
    samples.series.forEach((series, position) => {
      addHourEnds(samples.times, samples.offsets[position], samples.offsets[position + 1], ends);
      keys.add(series, ends.length - keys.series.length);
    });

    const partials = emptyPartials(ends.length, work.scratch);
    fillPartials(samples, ends, partials);
    const { hour, count, nonFinite, min, max, maxStep, sum, sumError, mean, squaredDeviations, first, last } =
      partials;
    work.addColumns(
      rollupsTable,
      { ...keys, time: hour, count, non_finite: nonFinite, min, max, max_step: maxStep },
      { sum: { sum, sumError }, spread: { count, mean, squaredDeviations }, first, last },
    );
  },
};
