import { lineageTable } from "../../platform/store/tables.js";
import { lineageKeys, type Lineage } from "../../schemas/traces/lineage.js";
import { lineageCells, type Pass } from "../work.js";

function idCount(lineage: Lineage): number {
  let count = 0;
  for (const key of lineageKeys) if (lineage[key]) count++;
  return count;
}

export const linkLineage: Pass = {
  name: "link_lineage",
  description: "Records which work, plan, step, trace, span, experiment and run ids occur together.",
  run(work) {
    const written = new Set<string>();
    const link = (tenant: string, lineage: Lineage): void => {
      // A lone id links nothing.
      if (idCount(lineage) < 2) return;
      const row = { tenant, ...lineageCells(lineage) };
      const identity = JSON.stringify(Object.values(row));
      if (written.has(identity)) return;
      written.add(identity);
      work.addRow(lineageTable, row);
    };

    for (const { metric, experimentId, runId } of work.series) {
      if (experimentId !== "" && runId !== "")
        link(metric.tenant, { experiment_id: experimentId, run_id: runId });
    }
    for (const [{ tenant, samples, items }, slots] of work.slots) {
      samples.lineages.forEach((lineage, row) => {
        if (lineage === null) return;
        const { experimentId, runId } = work.series[slots[samples.series[row]]];
        const isBare = experimentId === "" && runId === "";
        link(tenant, isBare ? lineage : { ...lineage, experiment_id: experimentId, run_id: runId });
      });
      for (const { series, lineage } of items.distributions) {
        const { experimentId, runId } = work.surroundings.seriesCache.of(tenant).findKey(series);
        link(tenant, { ...lineage, experiment_id: experimentId, run_id: runId });
      }
      for (const { lineage } of [...items.events, ...items.spans]) link(tenant, lineage);
    }
  },
};
