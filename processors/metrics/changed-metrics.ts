import type { MetricChange, NewSamples } from "../../platform/flow/progress.js";
import { groupBy } from "../../analysis/collections.js";
import type { Work } from "../work.js";
import type { MetricEntry } from "./series-cache.js";
import type { SortedSamples } from "./sort-samples.js";

/** A larger range is a flood or an import. Copying it would slow the writers more than reading it back costs. */
const MAX_CARRIED_SAMPLES = 200_000;
/** Each metric's copy has a cost of its own, however few its samples. */
const MAX_CARRIED_METRICS = 1000;

/** The series `[from, to)` of the sorted samples, which are those of one metric. */
interface Stretch {
  metric: MetricEntry;
  from: number;
  to: number;
}

function stretchesOf({ series }: SortedSamples): Stretch[] {
  const stretches: Stretch[] = [];
  series.forEach(({ metric }, index) => {
    if (stretches.at(-1)?.metric !== metric) stretches.push({ metric, from: index, to: index });
    stretches.at(-1)!.to++;
  });
  return stretches;
}

function earliestIn({ offsets, times }: SortedSamples, { from, to }: Stretch): number {
  let earliest = Infinity;
  for (let index = from; index < to; index++)
    if (offsets[index] < offsets[index + 1]) earliest = Math.min(earliest, times[offsets[index]]);
  return earliest;
}

function copyOf(
  { series, offsets, times, values, starts }: SortedSamples,
  { from, to }: Stretch,
): NewSamples {
  const ids = new BigUint64Array(to - from);
  for (let index = from; index < to; index++) ids[index - from] = series[index].id;
  const [first, last] = [offsets[from], offsets[to]];
  const entries = series.slice(from, to);
  return {
    series: ids,
    ends: offsets.slice(from + 1, to + 1).map((end) => end - first),
    times: times.slice(first, last),
    values: values.slice(first, last),
    starts: starts?.slice(first, last),
    scopes: entries.some(({ scope }) => scope !== "") ? entries.map(({ scope }) => scope) : undefined,
  };
}

/** What a range adds to each metric. A metric may be listed more than once. */
export function changedMetrics({ sorted, writtenSeries }: Work): MetricChange[] {
  const changes: MetricChange[] = [];
  for (const [{ tenant, name }, entries] of groupBy(writtenSeries.keys(), ({ metric }) => metric))
    changes.push({ tenant, name, earliest: Infinity, written: BigUint64Array.from(entries, ({ id }) => id) });
  if (sorted === undefined) return changes;

  const stretches = stretchesOf(sorted);
  const isCarried = sorted.times.length <= MAX_CARRIED_SAMPLES && stretches.length <= MAX_CARRIED_METRICS;
  for (const stretch of stretches) {
    const { tenant, name } = stretch.metric;
    const samples = isCarried ? copyOf(sorted, stretch) : undefined;
    changes.push({ tenant, name, earliest: earliestIn(sorted, stretch), samples });
  }
  return changes;
}
