import type { Columns, RowOf } from "../platform/store/block.js";
import { samplesTable } from "../platform/store/tables.js";
import { sampleLineageKeys } from "../schemas/lineage.js";
import { sortSamples, type SortedSamples } from "./sort-samples.js";
import type { Stage } from "./work.js";

function columnsOf(sorted: SortedSamples): Columns<RowOf<typeof samplesTable>> {
  const rows = sorted.values.length;
  const tenant = new Array<string>(rows);
  const name = new Array<string>(rows);
  const series = new BigUint64Array(rows);
  sorted.series.forEach(({ metric, id }, slot) => {
    const from = sorted.offsets[slot];
    const to = sorted.offsets[slot + 1];
    series.fill(id, from, to);
    for (let row = from; row < to; row++) {
      tenant[row] = metric.tenant;
      name[row] = metric.name;
    }
  });

  const { times: time, arrivals: arrival, values: value, steps: step, starts: start, lineages = [] } = sorted;
  const columns: Columns<RowOf<typeof samplesTable>> = {
    tenant,
    name,
    series,
    time,
    arrival,
    value,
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
    if (work.batches.every(({ samples }) => samples.length === 0)) return;
    work.sorted = sortSamples(work.series);
    work.addColumns(samplesTable, columnsOf(work.sorted));
  },
};
