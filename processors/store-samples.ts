import type { Columns, RowOf } from "../platform/store/block.js";
import { Runs } from "../platform/store/column-types.js";
import { samplesTable } from "../platform/store/tables.js";
import { sampleLineageKeys } from "../schemas/lineage.js";
import { sortSamples, type SortedSamples } from "./sort-samples.js";
import type { Stage } from "./work.js";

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
    if (work.series.length === 0) return;
    work.sorted = sortSamples(work.series, work.slots);
    work.addColumns(samplesTable, columnsOf(work.sorted));
  },
};
