import { signalMetrics } from "../../conventions/derived-names.js";
import { eventSuccess, eventTags } from "../../conventions/event-facts.js";
import { takeSampleLineage } from "../../schemas/traces/lineage.js";
import type { EventRecord } from "../../schemas/log/records.js";
import { seriesKey } from "../../schemas/metrics/series.js";
import type { Pass } from "../work.js";

function isQueuePaused({ metadata }: EventRecord): boolean {
  return typeof metadata.queue_state === "string" && metadata.queue_state.startsWith("paused");
}

function hasFailed(event: EventRecord): boolean {
  const { success } = event.measurements;
  return eventSuccess(event) === false || success === 0 || success === false;
}

/** crucible_ensemble puts it in the metadata, where it would become no metric. */
function consensusOf({ measurements, metadata }: EventRecord): number | undefined {
  const consensus = measurements.consensus ?? metadata.consensus;
  return typeof consensus === "number" ? consensus : undefined;
}

interface Signal {
  metric: string;
  read(event: EventRecord): number | boolean | undefined;
}

const predictionEnds = ["ensemble", "crucible_ensemble"].flatMap((family) =>
  ["predict", "prediction"].flatMap((work) =>
    ["stop", "complete", "completed"].map((end) => `${family}.${work}.${end}`),
  ),
);

const signals = new Map<string, Signal>([
  ["tinkex.queue.state_change", { metric: signalMetrics.queuePaused, read: isQueuePaused }],
  ["research_harness.task.complete", { metric: signalMetrics.taskFailed, read: hasFailed }],
  ...predictionEnds.map((name) => [name, { metric: signalMetrics.consensus, read: consensusOf }] as const),
]);

export const deriveSignals: Pass = {
  name: "derive_signals",
  description: "Makes metrics from queue states, task outcomes and consensus, for rules to watch.",
  run({ batches }) {
    for (const { items, samples } of batches) {
      for (const event of items.events) {
        const signal = signals.get(event.name);
        const value = signal?.read(event);
        if (signal === undefined || value === undefined) continue;
        const tags = eventTags(event);
        takeSampleLineage(tags);
        const key = seriesKey(signal.metric, "gauge", tags);
        samples.push(key, event.time, Number(value), event.order, { step: event.step });
      }
    }
  },
};
