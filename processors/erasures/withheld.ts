import { Batch } from "../../platform/log/batch.js";
import type { SampleColumns } from "../../platform/log/sample-columns.js";
import { rowOfReport } from "../llm/revisions.js";
import { SeriesCache } from "../metrics/series-cache.js";
import { derivations } from "../pipeline.js";
import { Work, type Surroundings } from "../work.js";

const unreachable: Surroundings = {
  store: { fetch: () => Promise.reject(new Error("a derivation has read the store")) },
  seriesCache: new SeriesCache(),
  token: "",
};

/** The samples that a batch's events and calls give, but for those of `except`. Each call is taken as a new one. */
export async function derivedSamplesOf(
  { tenant, receivedAt, items }: Batch,
  except: Set<number>,
): Promise<SampleColumns> {
  const batch = new Batch(tenant, receivedAt);
  if (items.events.length + items.calls.length === 0) return batch.samples;
  batch.items.events = items.events.filter(({ order }) => !except.has(order));
  batch.items.calls = items.calls.filter(({ order }) => !except.has(order));
  const work = new Work([batch], unreachable);
  work.revisedCalls = batch.items.calls.map((call) => ({
    batch,
    after: rowOfReport(call, { tenant, arrival: receivedAt + call.order, batch: "" }),
  }));
  try {
    for (const pass of derivations) await pass.run(work);
    return batch.samples;
  } catch {
    // The processors have made a dead letter of it, so it gave nothing.
    return new Batch(tenant, receivedAt).samples;
  }
}
