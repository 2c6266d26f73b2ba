import type { Batch } from "../../platform/log/batch.js";
import type { ModelCall } from "../../conventions/llm/model-call.js";
import { limits } from "../../schemas/common/limits.js";
import { takeSampleLineage } from "../../schemas/traces/lineage.js";
import type { Ordered, SpanRecord } from "../../schemas/log/records.js";
import { seriesKey, type SeriesKind, type Tags } from "../../schemas/metrics/series.js";
import { attributeText, serviceOf } from "../../conventions/span-facts.js";
import type { Pass } from "../work.js";
import { countedCallOf } from "./counted-call.js";

function tagsOf(span: SpanRecord, call: ModelCall): Tags {
  const { attributes, resource, lineage } = span;
  const candidates = {
    model: call.model,
    provider: call.provider,
    operation: call.operation,
    status: call.success ? "ok" : "error",
    service: serviceOf(span),
    condition: attributes.condition ?? resource.condition,
    dataset: attributes.dataset ?? resource.dataset,
    experiment_id: lineage.experiment_id,
    run_id: lineage.run_id,
  };
  const tags: Tags = new Map();
  for (const [key, value] of Object.entries(candidates)) {
    if (value === undefined || value === null) continue;
    tags.set(key, attributeText(value).slice(0, limits.tagValueLength));
  }
  return tags;
}

function deriveFromSpan(span: Ordered<SpanRecord>, batch: Batch): void {
  const { samples } = batch;
  const call = countedCallOf(span, batch);
  if (call === undefined) return;
  const tags = tagsOf(span, call);
  const details = { lineage: takeSampleLineage(new Map(Object.entries(span.lineage))) };
  const add = (name: string, kind: SeriesKind, value: number | undefined): void => {
    if (value !== undefined) samples.push(seriesKey(name, kind, tags), span.end, value, span.order, details);
  };
  // Not the `gen_ai.client.*` names: an SDK that sends those as well would have its calls counted twice.
  if (call.isNewRequest) {
    add("gen_ai_requests", "counter", 1);
    add("gen_ai_duration_ms", "histogram", call.durationMs);
  }
  add("gen_ai_input_tokens", "counter", call.inputTokens);
  add("gen_ai_output_tokens", "counter", call.outputTokens);
  add("gen_ai_cost_usd", "counter", call.cost);
}

export const deriveModelCalls: Pass = {
  name: "derive_model_calls",
  description: "Makes request, latency, token and cost metrics of spans that have GenAI attributes.",
  run({ batches }) {
    for (const batch of batches) for (const span of batch.items.spans) deriveFromSpan(span, batch);
  },
};
