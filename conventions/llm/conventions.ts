// Where each library puts the facts of a call to a model. A further library is one more entry.
import type { SpanRecord } from "../../schemas/log/records.js";
import { undated } from "./prices.js";
import type { SpanReader, Source } from "./span-reader.js";

export type Field =
  | "model"
  | "responseModel"
  | "responseId"
  | "provider"
  | "operation"
  | "serviceTier"
  | "input"
  | "output"
  | "total"
  | "cacheRead"
  | "cacheWrite"
  | "reasoning"
  | "cost"
  | "firstTokenMs";

/** Libraries mix conventions, so each field comes from the first source, of any entry, that the span has. */
export interface Convention extends Partial<Record<Field, Source[]>> {
  /** True for a call, even one that names no model. False for a span that at most repeats the calls under it. */
  isCall?(span: SpanReader): boolean | undefined;
  /** For a library that does not always give a failed span the status `error`. */
  hasFailed?(span: SpanReader): boolean;
}

/** For a convention in which one attribute says what kind of span it is. */
function kindIn(attribute: string, calls: RegExp): Convention["isCall"] {
  return (span) => {
    const kind = span.text([attribute]);
    return kind === undefined ? undefined : calls.test(kind);
  };
}

/** For a library that replaces the name that was asked for with the dated one that answered, when a call succeeds. */
function withoutDate(attribute: string): Source {
  return (span) => undated(span.text([attribute]) ?? "");
}

function untilEvent(name: string): Source {
  return (span) => span.millisUntil(span.record.events.find((event) => event.name === name)?.time);
}

function seconds(attribute: string): Source {
  return (span) => (span.amount([attribute]) ?? NaN) * 1000;
}

/** An agent in this process repeats the totals of the calls under it, which would then count twice. */
function callsNoModel(operation: string | undefined, kind: SpanRecord["kind"]): boolean {
  if (operation === "invoke_agent") return kind !== "client";
  return ["create_agent", "execute_tool", "invoke_workflow", "retrieval"].includes(operation ?? "");
}

const operation = ["gen_ai.operation.name", "llm.request.type"];

/** Also OpenLLMetry and pydantic-ai, which add a few names of their own. */
const openTelemetry: Convention = {
  isCall: (span) => (callsNoModel(span.text(operation), span.record.kind) ? false : undefined),
  model: ["gen_ai.request.model"],
  responseModel: ["gen_ai.response.model"],
  responseId: ["gen_ai.response.id"],
  provider: ["gen_ai.provider.name", "gen_ai.system"],
  operation,
  serviceTier: ["openai.response.service_tier", "gen_ai.openai.response.service_tier"],
  input: ["gen_ai.usage.input_tokens", "gen_ai.usage.prompt_tokens"],
  output: ["gen_ai.usage.output_tokens", "gen_ai.usage.completion_tokens"],
  total: ["gen_ai.usage.total_tokens", "llm.usage.total_tokens"],
  cacheRead: [
    "gen_ai.usage.cache_read.input_tokens",
    "gen_ai.usage.cache_read_input_tokens",
    "gen_ai.usage.details.cache_read_tokens",
    "gen_ai.usage.input_tokens.cached",
  ],
  cacheWrite: [
    "gen_ai.usage.cache_creation.input_tokens",
    "gen_ai.usage.cache_write.input_tokens",
    "gen_ai.usage.cache_creation_input_tokens",
    "gen_ai.usage.details.cache_write_tokens",
  ],
  reasoning: [
    "gen_ai.usage.reasoning.output_tokens",
    "gen_ai.usage.reasoning_tokens",
    "gen_ai.usage.details.reasoning_tokens",
    "llm.usage.reasoning_tokens",
  ],
  cost: ["gen_ai.usage.cost", "operation.cost"],
  firstTokenMs: [
    seconds("gen_ai.response.time_to_first_chunk"),
    seconds("gen_ai.client.operation.time_to_first_chunk"),
    untilEvent("gen_ai.content.completion.chunk"),
    untilEvent("llm.content.completion.chunk"),
  ],
};

/** Where the result of a LangChain model, as JSON in an attribute, has the provider's id. */
function langChainResponseId(attribute: string): Source[] {
  return [
    `${attribute} > llm_output > id`,
    `${attribute} > generations > 0 > 0 > message > kwargs > response_metadata > id`,
  ];
}

const openInference: Convention = {
  isCall: kindIn("openinference.span.kind", /^(llm|embedding|reranker)$/i),
  model: [
    "llm.invocation_parameters > model",
    "llm.invocation_parameters > model_name",
    "embedding.invocation_parameters > model",
  ],
  responseModel: ["llm.model_name", "embedding.model_name", "reranker.model_name"],
  responseId: ["output.value > id", ...langChainResponseId("output.value")],
  provider: ["llm.provider", "llm.system"],
  serviceTier: ["output.value > service_tier"],
  input: ["llm.token_count.prompt"],
  output: ["llm.token_count.completion"],
  total: ["llm.token_count.total"],
  cacheRead: ["llm.token_count.prompt_details.cache_read"],
  cacheWrite: ["llm.token_count.prompt_details.cache_write"],
  reasoning: ["llm.token_count.completion_details.reasoning"],
  cost: ["llm.cost.total"],
  firstTokenMs: [untilEvent("First Token Stream Event")],
};

