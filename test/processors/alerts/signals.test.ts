import { expect, test } from "vitest";
import { Batch } from "../../../platform/log/batch.js";
import { deriveSignals } from "../../../processors/alerts/derive-signals.js";
import type { Work } from "../../../processors/work.js";
import { presets } from "../../../schemas/alerts/alerts.js";
import type { JsonObject } from "../../../schemas/common/json.js";
import { parseSeriesKey } from "../../../schemas/metrics/series.js";

async function signalsOf(name: string, ...metadatas: JsonObject[]) {
  const batch = new Batch("tenant", 0);
  for (const metadata of metadatas) {
    batch.add("events", {
      name,
      time: 1,
      severity: "info",
      measurements: {},
      metadata,
      tags: {},
      lineage: {},
    });
  }
  await deriveSignals.run({ batches: [batch] } as Work);
  const { samples } = batch;
  return [parseSeriesKey(samples.keyAt(0)).name, ...samples.values.slice(0, samples.length)];
}

test("queue states and task outcomes become the metrics that the presets watch", async () => {
  const states = [{ queue_state: "paused_capacity" }, { queue_state: "active" }];
  expect(await signalsOf("tinkex.queue.state_change", ...states)).toEqual([
    presets.queue_paused.metric,
    1,
    0,
  ]);
  expect(await signalsOf("research_harness.task.complete", { status: "ok" }, { error: "timeout" })).toEqual([
    presets.failure_rate.metric,
    0,
    1,
  ]);
});
