import { eventTags } from "../../conventions/event-facts.js";
import type { EventRecord } from "../../schemas/log/records.js";
import { seriesKey, type SeriesKind } from "../../schemas/metrics/series.js";
import { sampleLineageOf, takeSampleLineage } from "../../schemas/traces/lineage.js";
import type { Pass } from "../work.js";

export type Figure = [metric: string, kind: SeriesKind, value: number];

/** Makes samples, with the event's tags and lineage, of the figures that `figuresOf` finds in an event. */
export function deriving(figuresOf: (event: EventRecord) => Figure[] | undefined): Pass["run"] {
  return ({ batches }) => {
    for (const { items, samples } of batches) {
      for (const event of items.events) {
        const figures = figuresOf(event);
        if (figures === undefined) continue;
        const tags = eventTags(event);
        takeSampleLineage(tags);
        const lineage = sampleLineageOf(event.lineage);
        for (const [metric, kind, value] of figures) {
          samples.push(seriesKey(metric, kind, tags), event.time, value, event.order, {
            step: event.step,
            lineage,
          });
        }
      }
    }
  };
}
