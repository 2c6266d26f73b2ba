import { limits } from "../../schemas/common/limits.js";
import type { CallReport } from "../../schemas/llm/calls.js";
import type { Ordered, SpanRecord } from "../../schemas/log/records.js";
import { attributeText, serviceOf } from "../span-facts.js";
import { firstRelease } from "./conventions.js";
import { callReader, type ModelCall } from "./model-call.js";
import { priceNamesOf } from "./prices.js";

function tagOf({ attributes, resource }: SpanRecord, key: string): string | undefined {
  const value = attributes[key] ?? resource[key] ?? undefined;
  return value === undefined ? undefined : attributeText(value).slice(0, limits.tagValueLength);
}

/** The report of a span by itself: without prices, and without what ties it to other spans. */
export function reportOf(span: Ordered<SpanRecord>, call: ModelCall): Ordered<CallReport> {
  const { order, traceId, spanId, start, end, lineage } = span;
  const { success, model, provider, operation, tokens, firstTokenMs } = call;
  return {
    order,
    traceId,
    spanId,
    start,
    end,
    success,
    service: serviceOf(span).slice(0, limits.tagValueLength),
    model,
    provider,
    operation,
    condition: tagOf(span, "condition"),
    dataset: tagOf(span, "dataset"),
    lineage,
    tokens,
    firstTokenMs,
    statedCost: call.cost,
    priceNames: priceNamesOf(model, call.responseModel),
  };
}

const readAsFirstRelease = callReader([firstRelease]);

/** Release 0.1 wrote spans to the log without reading them. */
export function reportsOfFirstRelease(spans: Ordered<SpanRecord>[]): Ordered<CallReport>[] {
  return spans.flatMap((span) => {
    const call = readAsFirstRelease(span);
    return call === undefined ? [] : reportOf(span, call);
  });
}
