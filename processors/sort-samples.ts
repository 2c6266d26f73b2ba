import { NO_STEP, type Batch } from "../platform/log/batch.js";
import type { SampleLineage } from "../schemas/lineage.js";
import type { MetricEntry, SeriesEntry } from "./series-cache.js";

/** The samples of a whole range, series by series. Within a series they are in log order. */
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

function compareMetrics(left: MetricEntry, right: MetricEntry): number {
  if (left.tenant !== right.tenant) return left.tenant < right.tenant ? -1 : 1;
  if (left.name !== right.name) return left.name < right.name ? -1 : 1;
  return 0;
}

/** In the table's order, so that ClickHouse finds the block sorted. Where it is not quite, ClickHouse sorts it. */
function distinctSeries(entriesByBatch: Map<Batch, SeriesEntry[]>): SeriesEntry[] {
  const byMetric = new Map<MetricEntry, SeriesEntry[]>();
  for (const entries of entriesByBatch.values()) {
    for (const entry of entries) {
      if (entry.slot !== -1) continue;
      entry.slot = 0;
      const siblings = byMetric.get(entry.metric);
      if (siblings === undefined) byMetric.set(entry.metric, [entry]);
      else siblings.push(entry);
    }
  }
  const metrics = [...byMetric.keys()].sort(compareMetrics);
  return metrics.flatMap((metric) =>
    byMetric.get(metric)!.sort((left, right) => left.roughId - right.roughId),
  );
}

function allocate(series: SeriesEntry[], offsets: Uint32Array, batches: Batch[]): SortedSamples {
  const rows = offsets[series.length];
  const anyHas = (column: "steps" | "starts" | "lineages"): boolean =>
    batches.some(({ samples }) => samples[column].length > 0);
  return {
    series,
    offsets,
    times: new Float64Array(rows),
    arrivals: new Float64Array(rows),
    values: new Float64Array(rows),
    steps: anyHas("steps") ? new Float64Array(rows).fill(NO_STEP) : undefined,
    starts: anyHas("starts") ? new Float64Array(rows) : undefined,
    lineages: anyHas("lineages") ? new Array(rows).fill(null) : undefined,
  };
}

function place(
  { samples, receivedAt }: Batch,
  slots: Uint32Array,
  nextRows: Uint32Array,
  sorted: SortedSamples,
): void {
  for (let row = 0; row < samples.length; row++) {
    const target = nextRows[slots[samples.series[row]]]++;
    sorted.times[target] = samples.times[row];
    sorted.arrivals[target] = receivedAt + samples.orders[row];
    sorted.values[target] = samples.values[row];
    if (row < samples.steps.length) sorted.steps![target] = samples.steps[row];
    if (row < samples.starts.length) sorted.starts![target] = samples.starts[row];
    if (row < samples.lineages.length) sorted.lineages![target] = samples.lineages[row];
  }
}

/** A counting sort: one pass to size each series, and one to place each sample. */
export function sortSamples(entriesByBatch: Map<Batch, SeriesEntry[]>): SortedSamples {
  const batches = [...entriesByBatch.keys()];
  const series = distinctSeries(entriesByBatch);
  series.forEach((entry, slot) => (entry.slot = slot));
  const slotsByBatch = [...entriesByBatch.values()].map(
    (entries) => new Uint32Array(entries.map(({ slot }) => slot)),
  );
  for (const entry of series) entry.slot = -1;

  const offsets = new Uint32Array(series.length + 1);
  batches.forEach(({ samples }, index) => {
    const slots = slotsByBatch[index];
    for (let row = 0; row < samples.length; row++) offsets[slots[samples.series[row]] + 1]++;
  });
  for (let slot = 0; slot < series.length; slot++) offsets[slot + 1] += offsets[slot];

  const sorted = allocate(series, offsets, batches);
  const nextRows = offsets.slice();
  batches.forEach((batch, index) => place(batch, slotsByBatch[index], nextRows, sorted));
  return sorted;
}
