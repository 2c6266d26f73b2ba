import type { Batch } from "../../platform/log/batch.js";
import { defineTable } from "../../platform/store/block.js";
import { float64, int64, int8, label, text, uint8 } from "../../platform/store/column-types.js";
import { eventTags } from "../../conventions/event-facts.js";
import { VIOLATION_TAG } from "../../conventions/derived-names.js";
import type { EventRecord, Ordered, SpanRecord } from "../../schemas/log/records.js";
import { MODEL_CALL_EVENT, MODEL_USAGE_EVENT, requestFactsOf } from "../../conventions/request-facts.js";
import { countedCallOf } from "../llm/counted-call.js";
import type { Pass, Work } from "../work.js";

const factsTable = defineTable({
  name: "experiment_facts",
  columns: {
    tenant: label,
    experiment_id: label,
    time: int64,
    arrival: int64,
    name: label,
    is_span: uint8,
    trace_id: text,
    condition: label,
    model: label,
    depth: uint8,
    is_request: uint8,
    success: int8,
    flagged: uint8,
    latency_ms: float64,
    unknown_unit: uint8,
    reported_cost: float64,
    prefers_price: uint8,
    prompt_tokens: float64,
    completion_tokens: float64,
    total_tokens: float64,
  },
  identity: ["tenant", "experiment_id", "time", "arrival", "name"],
});

function asEvent(span: Ordered<SpanRecord>, batch: Batch): Ordered<EventRecord> | undefined {
  const call = countedCallOf(span, batch);
  if (call === undefined) return undefined;
  const { durationMs, inputTokens = null, outputTokens = null, cost = null, model = null, success } = call;
  return {
    name: call.isNewRequest ? MODEL_CALL_EVENT : MODEL_USAGE_EVENT,
    time: span.end,
    order: span.order,
    severity: "info",
    measurements: { latency_ms: durationMs, input_tokens: inputTokens, output_tokens: outputTokens },
    metadata: {
      model,
      cost,
      success,
      condition: span.attributes.condition ?? span.resource.condition ?? null,
    },
    tags: {},
    lineage: { trace_id: span.traceId, ...span.lineage },
  };
}

function addFacts(
  work: Work,
  { tenant, receivedAt }: Batch,
  event: Ordered<EventRecord>,
  isSpan: boolean,
): void {
  const { experiment_id = "", trace_id = "" } = event.lineage;
  if (experiment_id === "" && trace_id === "") return;
  const facts = requestFactsOf(event);
  const { usage } = facts;
  // A trace may yet join an experiment, but its logs are not worth a row each on that chance.
  const hasUsage = usage.totalTokens >= 0 || usage.reportedCost >= 0;
  if (experiment_id === "" && !facts.isRequest && !hasUsage) return;
  const tags = eventTags(event);
  work.addRow(factsTable, {
    tenant,
    experiment_id,
    time: event.time,
    arrival: receivedAt + event.order,
    name: event.name,
    is_span: Number(isSpan),
    trace_id,
    condition: tags.get("condition") ?? "",
    model: tags.get("model") ?? "",
    depth: facts.depth,
    is_request: Number(facts.isRequest),
    success: facts.success === undefined ? -1 : Number(facts.success),
    flagged: Number(Object.hasOwn(event.tags, VIOLATION_TAG)),
    latency_ms: facts.latencyMs,
    unknown_unit: Number(facts.hasUnknownUnit),
    reported_cost: usage.reportedCost,
    prefers_price: Number(usage.prefersPrice),
    prompt_tokens: usage.promptTokens,
    completion_tokens: usage.completionTokens,
    total_tokens: usage.totalTokens,
  });
}

export const enrichRequests: Pass = {
  name: "enrich_requests",
  description:
    "Notes the latency, reported cost, tokens and outcome of each event and model call of an experiment.",
  run(work) {
    for (const batch of work.batches) {
      for (const event of batch.items.events) addFacts(work, batch, event, false);
      for (const span of batch.items.spans) {
        const event = asEvent(span, batch);
        if (event !== undefined) addFacts(work, batch, event, true);
      }
    }
  },
};
