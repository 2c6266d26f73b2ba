import type { RowOf } from "../../platform/store/block.js";
import { lineageTable } from "../../platform/store/tables.js";
import { lineageKeys, type Lineage } from "../../schemas/traces/lineage.js";
import { perRange, type Pass, type Work } from "../work.js";

type Link = RowOf<typeof lineageTable>;

/** Each id is named, since V8 is slow to read a field whose name is in a variable. */
function idCount({ work_id, plan_id, step_id, trace_id, span_id, experiment_id, run_id }: Link): number {
  let count = 0;
  for (const id of [work_id, plan_id, step_id, trace_id, span_id, experiment_id, run_id])
    if (id !== "") count++;
  return count;
}

function isSame(left: Link | undefined, right: Link): boolean {
  return left?.tenant === right.tenant && lineageKeys.every((key) => left[key] === right[key]);
}

/** Writes a range's links. The table merges equal rows, so leaving out repeats only saves work. */
class Linker {
  /** By their most particular id. */
  readonly #latest = new Map<string, Link>();

  constructor(private readonly work: Work) {}

  link(tenant: string, ids: Lineage, experiment_id = "", run_id = ""): void {
    const { work_id = "", plan_id = "", step_id = "", trace_id = "", span_id = "" } = ids;
    const link = { tenant, work_id, plan_id, step_id, trace_id, span_id, experiment_id, run_id };
    // A lone id links nothing.
    if (idCount(link) < 2) return;
    const id = span_id || trace_id || step_id || plan_id || work_id || run_id;
    if (isSame(this.#latest.get(id), link)) return;
    this.#latest.set(id, link);
    this.work.addRow(lineageTable, link);
  }
}

const linkerOf = perRange((work) => new Linker(work));

export const linkLineage: Pass = {
  name: "link_lineage",
  description: "Records which work, plan, step, trace, span, experiment and run ids occur together.",
  run(work) {
    const linker = linkerOf(work);
    for (const { metric, experimentId, runId } of work.series)
      if (experimentId !== "" && runId !== "") linker.link(metric.tenant, {}, experimentId, runId);
    for (const [{ tenant, samples, items }, slots] of work.slots) {
      samples.lineages.forEach((lineage, row) => {
        if (lineage === null) return;
        const { experimentId, runId } = work.series[slots[samples.series[row]]];
        linker.link(tenant, lineage, experimentId, runId);
      });
      for (const { series, lineage = {} } of items.distributions) {
        const { experimentId, runId } = work.surroundings.seriesCache.of(tenant).findKey(series);
        linker.link(tenant, lineage, experimentId, runId);
      }
    }
    for (const { tenant, items } of work.batches) {
      for (const { lineage } of [...items.events, ...items.spans])
        linker.link(tenant, lineage, lineage.experiment_id, lineage.run_id);
    }
  },
};
