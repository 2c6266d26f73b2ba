import { groupBy } from "../../analysis/collections.js";
import { COST_CORRECTIONS_METRIC, COST_METRIC, ROUNDING } from "../../conventions/llm/prices.js";
import { EncodedKey } from "../../platform/log/encoded-key.js";
import type { CallRow } from "../../platform/store/model-calls.js";
import { lineageKeys, takeSampleLineage } from "../../schemas/traces/lineage.js";
import { seriesKey, type SeriesKind, type Tags } from "../../schemas/metrics/series.js";
import type { Pass, RevisedCall } from "../work.js";
import { firstKnown, hasTokens } from "./revisions.js";

function costOf(call: CallRow): number {
  return firstKnown(call.stated_cost, call.tenant_cost, call.public_cost);
}

function isUnpriced(call: CallRow): boolean {
  return call.is_quoted === 1 && hasTokens(call) && Number.isNaN(costOf(call));
}

/**
 * What a call adds to each metric, or NaN. These are not the `gen_ai.client.*` names: an SDK that sends those as
 * well would have its calls counted twice.
 */
const metrics: [name: string, kind: SeriesKind, amountOf: (call: CallRow) => number][] = [
  ["gen_ai_requests", "counter", () => 1],
  ["gen_ai_duration_ms", "histogram", (call) => call.duration_ms],
  ["gen_ai_time_to_first_token_ms", "histogram", (call) => call.first_token_ms],
  ["gen_ai_input_tokens", "counter", (call) => call.input_tokens],
  ["gen_ai_output_tokens", "counter", (call) => call.output_tokens],
  ["gen_ai_cache_read_tokens", "counter", (call) => call.cache_read_tokens],
  ["gen_ai_cache_write_tokens", "counter", (call) => call.cache_write_tokens],
  ["gen_ai_reasoning_tokens", "counter", (call) => call.reasoning_tokens],
  [COST_METRIC, "counter", costOf],
  ["gen_ai_unpriced_requests", "counter", (call) => (isUnpriced(call) ? 1 : NaN)],
];

const tagColumns = [
  "model",
  "provider",
  "operation",
  "service",
  "condition",
  "dataset",
  ...lineageKeys,
] as const;

function tagsOf(call: CallRow): Tags {
  const tags: Tags = new Map([["status", call.success ? "ok" : "error"]]);
  for (const column of tagColumns) if (call[column] !== "") tags.set(column, call[column]);
  return tags;
}

/** By metric, for the calls that have one set of tags. */
type CallSeries = Map<string, EncodedKey>;

/**
 * Takes what one batch did to one call. A sample cannot be taken back, so a change adds the difference, to the
 * same series at the same time.
 */
function deriveFromRevisions(revisions: RevisedCall[], known: Map<string, CallSeries>): void {
  const { batch, before } = revisions[0];
  const { after } = revisions.at(-1)!;
  const tags = tagsOf(after);
  const details = { lineage: takeSampleLineage(tags) };
  const identity = JSON.stringify([...tags.keys(), ...tags.values()]);
  if (!known.has(identity)) known.set(identity, new Map());
  const series = known.get(identity)!;
  const add = (name: string, kind: SeriesKind, value: number): void => {
    if (!series.has(name)) series.set(name, EncodedKey.of(seriesKey(name, kind, tags)));
    batch.samples.push(series.get(name)!, after.time, value, after.arrival - batch.receivedAt, details);
  };
  for (const [name, kind, amountOf] of metrics) {
    const [earlier, amount] = [before === undefined ? NaN : amountOf(before), amountOf(after)];
    if (Object.is(earlier, amount) || Math.abs(amount - earlier) <= ROUNDING * amount) continue;
    add(name, kind, (amount || 0) - (earlier || 0));
    if (name === COST_METRIC && earlier >= 0) add(COST_CORRECTIONS_METRIC, "counter", 1);
  }
}

export const deriveModelCalls: Pass = {
  name: "derive_model_calls",
  description: "Makes request, latency, token and cost metrics of calls to models.",
  run({ revisedCalls }) {
    const known = new Map<string, CallSeries>();
    // By batch and not by range, since a replay may cut the ranges elsewhere.
    for (const ofBatch of groupBy(revisedCalls, ({ batch }) => batch).values()) {
      const byCall = groupBy(ofBatch, ({ after }) => `${after.time} ${after.trace_id} ${after.span_id}`);
      for (const revisions of byCall.values()) deriveFromRevisions(revisions, known);
    }
  },
};
