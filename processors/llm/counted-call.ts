import type { Batch } from "../../platform/log/batch.js";
import { modelCallOf, type ModelCall } from "../../conventions/llm/model-call.js";
import type { Ordered, SpanRecord } from "../../schemas/log/records.js";

export interface CountedCall extends ModelCall {
  /** False if an earlier copy of the span has counted the request and its duration. */
  isNewRequest: boolean;
}

/** The span's call to a model, less what its earlier copies have counted. `undefined` if that leaves nothing. */
export function countedCallOf(span: Ordered<SpanRecord>, batch: Batch): CountedCall | undefined {
  const parts = batch.newCallParts?.get(span.order);
  const call = parts && modelCallOf(span);
  // Only a first copy has a new request, and then any usage that it has is new too.
  return call && { ...call, isNewRequest: parts.includes("request") };
}
