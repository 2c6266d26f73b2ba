import type { Columns, RowOf } from "../../platform/store/block.js";
import { Runs } from "../../platform/store/column-types.js";
import { samplesTable } from "../../platform/store/tables.js";
import { sampleLineageKeys } from "../../schemas/traces/lineage.js";
import type { Scratch } from "../runtime/scratch.js";
import { dropRepeats } from "./drop-repeats.js";
import { SeriesColumns } from "./series-columns.js";
import { sortSamples, type SortedSamples } from "./sort-samples.js";
import type { Pass } from "../work.js";

/**
 * Most measurements are short decimals, which compress far better as whole numbers. A value goes into
 * `millionths` only if dividing gives back its every bit.
 */
function splitValues(
  values: Float64Array,
  scratch: Scratch,
): { millionths: Float64Array; float?: Float64Array } {
  const millionths = scratch.doubles(values.length);
  let float: Float64Array | undefined;
  for (let row = 0; row < values.length; row++) {
    const value = values[row];
    const scaled = Math.round(value * 1e6);
    const isShort =
      scaled / 1e6 === value && Math.abs(scaled) <= Number.MAX_SAFE_INTEGER && !Object.is(value, -0);
    if (isShort) millionths[row] = scaled;
    else (float ??= scratch.doubles(values.length))[row] = value;
  }
  return { millionths, float };
}

function columnsOf(sorted: SortedSamples, scratch: Scratch): Columns<RowOf<typeof samplesTable>> {
  const { series, offsets } = sorted;
  const keys = new SeriesColumns();
  series.forEach((entry, position) => keys.add(entry, offsets[position + 1] - offsets[position]));

  const { times: time, arrivals: arrival, values, steps: step, starts: start, lineages = [] } = sorted;
  const columns: Columns<RowOf<typeof samplesTable>> = {
    ...keys,
    time,
    arrival,
    ...splitValues(values, scratch),
    step,
    start,
  };
  if (series.some(({ scope }) => scope !== "")) {
    const scopes = (columns.scope = new Runs<string>());
    series.forEach(({ scope }, position) => scopes.add(scope, offsets[position + 1] - offsets[position]));
  }
  for (const key of sampleLineageKeys) {
    if (lineages.some((lineage) => lineage?.[key]))
      columns[key] = lineages.map((lineage) => lineage?.[key] ?? "");
  }
  return columns;
}

export const storeSamples: Pass = {
  name: "store_samples",
  description:
    "Sorts the samples by series, leaves out those that remote write repeats, and writes them as narrow rows.",
  async run(work) {
    if (work.series.length === 0) return;
    const sorted = await dropRepeats(sortSamples(work.series, work.slots, work.scratch), work.surroundings);
    if (sorted.times.length === 0) return;
    work.sorted = sorted;
    work.addColumns(samplesTable, columnsOf(work.sorted, work.scratch));
  },
};
