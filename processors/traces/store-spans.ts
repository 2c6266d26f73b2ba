import { spansTable } from "../../platform/store/spans.js";
import type { JsonObject } from "../../schemas/common/json.js";
import type { SpanRecord } from "../../schemas/log/records.js";
import type { Tags } from "../../schemas/metrics/series.js";
import { attributeText, durationOf, SEARCHABLE_LENGTH, serviceOf } from "../../conventions/span-facts.js";
import { lineageCells, type Pass } from "../work.js";
import { documentsOf } from "../../platform/log/item-lines.js";

function addSearchTags(tags: Tags, attributes: JsonObject = {}): Tags {
  for (const key in attributes) {
    const text = attributeText(attributes[key]);
    if (text.length <= SEARCHABLE_LENGTH) tags.set(key, text);
    else tags.delete(key);
  }
  return tags;
}

function searchTags({ resource, scope, attributes }: SpanRecord): Tags {
  return addSearchTags(addSearchTags(addSearchTags(new Map(), resource), scope?.attributes), attributes);
}

/** Gives a test for spans that cannot be a call between services. The search for those can then pass them over. */
function internalAmong(spans: SpanRecord[]): (span: SpanRecord) => boolean {
  const byId = new Map(spans.map((span) => [span.spanId, span]));
  return (span) => {
    const parent = byId.get(span.parentSpanId);
    return parent?.traceId === span.traceId && serviceOf(parent) === serviceOf(span);
  };
}

export const storeSpans: Pass = {
  name: "store_spans",
  description: "Writes each span whole, beside the columns that it is searched by.",
  run(work) {
    for (const batch of work.batches) {
      const { tenant, receivedAt, items } = batch;
      const isInternal = internalAmong(items.spans);
      const documents = documentsOf(batch, "spans");
      items.spans.forEach((span, index) => {
        const { work_id, plan_id, step_id, trace_id, span_id, experiment_id, run_id } = lineageCells(
          span.lineage,
        );
        work.addRow(spansTable, {
          tenant,
          time: span.start,
          arrival: receivedAt + span.order,
          duration: durationOf(span),
          service: serviceOf(span),
          name: span.name,
          kind: span.kind,
          status: span.status,
          parent_span_id: span.parentSpanId,
          is_internal: Number(isInternal(span)),
          work_id,
          plan_id,
          step_id,
          trace_id,
          span_id,
          experiment_id,
          run_id,
          tags: searchTags(span),
          document: documents[index],
        });
      });
    }
  },
};