const vercel: Convention = {
  isCall: kindIn("ai.operationId", /\.do[A-Z]\w*$/),
  model: ["ai.model.id"],
  responseModel: ["ai.response.model"],
  responseId: ["ai.response.id"],
  provider: ["ai.model.provider"],
  input: ["ai.usage.inputTokens", "ai.usage.promptTokens", "ai.usage.tokens"],
  output: ["ai.usage.outputTokens", "ai.usage.completionTokens"],
  total: ["ai.usage.totalTokens"],
  cacheRead: ["ai.usage.inputTokenDetails.cacheReadTokens", "ai.usage.cachedInputTokens"],
  cacheWrite: ["ai.usage.inputTokenDetails.cacheWriteTokens"],
  reasoning: ["ai.usage.outputTokenDetails.reasoningTokens", "ai.usage.reasoningTokens"],
  firstTokenMs: ["ai.response.msToFirstChunk"],
};

const langSmith: Convention = {
  isCall: kindIn("langsmith.span.kind", /^(llm|embedding)$/i),
  hasFailed: ({ record }) =>
    "langsmith.span.kind" in record.attributes && record.events.some(({ name }) => name === "exception"),
  responseId: langChainResponseId("gen_ai.completion"),
  cacheRead: ["langsmith.metadata.usage_metadata > input_token_details > cache_read"],
  cacheWrite: ["langsmith.metadata.usage_metadata > input_token_details > cache_creation"],
  reasoning: ["langsmith.metadata.usage_metadata > output_token_details > reasoning"],
};

const LANGFUSE_USAGE = "langfuse.observation.usage_details";

function langfuseUsage(...keys: string[]): Source[] {
  return keys.map((key) => `${LANGFUSE_USAGE} > ${key}`);
}

/** Unless it is in OpenAI's form, Langfuse's usage and cost are parts that do not overlap. */
function sumOfParts(attribute: string, keys: RegExp): Source {
  return (span) => span.sum(attribute, keys);
}

const langfuse: Convention = {
  isCall: kindIn("langfuse.observation.type", /^(generation|embedding)$/i),
  hasFailed: (span) => span.text(["langfuse.observation.level"]) === "ERROR",
  model: [withoutDate("langfuse.observation.model.name")],
  responseModel: ["langfuse.observation.model.name"],
  input: [...langfuseUsage("prompt_tokens"), sumOfParts(LANGFUSE_USAGE, /input/)],
  output: [...langfuseUsage("completion_tokens"), sumOfParts(LANGFUSE_USAGE, /output/)],
  cacheRead: langfuseUsage(
    "prompt_tokens_details > cached_tokens",
    "input_tokens_details > cached_tokens",
    "input_cached_tokens",
    "input_cache_read",
    "cache_read_input_tokens",
  ),
  cacheWrite: langfuseUsage("input_cache_creation", "cache_creation_input_tokens"),
  reasoning: langfuseUsage(
    "completion_tokens_details > reasoning_tokens",
    "output_tokens_details > reasoning_tokens",
    "output_reasoning_tokens",
    "output_reasoning",
  ),
  cost: ["langfuse.observation.cost_details > total", sumOfParts("langfuse.observation.cost_details", /./)],
  firstTokenMs: [(span) => span.millisUntil(span.time("langfuse.observation.completion_start_time"))],
};

const mlflow: Convention = {
  isCall: kindIn("mlflow.spanType", /^(llm|chat_model|embedding)$/i),
  model: ["mlflow.spanInputs > model", withoutDate("mlflow.llm.model")],
  responseModel: ["mlflow.llm.model"],
  responseId: ["mlflow.spanOutputs > id", ...langChainResponseId("mlflow.spanOutputs")],
  provider: ["mlflow.llm.provider"],
  serviceTier: ["mlflow.spanOutputs > service_tier"],
  input: ["mlflow.chat.tokenUsage > input_tokens"],
  output: ["mlflow.chat.tokenUsage > output_tokens"],
  total: ["mlflow.chat.tokenUsage > total_tokens"],
  cacheRead: ["mlflow.chat.tokenUsage > cache_read_input_tokens"],
  cacheWrite: ["mlflow.chat.tokenUsage > cache_creation_input_tokens"],
  reasoning: ["mlflow.spanOutputs > usage > completion_tokens_details > reasoning_tokens"],
  cost: ["mlflow.llm.cost > total_cost"],
  firstTokenMs: [untilEvent("mlflow.chunk.item.0")],
};

export const conventions = [openTelemetry, openInference, vercel, langSmith, langfuse, mlflow];

/** How release 0.1 read a span. Its records are still read so, since a replay must give the answers that it gave. */
export const firstRelease: Convention = {
  isCall: openTelemetry.isCall,
  model: ["gen_ai.request.model", "gen_ai.response.model", "llm.model_name", "embedding.model_name"],
  provider: ["gen_ai.provider.name", "gen_ai.system", "llm.provider", "llm.system"],
  operation,
  input: ["gen_ai.usage.input_tokens", "gen_ai.usage.prompt_tokens", "llm.token_count.prompt"],
  output: ["gen_ai.usage.output_tokens", "gen_ai.usage.completion_tokens", "llm.token_count.completion"],
  cost: ["gen_ai.usage.cost", "llm.cost.total"],
};
