import { storedPlaces } from "../../platform/log/arrivals.js";
import { NO_STEP, type Batch } from "../../platform/log/batch.js";
import type { SampleLineage } from "../../schemas/traces/lineage.js";
import type { Scratch } from "../runtime/scratch.js";
import type { MetricEntry, SeriesEntry } from "./series-cache.js";

/** The samples of a whole range, series by series. Within a series they are in order of time, then of arrival. */
export interface SortedSamples {
  series: SeriesEntry[];
  /** Series `i` has the rows from `offsets[i]` up to `offsets[i + 1]`. */
  offsets: Uint32Array;
  times: Float64Array;
  arrivals: Float64Array;
  values: Float64Array;
  steps?: Float64Array;
  starts?: Float64Array;
  lineages?: (SampleLineage | null)[];
}

/** With a 30-bit rough id above it, a slot below this fits one double exactly. */
const SLOT_SPAN = 2 ** 23;

function compareMetrics(left: MetricEntry, right: MetricEntry): number {
  if (left.tenant !== right.tenant) return left.tenant < right.tenant ? -1 : 1;
  if (left.name !== right.name) return left.name < right.name ? -1 : 1;
  return 0;
}

/** Sorts numbers and not objects, which V8 does several times faster. */
function sortById(series: SeriesEntry[], slots: number[]): number[] {
  if (series.length > SLOT_SPAN) return slots;
  const packed = new Float64Array(slots.length);
  slots.forEach((slot, index) => (packed[index] = series[slot].roughId * SLOT_SPAN + slot));
  packed.sort();
  return slots.map((_, index) => packed[index] - Math.floor(packed[index] / SLOT_SPAN) * SLOT_SPAN);
}

/** The slots in the table's order, so that ClickHouse finds the block sorted. Where it is not quite, it sorts it. */
function tableOrder(series: SeriesEntry[]): number[] {
  const byMetric = new Map<MetricEntry, number[]>();
  series.forEach(({ metric }, slot) => {
    const siblings = byMetric.get(metric);
    if (siblings === undefined) byMetric.set(metric, [slot]);
    else siblings.push(slot);
  });
  const order: number[] = [];
  for (const metric of [...byMetric.keys()].sort(compareMetrics)) {
    for (const slot of sortById(series, byMetric.get(metric)!)) order.push(slot);
  }
  return order;
}

function allocate(
  series: SeriesEntry[],
  offsets: Uint32Array,
  batches: Batch[],
  scratch: Scratch,
): SortedSamples {
  const rows = offsets[series.length];
  return {
    series,
    offsets,
    times: scratch.doubles(rows),
    arrivals: scratch.doubles(rows),
    values: scratch.doubles(rows),
    steps: batches.some(({ samples }) => samples.steps) ? scratch.doubles(rows).fill(NO_STEP) : undefined,
    starts: batches.some(({ samples }) => samples.starts) ? scratch.doubles(rows) : undefined,
    lineages: batches.some(({ samples }) => samples.lineages.length > 0)
      ? new Array(rows).fill(null)
      : undefined,
  };
}

function count({ samples }: Batch, slots: Uint32Array, counts: Uint32Array): void {
  const { length, series } = samples;
  for (let row = 0; row < length; row++) counts[slots[series[row]]]++;
}

function place(batch: Batch, slots: Uint32Array, nextRows: Uint32Array, sorted: SortedSamples): void {
  const { length, series, times, values, steps, starts, lineages } = batch.samples;
  const { receivedAt } = batch;
  const places = storedPlaces(batch);
  for (let row = 0; row < length; row++) {
    const target = nextRows[slots[series[row]]]++;
    sorted.times[target] = times[row];
    sorted.arrivals[target] = receivedAt + places[row];
    sorted.values[target] = values[row];
    if (steps !== undefined) sorted.steps![target] = steps[row];
    if (starts !== undefined) sorted.starts![target] = starts[row];
    if (row < lineages.length) sorted.lineages![target] = lineages[row];
  }
}

function isInOrder({ times, arrivals }: SortedSamples, from: number, to: number): boolean {
  for (let row = from + 1; row < to; row++) {
    if (times[row] > times[row - 1]) continue;
    if (times[row] < times[row - 1] || arrivals[row] < arrivals[row - 1]) return false;
  }
  return true;
}

function putInOrder(sorted: SortedSamples, from: number, to: number): void {
  const { times, arrivals, values, steps, starts, lineages } = sorted;
  const rows = Array.from({ length: to - from }, (_, offset) => from + offset);
  rows.sort((left, right) => times[left] - times[right] || arrivals[left] - arrivals[right]);
  for (const column of [times, arrivals, values, steps, starts]) {
    column?.set(
      rows.map((row) => column[row]),
      from,
    );
  }
  if (lineages === undefined) return;
  rows.map((row) => lineages[row]).forEach((lineage, offset) => (lineages[from + offset] = lineage));
}

export function withoutRows(samples: SortedSamples, dropped: Set<number>): SortedSamples {
  const isKept = (_cell: unknown, row: number): boolean => !dropped.has(row);
  const offsets = new Uint32Array(samples.offsets.length);
  for (let position = 1, row = 0, kept = 0; position < offsets.length; position++) {
    for (; row < samples.offsets[position]; row++) if (!dropped.has(row)) kept++;
    offsets[position] = kept;
  }
  return {
    series: samples.series,
    offsets,
    times: samples.times.filter(isKept),
    arrivals: samples.arrivals.filter(isKept),
    values: samples.values.filter(isKept),
    steps: samples.steps?.filter(isKept),
    starts: samples.starts?.filter(isKept),
    lineages: samples.lineages?.filter(isKept),
  };
}

/** A counting sort: one pass to size each series, and one to place each sample. */
export function sortSamples(
  series: SeriesEntry[],
  slotsByBatch: Map<Batch, Uint32Array>,
  scratch: Scratch,
): SortedSamples {
  // Requests that were sent in order of time overtake each other. Undoing that leaves few series to sort.
  const batches = [...slotsByBatch.keys()].filter(({ samples }) => samples.length > 0);
  batches.sort((left, right) => left.samples.times[0] - right.samples.times[0]);

  const counts = new Uint32Array(series.length);
  for (const batch of batches) count(batch, slotsByBatch.get(batch)!, counts);

  const order = tableOrder(series);
  const offsets = new Uint32Array(series.length + 1);
  const nextRows = new Uint32Array(series.length);
  order.forEach((slot, position) => {
    nextRows[slot] = offsets[position];
    offsets[position + 1] = offsets[position] + counts[slot];
  });

  const ordered = order.map((slot) => series[slot]);
  const sorted = allocate(ordered, offsets, batches, scratch);
  for (const batch of batches) place(batch, slotsByBatch.get(batch)!, nextRows, sorted);
  for (let position = 0; position < series.length; position++) {
    const from = offsets[position];
    const to = offsets[position + 1];
    if (!isInOrder(sorted, from, to)) putInOrder(sorted, from, to);
  }
  return sorted;
}
