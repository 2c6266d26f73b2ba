// Finds the messages in a request or a reply, whichever provider or framework shaped it.
import { isJsonObject, type Json, type JsonObject } from "../../../schemas/common/json.js";
import type { Message, OfferedTool, Part, RetrievedDocument } from "../../../schemas/traces/transcript.js";
import { dataPart, partsOf, toolCall, toolResult, typedPart } from "./parts.js";
import { isPresent, labelOf, listOf, objectOf, parsed, readable, type Value } from "./values.js";

const usualRoles = new Map([
  ...["system", "user", "assistant", "tool", "developer"].map((role) => [role, role] as const),
  ["human", "user"],
  ["ai", "assistant"],
  ["model", "assistant"],
  ["function", "tool"],
]);

/** LangChain says the role by a type or a class, such as `ai` or `AIMessageChunk`. */
function usualRole(name: string | undefined): string | undefined {
  return usualRoles.get(name?.toLowerCase().replace(/message(chunk)?$/, "") ?? "");
}

/** LangChain wraps a message as `{id: […, class], kwargs}` or as `{type, data}`. */
function unwrapped(value: JsonObject): JsonObject {
  if (isJsonObject(value.kwargs) && "lc" in value)
    return { type: listOf(value.id).at(-1) ?? "", ...value.kwargs };
  const isWrapped = isJsonObject(value.data) && usualRole(labelOf(value.type)) !== undefined;
  return isWrapped ? { ...objectOf(value.data), type: value.type } : value;
}

function callsOf(message: JsonObject, content: Part[]): Part[] {
  const listed = listOf(parsed(message.tool_calls ?? message.toolCalls));
  const calls = listed.length > 0 ? listed : listOf(objectOf(message.additional_kwargs).tool_calls);
  const inContent = new Set(content.flatMap(({ type, id }) => (type === "tool_call" && id) || []));
  return [...calls, ...listOf(message.function_call)]
    .map((call) => toolCall(objectOf(parsed(call))))
    .filter(({ id }) => id === undefined || !inContent.has(id));
}

/** An object that is known to be a message. */
export function messageOf(message: JsonObject, defaultRole: string): Message {
  // OpenLLMetry cannot name the role of a streamed reply.
  const given = message.role === "unknown" ? undefined : labelOf(message.role);
  const role = usualRole(given) ?? given ?? usualRole(labelOf(message.type)) ?? defaultRole;
  const finish_reason = labelOf(message.finish_reason, message.stop_reason);
  const body = message.parts ?? message.content;
  const content = partsOf(body);
  if (role === "tool" && !content.some(({ type }) => type === "tool_result")) {
    const isText = content.every(({ type }) => type === "text");
    const result = isText ? content.map(({ text }) => text).join("\n") : body;
    return { role, parts: [toolResult({ ...message, content: result })] };
  }
  const thought = labelOf(message.reasoning_content, message.reasoning);
  const parts: Part[] = [
    ...(thought ? [{ type: "reasoning" as const, text: thought }] : []),
    ...content,
    ...partsOf(message.refusal),
    ...callsOf(message, content),
  ];
  // Anthropic and Gemini send the results of tools as the user's turn.
  const isResults = parts.length > 0 && parts.every(({ type }) => type === "tool_result");
  return { role: isResults ? "tool" : role, name: labelOf(message.name), parts, finish_reason };
}

function isMessage(value: JsonObject): boolean {
  const hasBody = ["content", "parts", "tool_calls", "toolCalls", "function_call"].some(
    (key) => key in value,
  );
  return hasBody && (typeof value.role === "string" || usualRole(labelOf(value.type)) !== undefined);
}

/** Where requests and replies keep their messages. */
const envelopeKeys = ["messages", "choices", "generations", "candidates", "contents", "input", "output"];
/** Where frameworks keep the arguments and the result of a function that they traced. */
const wrapperKeys = ["inputs", "outputs", "kwargs", "args", "message"];

function inEnvelope(envelope: JsonObject, role: string): Message[] | undefined {
  const { system, instructions, system_instruction, prompt, input } = envelope;
  const asked = role === "user" && (isPresent(envelope.model) || isPresent(system)) && (prompt ?? input);
  let messages = typeof asked === "string" ? [spoken(role, asked)] : undefined;
  for (const key of [...envelopeKeys, "prompt", ...wrapperKeys]) messages ??= found(envelope[key], role);
  const preamble = role === "user" && (system ?? instructions ?? system_instruction);
  return messages && preamble ? [spoken("system", preamble), ...messages] : messages;
}

