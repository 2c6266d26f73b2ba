import { eventTags } from "../../conventions/event-facts.js";
import { EVALUATION_EVENT, evaluationOf } from "../../conventions/traces/evaluations.js";
import { seriesKey } from "../../schemas/metrics/series.js";
import { sampleLineageOf, takeSampleLineage } from "../../schemas/traces/lineage.js";
import type { Pass } from "../work.js";

export const deriveScores: Pass = {
  name: "derive_scores",
  description: "Makes a metric of each evaluation of a model's answer, named after the evaluation.",
  run({ batches }) {
    for (const { items, samples } of batches) {
      for (const event of items.events) {
        const score = event.name === EVALUATION_EVENT ? evaluationOf(event.metadata) : undefined;
        if (score?.value === undefined) continue;
        const tags = eventTags(event);
        takeSampleLineage(tags);
        const lineage = sampleLineageOf(event.lineage);
        samples.push(seriesKey(score.name, "gauge", tags), event.time, score.value, event.order, { lineage });
      }
    }
  },
};
