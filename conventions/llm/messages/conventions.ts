// Where each library puts what was said. Another library is another entry.
import type { JsonObject } from "../../../schemas/common/json.js";
import type { Message, Transcript } from "../../../schemas/traces/transcript.js";
import { documentsOf, isDocuments, messageOf, messagesOf, payloadOf } from "./chat-formats.js";
import { spoken, toolsOf, valueOrMessages } from "./chat-formats.js";
import { toolCall, toolResult } from "./parts.js";
import { isPresent, labelOf, listOf, numbered, objectOf, parsed, type Value } from "./values.js";

type Reader = (attributes: JsonObject) => Partial<Transcript>;

export interface Convention {
  /** The keys that it reads begin with one of these, which is how a query finds its spans unread. */
  prefixes: string[];
  /** The attributes that are meant for messages. */
  read?: Reader;
  /** Those that hold any step's input and output. On a call they repeat the messages, so they only fill gaps. */
  readValues?: Reader;
}

/** Any step's input and output. `kind` is the library's word for what the step is, if it has one. */
function values(input: Value, output: Value, kind?: Value): Partial<Transcript> {
  const [asked, answered] = [payloadOf(input), payloadOf(output)];
  if (/retriever/i.test(labelOf(kind) ?? "") || isDocuments(answered))
    return { input: valueOrMessages(asked, "user"), documents: documentsOf(answered) };
  if (!/llm|chat_model|generation/i.test(labelOf(kind) ?? ""))
    return { input: valueOrMessages(asked, "user"), output: valueOrMessages(answered, "assistant") };
  return {
    input: messagesOf(asked, "user"),
    output: messagesOf(answered, "assistant"),
    tools: toolsOf(objectOf(asked).tools),
  };
}

function toolRun(name: Value = null, id: Value = null, given: Value, returned: Value): Partial<Transcript> {
  const [input, result] = [payloadOf(given), payloadOf(returned)];
  const reply = valueOrMessages(result, "tool").filter(({ role }) => role === "tool");
  if (isPresent(result) && reply.length === 0)
    reply.push({ role: "tool", parts: [toolResult({ name, id, result })] });
  return {
    input: isPresent(input) ? [{ role: "assistant", parts: [toolCall({ name, id, input })] }] : [],
    output: reply,
  };
}

function instructions(value: Value): Message[] {
  return isPresent(value) ? [spoken("system", parsed(value))] : [];
}

const openTelemetry: Convention = {
  prefixes: ["gen_ai.input.", "gen_ai.output.", "gen_ai.system_instructions", "gen_ai.retrieval."],
  read: (has) => ({
    input: [
      ...instructions(has["gen_ai.system_instructions"]),
      ...messagesOf(has["gen_ai.input.messages"], "user"),
      ...valueOrMessages(has["gen_ai.retrieval.query.text"], "user"),
    ],
    output: messagesOf(has["gen_ai.output.messages"], "assistant"),
    documents: documentsOf(has["gen_ai.retrieval.documents"]),
    tools: toolsOf(has["gen_ai.tool.definitions"]),
  }),
};

/** pydantic-ai used `tool_arguments` and `tool_response` before OpenTelemetry had names for them. */
const openTelemetryTools: Convention = {
  prefixes: ["gen_ai.tool.", "tool_arguments", "tool_response"],
  read: (has) =>
    toolRun(
      has["gen_ai.tool.name"],
      has["gen_ai.tool.call.id"],
      has["gen_ai.tool.call.arguments"] ?? has.tool_arguments,
      has["gen_ai.tool.call.result"] ?? has.tool_response,
    ),
};

/** LangSmith uses the same two names, without numbers. */
const openLLMetry: Convention = {
  prefixes: ["gen_ai.prompt", "gen_ai.completion", "traceloop.entity.", "llm.request.functions"],
  read: (has) => ({
    input: numbered(has, "gen_ai.prompt").map((message) => messageOf(message, "user")),
    output: numbered(has, "gen_ai.completion").map((message) => messageOf(message, "assistant")),
    tools: toolsOf(numbered(has, "llm.request.functions")),
  }),
  readValues: (has) =>
    values(
      has["gen_ai.prompt"] ?? has["traceloop.entity.input"],
      has["gen_ai.completion"] ?? has["traceloop.entity.output"],
      has["langsmith.span.kind"] ?? has["traceloop.span.kind"] ?? "llm",
    ),
};

/** OpenInference puts each item of a list under a word for it, as in `documents.0.document.content`. */
function under(word: string, items: Value): JsonObject[] {
  return listOf(items).map((item) => objectOf(objectOf(item)[word]));
}

