import { eventSuccess, eventTags } from "../../schemas/event-facts.js";
import { takeSampleLineage } from "../../schemas/lineage.js";
import type { EventRecord } from "../../schemas/records.js";
import { seriesKey } from "../../schemas/series.js";
import type { Stage } from "../work.js";

function isQueuePaused({ metadata }: EventRecord): boolean {
  return typeof metadata.queue_state === "string" && metadata.queue_state.startsWith("paused");
}

function hasFailed(event: EventRecord): boolean {
  const { success } = event.measurements;
  return eventSuccess(event) === false || success === 0 || success === false;
}

const signals = new Map([
  ["tinkex.queue.state_change", { metric: "tinkex_queue_paused", isOn: isQueuePaused }],
  ["research_harness.task.complete", { metric: "research_harness_task_failed", isOn: hasFailed }],
]);

const deriveSignals: Stage = {
  name: "derive_signals",
  description: "Makes metrics of 1 or 0 from queue states and task outcomes, for rules to watch.",
  run({ batches }) {
    for (const { items, samples } of batches) {
      for (const event of items.events) {
        const signal = signals.get(event.name);
        if (signal === undefined) continue;
        const tags = eventTags(event);
        takeSampleLineage(tags);
        const key = seriesKey(signal.metric, "gauge", tags);
        samples.push(key, event.time, Number(signal.isOn(event)), event.order, { step: event.step });
      }
    }
  },
};

export const alertDerivations: Stage[] = [deriveSignals];