function inObject(value: JsonObject, role: string): Message[] | undefined {
  const object = unwrapped(value);
  if (isMessage(object)) return [messageOf(object, role)];
  // A choice of OpenAI's, or a candidate of Gemini's.
  const chosen = unwrapped(objectOf(object.message ?? object.delta ?? object.content));
  const finish_reason = object.finish_reason ?? object.finishReason ?? null;
  if (isMessage(chosen)) return [messageOf({ finish_reason, ...chosen }, role)];
  if (typeof object.text === "string" && ("finish_reason" in object || "generation_info" in object))
    return [messageOf({ finish_reason, content: object.text }, role)];
  // The Responses API lists calls, results and reasoning beside the messages.
  const part = typedPart(object);
  if (part?.type === "tool_result") return [{ role: "tool", parts: [part] }];
  if (part?.type === "tool_call" || part?.type === "reasoning") return [{ role: "assistant", parts: [part] }];
  return inEnvelope(object, role);
}

/** LangChain's short form, as in `["human", "Hello"]`. */
function inPair([first, second, ...rest]: Json[]): Message[] | undefined {
  const role = typeof first === "string" && typeof second === "string" ? usualRoles.get(first) : undefined;
  return role !== undefined && rest.length === 0 ? [spoken(role, second)] : undefined;
}

function inList(items: Json[], role: string): Message[] | undefined {
  const each = items.map((item) => found(item, role));
  if (each.every((messages) => messages === undefined)) return undefined;
  return each.flatMap((messages, index) => messages ?? [spoken(role, items[index])]);
}

function found(value: Value, role: string): Message[] | undefined {
  if (Array.isArray(value)) return inPair(value) ?? inList(value, role);
  return isJsonObject(value) ? inObject(value, role) : undefined;
}

export function spoken(role: string, content: Value): Message {
  return { role, parts: partsOf(content) };
}

/** The messages in an attribute that holds a prompt or a reply. Bare text is one message of `role`. */
export function messagesOf(value: Value, role: string): Message[] {
  if (!isPresent(value)) return [];
  const structure = parsed(value);
  if (Array.isArray(structure) && structure.length === 0) return [];
  return found(structure, role) ?? [spoken(role, structure)];
}

/** A step's own value, without what a tracer has put around it. */
export function payloadOf(value: Value): Value {
  const structure = parsed(parsed(value));
  if (!isJsonObject(structure) || !isJsonObject(structure.kwargs) || "lc" in structure) return structure;
  const { args, kwargs, inputs, outputs, output, query, input_str } = structure;
  if (!Array.isArray(args)) return inputs ?? outputs ?? output ?? query ?? input_str ?? structure;
  if (args.length === 0) return kwargs;
  return args.length === 1 && Object.keys(kwargs).length === 0 ? args[0] : structure;
}

function plainValue(value: Json): Message {
  if (typeof value === "string") return { role: "", parts: [{ type: "text", text: value }] };
  const [only, ...others] = Object.entries(objectOf(value));
  const isNamedText = others.length === 0 && typeof only?.[1] === "string";
  return isNamedText ? { ...plainValue(only[1]), name: only[0] } : { role: "", parts: [dataPart(value)] };
}

/** The input or output of any step: its messages if it has some, and else the value, which has no role. */
export function valueOrMessages(value: Value, role: string): Message[] {
  const payload = payloadOf(value);
  return isPresent(payload) ? (found(payload, role) ?? [plainValue(payload)]) : [];
}

function documentOf(value: Json): RetrievedDocument {
  const document = unwrapped(objectOf(parsed(value)));
  const text = document.content ?? document.page_content ?? document.pageContent ?? document.text;
  const metadata = parsed(document.metadata);
  const score = document.score ?? objectOf(metadata).score;
  const isBare = !isPresent(metadata) || (isJsonObject(metadata) && Object.keys(metadata).length === 0);
  return {
    id: labelOf(document.id),
    score: typeof score === "number" ? score : undefined,
    text: typeof text === "string" ? text : readable(text ?? value),
    metadata: isBare ? undefined : readable(metadata),
  };
}

function listedDocuments(value: Value): Json[] {
  const payload = payloadOf(value);
  return listOf(objectOf(payload).documents ?? payload);
}

export function documentsOf(value: Value): RetrievedDocument[] {
  return listedDocuments(value).map(documentOf);
}

/** LangChain's documents, which a step may give without saying that it is a retriever. */
export function isDocuments(value: Value): boolean {
  const items = listedDocuments(value).map((item) => unwrapped(objectOf(item)));
  return items.length > 0 && items.every((item) => "page_content" in item || "pageContent" in item);
}

export function toolsOf(value: Value): OfferedTool[] {
  return listOf(parsed(value)).map((each) => {
    const tool = objectOf(parsed(each));
    const name = labelOf(objectOf(tool.function).name, tool.name, tool.type) ?? "";
    return { name, definition: readable(each) };
  });
}
