import type { Commit } from "../../platform/flow/progress.js";
import type { Block } from "../../platform/store/block.js";
import { changedMetrics } from "../metrics/changed-metrics.js";
import type { Work } from "../work.js";

/** What a range changes, for those who keep answers. */
export function changesOf(work: Work, blocks: Block[]): Commit {
  const runsByTenant = new Map(work.batches.map(({ tenant }) => [tenant, new Set<string>()]));
  const addRun = (tenant: string, run = ""): void => {
    if (run !== "") runsByTenant.get(tenant)!.add(run);
  };
  const collections = new Set<string>();
  for (const { metric, runId } of work.series) addRun(metric.tenant, runId);
  for (const { tenant, items } of work.batches) {
    const known = work.surroundings.seriesCache.of(tenant);
    for (const { lineage } of items.events) addRun(tenant, lineage.run_id);
    for (const { series } of [...items.distributions, ...items.staleMarkers, ...items.exemplars])
      addRun(tenant, known.findKey(series).runId);
    for (const { collection } of items.changes) collections.add(collection);
  }
  return {
    runsByTenant,
    collections,
    tables: new Set(blocks.map(({ table }) => table)),
    rows: blocks.reduce((total, { rows }) => total + rows, 0),
    metrics: changedMetrics(work),
  };
}
