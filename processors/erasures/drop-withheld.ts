import type { Batch } from "../../platform/log/batch.js";
import { nameDigest } from "../../platform/log/digests.js";
import { SampleColumns } from "../../platform/log/sample-columns.js";
import { parseSeriesKey } from "../../schemas/metrics/series.js";
import type { Pass } from "../work.js";

function dropFrom(batch: Batch): void {
  const withheld = new Map<number, string[]>();
  for (const list of [batch.items.events, batch.items.calls])
    for (const item of list) if (item.withheld !== undefined) withheld.set(item.order, item.withheld);
  if (withheld.size === 0) return;

  const { samples } = batch;
  batch.samples = new SampleColumns();
  for (let row = 0; row < samples.length; row++) {
    const [key, order] = [samples.keyAt(row), samples.orders[row]];
    if (withheld.get(order)?.includes(nameDigest(parseSeriesKey(key).name))) continue;
    batch.samples.push(key, samples.times[row], samples.values[row], order, samples.detailsAt(row));
  }
}

export const dropWithheld: Pass = {
  name: "drop_withheld",
  description: "Leaves out the metrics of events and calls that have been erased without them.",
  run: ({ batches }) => batches.forEach(dropFrom),
};
