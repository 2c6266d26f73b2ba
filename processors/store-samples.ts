import type { Columns, RowOf } from "../platform/store/block.js";
import { Runs } from "../platform/store/column-types.js";
import { samplesTable } from "../platform/store/tables.js";
import { sampleLineageKeys } from "../schemas/lineage.js";
import { sortSamples, type SortedSamples } from "./sort-samples.js";
import type { Stage } from "./work.js";

/**
 * Most measurements are short decimals, which compress far better as whole numbers. A value goes into
 * `millionths` only if dividing gives back its every bit.
 */
function splitValues(values: Float64Array): { millionths: Float64Array; float?: Float64Array } {
  const millionths = new Float64Array(values.length);
  let float: Float64Array | undefined;
  for (let row = 0; row < values.length; row++) {
    const value = values[row];
    const scaled = Math.round(value * 1e6);
    const isShort =
      scaled / 1e6 === value && Math.abs(scaled) <= Number.MAX_SAFE_INTEGER && !Object.is(value, -0);
    if (isShort) millionths[row] = scaled;
    else (float ??= new Float64Array(values.length))[row] = value;
  }
  return { millionths, float };
}

function columnsOf(sorted: SortedSamples): Columns<RowOf<typeof samplesTable>> {
  const tenant = new Runs<string>();
  const name = new Runs<string>();
  const series = new Runs<bigint>();
  sorted.series.forEach(({ metric, id }, position) => {
    const rows = sorted.offsets[position + 1] - sorted.offsets[position];
    tenant.add(metric.tenant, rows);
    name.add(metric.name, rows);
    series.add(id, rows);
  });

  const { times: time, arrivals: arrival, values, steps: step, starts: start, lineages = [] } = sorted;
  const columns: Columns<RowOf<typeof samplesTable>> = {
    tenant,
    name,
    series,
    time,
    arrival,
    ...splitValues(values),
    step,
    start,
  };
  for (const key of sampleLineageKeys) {
    if (lineages.some((lineage) => lineage?.[key]))
      columns[key] = lineages.map((lineage) => lineage?.[key] ?? "");
  }
  return columns;
}

export const storeSamples: Stage = {
  name: "store_samples",
  description: "Sorts the samples by series and writes them as narrow rows.",
  run(work) {
    if (work.series.length === 0) return;
    work.sorted = sortSamples(work.series, work.slots);
    work.addColumns(samplesTable, columnsOf(work.sorted));
  },
};