function inferenceMessages(has: JsonObject, prefix: string, role: string): Message[] {
  return under("message", numbered(has, prefix)).map((message) => {
    const { content, contents, function_call_name: name, function_call_arguments_json: input } = message;
    const parts = [...listOf(content), ...under("message_content", contents)];
    const tool_calls = [...under("tool_call", message.tool_calls), ...(name ? [{ name, input }] : [])];
    return messageOf({ ...message, content: parts, tool_calls }, role);
  });
}

const openInference: Convention = {
  prefixes: [
    "llm.input_messages",
    "llm.output_messages",
    "input.value",
    "output.value",
    "retrieval.documents",
    "reranker.",
    "embedding.embeddings",
  ],
  read: (has) => ({
    input: [
      ...inferenceMessages(has, "llm.input_messages", "user"),
      ...under("embedding", numbered(has, "embedding.embeddings")).flatMap(({ text }) =>
        messagesOf(text, ""),
      ),
      ...messagesOf(has["reranker.query"], ""),
    ],
    output: inferenceMessages(has, "llm.output_messages", "assistant"),
    documents: ["retrieval.documents", "reranker.output_documents"].flatMap((prefix) =>
      documentsOf(under("document", numbered(has, prefix))),
    ),
    tools: toolsOf(under("tool", numbered(has, "llm.tools")).map(({ json_schema }) => json_schema)),
  }),
  readValues: (has) => values(has["input.value"], has["output.value"], has["openinference.span.kind"]),
};

function vercelReply(has: JsonObject): Message[] {
  const reply = messageOf(
    {
      reasoning: has["ai.response.reasoning"],
      content: has["ai.response.text"] ?? has["ai.response.object"] ?? has["ai.result.text"],
      toolCalls: has["ai.response.toolCalls"] ?? has["ai.result.toolCalls"],
      finish_reason: has["ai.response.finishReason"],
    },
    "assistant",
  );
  return reply.parts.length > 0 ? [reply] : [];
}

function vercelPrompt(has: JsonObject): Message[] {
  const call = objectOf(parsed(has["ai.prompt"]));
  const messages = has["ai.prompt.messages"] ?? call.messages ?? call.prompt;
  const given =
    typeof call.prompt === "string" ? [spoken("user", call.prompt)] : messagesOf(messages, "user");
  return [...instructions(call.system ?? call.instructions), ...given];
}

const vercel: Convention = {
  prefixes: ["ai.prompt", "ai.response.", "ai.result.", "ai.toolCall.", "ai.value"],
  read: (has) => ({
    input: vercelPrompt(has),
    output: vercelReply(has),
    tools: toolsOf(has["ai.prompt.tools"]),
  }),
  readValues: (has) =>
    "ai.toolCall.name" in has
      ? toolRun(
          has["ai.toolCall.name"],
          has["ai.toolCall.id"],
          has["ai.toolCall.args"] ?? has["ai.toolCall.input"],
          has["ai.toolCall.result"] ?? has["ai.toolCall.output"],
        )
      : values(has["ai.value"] ?? has["ai.values"] ?? has["ai.prompt"], undefined),
};

const langfuse: Convention = {
  prefixes: ["observation.input", "observation.output", "trace.input", "trace.output"].map(
    (key) => `langfuse.${key}`,
  ),
  readValues: (has) =>
    values(
      has["langfuse.observation.input"] ?? has["langfuse.trace.input"],
      has["langfuse.observation.output"] ?? has["langfuse.trace.output"],
      has["langfuse.observation.type"],
    ),
};

const mlflow: Convention = {
  prefixes: ["mlflow.spanInputs", "mlflow.spanOutputs"],
  read: (has) => ({ tools: toolsOf(has["mlflow.chat.tools"]) }),
  readValues: (has) => values(has["mlflow.spanInputs"], has["mlflow.spanOutputs"], has["mlflow.spanType"]),
};

/** An agent's span has the whole run, whose last message is the answer. */
const pydanticAgent: Convention = {
  prefixes: ["pydantic_ai.all_messages", "all_messages_events", "final_result"],
  read: (has) => {
    const run = messagesOf(has["pydantic_ai.all_messages"] ?? has.all_messages_events, "user");
    const output = run.at(-1)?.role === "assistant" ? run.splice(-1) : [];
    return { input: run, output };
  },
  readValues: (has) => ({ output: messagesOf(has.final_result, "assistant") }),
};

export const conventions: Convention[] = [
  openTelemetry,
  openTelemetryTools,
  openLLMetry,
  openInference,
  vercel,
  langfuse,
  mlflow,
  pydanticAgent,
];
