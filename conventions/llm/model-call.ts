// Reads a call to a model from a span's attributes.
import type { JsonObject } from "../../schemas/common/json.js";
import { limits } from "../../schemas/common/limits.js";
import type { SpanRecord } from "../../schemas/log/records.js";
import { durationOf } from "../span-facts.js";
import { MILLISECOND } from "../../schemas/common/time.js";

/** The first one present counts: OpenTelemetry's current name, its older one, then other libraries' names. */
const attributeNames = {
  model: ["gen_ai.request.model", "gen_ai.response.model", "llm.model_name", "embedding.model_name"],
  responseModel: ["gen_ai.response.model"],
  provider: ["gen_ai.provider.name", "gen_ai.system", "llm.provider", "llm.system"],
  operation: ["gen_ai.operation.name", "llm.request.type"],
  inputTokens: ["gen_ai.usage.input_tokens", "gen_ai.usage.prompt_tokens", "llm.token_count.prompt"],
  outputTokens: [
    "gen_ai.usage.output_tokens",
    "gen_ai.usage.completion_tokens",
    "llm.token_count.completion",
  ],
  cost: ["gen_ai.usage.cost", "llm.cost.total"],
};

const otherOperations = new Set(["create_agent", "execute_tool", "invoke_workflow", "retrieval"]);

export interface ModelCall {
  /** The model that was asked for, or else the one that answered. */
  model?: string;
  responseModel?: string;
  provider?: string;
  operation?: string;
  inputTokens?: number;
  outputTokens?: number;
  /** In dollars, if the span says. */
  cost?: number;
  durationMs: number;
  success: boolean;
}

function firstText(attributes: JsonObject, names: string[]): string | undefined {
  for (const name of names) {
    const value = attributes[name];
    if (typeof value === "string" && value !== "") return value.slice(0, limits.tagValueLength);
  }
  return undefined;
}

/** Some libraries write their counts as text. */
function firstAmount(attributes: JsonObject, names: string[]): number | undefined {
  for (const name of names) {
    const value = attributes[name];
    const amount = typeof value === "string" && value.trim() !== "" ? Number(value) : value;
    if (typeof amount === "number" && Number.isFinite(amount) && amount >= 0) return amount;
  }
  return undefined;
}

/** An agent in this process repeats the totals of the calls under it, which would then count twice. */
function callsNoModel(operation: string, kind: SpanRecord["kind"]): boolean {
  return operation === "invoke_agent" ? kind !== "client" : otherOperations.has(operation);
}

/** Gives `undefined` unless the span is a finished call to a model. */
export function modelCallOf(span: SpanRecord): ModelCall | undefined {
  if (span.isUnfinished) return undefined;
  const { attributes } = span;
  const model = firstText(attributes, attributeNames.model);
  const inputTokens = firstAmount(attributes, attributeNames.inputTokens);
  const outputTokens = firstAmount(attributes, attributeNames.outputTokens);
  if (model === undefined && inputTokens === undefined && outputTokens === undefined) return undefined;
  const operation = firstText(attributes, attributeNames.operation);
  if (operation !== undefined && callsNoModel(operation, span.kind)) return undefined;
  return {
    model,
    responseModel: firstText(attributes, attributeNames.responseModel),
    provider: firstText(attributes, attributeNames.provider),
    operation,
    inputTokens,
    outputTokens,
    cost: firstAmount(attributes, attributeNames.cost),
    durationMs: durationOf(span) / MILLISECOND,
    success: span.status !== "error" && !attributes["error.type"],
  };
}

/** Each counts once for a span's ids. They are apart because an early copy of the span may lack the usage. */
export type CallPart = "request" | "usage";

/** What the span would add to the metrics, were it the only copy. */
export function callPartsOf(span: SpanRecord): CallPart[] {
  const call = modelCallOf(span);
  if (call === undefined) return [];
  const hasUsage = (call.inputTokens ?? call.outputTokens ?? call.cost) !== undefined;
  return hasUsage ? ["request", "usage"] : ["request"];
}
