import { hash } from "node:crypto";
import { reportOf } from "../../conventions/llm/call-report.js";
import { modelCallOf, type ModelCall } from "../../conventions/llm/model-call.js";
import { costAt, hasTokens } from "../../conventions/llm/prices.js";
import type { Batch } from "../../platform/log/batch.js";
import { limits } from "../../schemas/common/limits.js";
import type { CallReport, Quotes } from "../../schemas/llm/calls.js";
import type { Price } from "../../schemas/llm/prices.js";
import { publicCost } from "./public-prices.js";

/** A tenant's own prices, by model. */
export type TenantPrices = Map<string, Price>;

function quotesOf(call: ModelCall, report: CallReport, prices: TenantPrices | undefined): Quotes {
  if (!hasTokens(call.tokens) || call.cost !== undefined) return {};
  const price = report.priceNames.map((name) => prices?.get(name)).find(Boolean);
  return { tenant: price && costAt(price, call.tokens), public: publicCost(call, report.start) };
}

/** It is only ever compared, and the attribute that held it may be redacted. Stored, so it cannot change. */
function digest(responseId: string): string {
  return hash("sha256", responseId, "base64url").slice(0, 22);
}

/**
 * Reads each span as a call to a model, once and for all. The report goes into the log with its prices, so a replay
 * gives the same figures whatever has become of the conventions, the price lists and the span's prompts.
 */
export function reportCalls({ items }: Batch, prices: TenantPrices | undefined): void {
  for (const span of items.spans) {
    const call = modelCallOf(span);
    if (call === undefined) continue;
    const report = reportOf(span, call);
    const ties = {
      parentSpanId: span.parentSpanId || undefined,
      instrumentor: span.scope?.name.slice(0, limits.nameLength) || undefined,
      response: call.responseId && digest(call.responseId),
      quotes: quotesOf(call, report, prices),
    };
    items.calls.push(Object.assign(report, ties));
  }
}
