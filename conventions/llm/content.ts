// Where libraries put what people and models said. A name also covers everything under it, after a dot.
import { anyOfNames } from "./attributes.js";

/** Attributes that hold nothing but prompts, replies, tools' arguments and results, or retrieved text. */
export const CONTENT_ATTRIBUTE = anyOfNames([
  // OpenTelemetry, with its older names, which OpenLLMetry and LangSmith use too
  "gen_ai.input",
  "gen_ai.output.messages",
  "gen_ai.system_instructions",
  "gen_ai.prompt",
  "gen_ai.completion",
  "gen_ai.event.content",
  "gen_ai.tool.definitions",
  "gen_ai.tool.call.arguments",
  "gen_ai.tool.call.result",
  "gen_ai.retrieval.documents",
  "gen_ai.retrieval.query",
  "gen_ai.task.input",
  "gen_ai.task.output",
  "traceloop.entity.input",
  "traceloop.entity.output",
  "traceloop.prompt.template*",
  "llm.request.functions",
  // OpenInference
  "input.value",
  "output.value",
  "llm.input_messages",
  "llm.output_messages",
  "llm.prompts",
  "llm.choices",
  "llm.prompt_template",
  "llm.function_call",
  "llm.tools",
  "embedding.embeddings",
  "retrieval.documents",
  "reranker.query",
  "reranker.*_documents",
  // The Vercel AI SDK
  "ai.prompt",
  "ai.response.text",
  "ai.response.object",
  "ai.response.reasoning",
  "ai.response.toolCalls",
  "ai.response.providerMetadata",
  "ai.result",
  "ai.toolCall.args",
  "ai.toolCall.input",
  "ai.toolCall.result",
  "ai.toolCall.output",
  "ai.value",
  "ai.values",
  "ai.embedding",
  "ai.embeddings",
  "ai.documents",
  // pydantic-ai
  "pydantic_ai.all_messages",
  "all_messages_events",
  "model_request_parameters",
  "final_result",
  "tool_arguments",
  "tool_response",
  // Langfuse
  "langfuse.*.input",
  "langfuse.*.output",
  // MLflow
  "mlflow.spanInputs",
  "mlflow.spanOutputs",
  "mlflow.chat.messages",
  "mlflow.chat.tools",
  "mlflow.chunk.value",
  "mlflow.traceInputs",
  "mlflow.traceOutputs",
  "trace_info.*_preview",
]);

/** Plain names that hold such text in events, files and providers' own JSON, but may also hold counts of tokens. */
export const contentWords = [
  "prompt",
  "prompts",
  "system_prompt",
  "system",
  "instructions",
  "messages",
  "content",
  "contents",
  "input",
  "inputs",
  "output",
  "outputs",
  "completion",
  "completions",
  "choices",
  "response",
  "reply",
  "tools",
  "tool_calls",
];

/** Whether a log record or a span's event of this name is a message, so that its body is content. */
export function isMessageEvent(name: string): boolean {
  return /^gen_ai\.(\w+\.message|choice|content\.|client\.inference\.)/.test(name);
}
