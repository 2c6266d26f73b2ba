import type { Batch } from "../../platform/log/batch.js";
import { defineTable } from "../../platform/store/block.js";
import { float64, int64, int8, label, text, uint8 } from "../../platform/store/column-types.js";
import type { SharedTags } from "../events/tags.js";
import { VIOLATION_TAG } from "../../conventions/derived-names.js";
import type { EventRecord, Ordered } from "../../schemas/log/records.js";
import { requestFactsOf } from "../../conventions/request-facts.js";
import type { Pass, Work } from "../work.js";

const factsTable = defineTable({
  name: "experiment_facts",
  columns: {
    tenant: label,
    experiment_id: label,
    time: int64,
    arrival: int64,
    name: label,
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

function addFacts(
  work: Work,
  { tenant, receivedAt }: Batch,
  event: Ordered<EventRecord>,
  tags: SharedTags,
): void {
  const { experiment_id = "", trace_id = "" } = event.lineage;
  if (experiment_id === "" && trace_id === "") return;
  const facts = requestFactsOf(event);
  const { usage } = facts;
  // A trace may yet join an experiment, but its logs are not worth a row each on that chance.
  const hasUsage = usage.totalTokens >= 0 || usage.reportedCost >= 0;
  if (experiment_id === "" && !facts.isRequest && !hasUsage) return;
  work.addRow(factsTable, {
    tenant,
    experiment_id,
    time: event.time,
    arrival: receivedAt + event.order,
    name: event.name,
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
  description: "Notes the latency, reported cost, tokens and outcome of each event of an experiment.",
  run(work) {
    for (const batch of work.batches) {
      const tags = work.eventTags.of(batch);
      batch.items.events.forEach((event, index) => addFacts(work, batch, event, tags[index]));
    }
  },
};
