import type { Commit } from "../../platform/flow/progress.js";
import type { Block } from "../../platform/store/block.js";
import { changedMetrics } from "../metrics/changed-metrics.js";
import type { Work } from "../work.js";
import type { Batch } from "../../platform/log/batch.js";

/** What a range changes, for those who keep answers. */
export class Changes {
  readonly #runsByTenant = new Map<string, Set<string>>();

  /** Call for every batch, while it has its events. */
  addEvents({ tenant, items }: Batch): void {
    if (!this.#runsByTenant.has(tenant)) this.#runsByTenant.set(tenant, new Set());
    for (const { lineage } of items.events) this.#addRun(tenant, lineage.run_id);
  }

  finish(work: Work, blocks: Block[]): Commit {
    const collections = new Set<string>();
    for (const { metric, runId } of work.series) this.#addRun(metric.tenant, runId);
    for (const { tenant, items } of work.batches) {
      const known = work.surroundings.seriesCache.of(tenant);
      for (const { series } of [...items.distributions, ...items.staleMarkers, ...items.exemplars])
        this.#addRun(tenant, known.findKey(series).runId);
      for (const { collection } of items.changes) collections.add(collection);
    }
    return {
      runsByTenant: this.#runsByTenant,
      collections,
      tables: new Set(blocks.map(({ table }) => table)),
      rows: blocks.reduce((total, { rows }) => total + rows, 0),
      metrics: changedMetrics(work),
    };
  }

  #addRun(tenant: string, run = ""): void {
    if (run !== "") this.#runsByTenant.get(tenant)!.add(run);
  }
}
