import { spansTable } from "../../platform/store/spans.js";
import type { SpanRecord } from "../../schemas/log/records.js";
import type { Tags } from "../../schemas/metrics/series.js";
import { attributeText, durationOf, serviceOf } from "../../conventions/span-facts.js";
import { lineageCells, type Pass } from "../work.js";

/** Longer values, such as prompts, would be stored twice for a search that nobody types. */
const SEARCHABLE_LENGTH = 1024;

function searchTags({ resource, scope, attributes }: SpanRecord): Tags {
  const tags: Tags = new Map();
  for (const [key, value] of Object.entries({ ...resource, ...scope?.attributes, ...attributes })) {
    const text = attributeText(value);
    if (text.length <= SEARCHABLE_LENGTH) tags.set(key, text);
  }
  return tags;
}

export const storeSpans: Pass = {
  name: "store_spans",
  description: "Writes each span whole, beside the columns that it is searched by.",
  run(work) {
    for (const { tenant, receivedAt, items } of work.batches) {
      for (const { order, ...span } of items.spans) {
        work.addRow(spansTable, {
          tenant,
          time: span.start,
          arrival: receivedAt + order,
          duration: durationOf(span),
          service: serviceOf(span),
          name: span.name,
          kind: span.kind,
          status: span.status,
          parent_span_id: span.parentSpanId,
          ...lineageCells(span.lineage),
          tags: searchTags(span),
          document: JSON.stringify(span),
        });
      }
    }
  },
};
