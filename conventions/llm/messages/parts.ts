// The pieces of a message, as OpenTelemetry, the providers and the frameworks each spell them.
import { isJsonObject, type Json, type JsonObject } from "../../../schemas/common/json.js";
import type { Part } from "../../../schemas/traces/transcript.js";
import { isPresent, labelOf, listOf, objectOf, parsed, readable, type Value } from "./values.js";

export function toolCall(call: JsonObject): Part {
  const { name, toolName, arguments: spelled, args, input } = { ...call, ...objectOf(call.function) };
  return {
    type: "tool_call",
    id: labelOf(call.call_id, call.toolCallId, call.toolUseId, call.tool_call_id, call.id),
    name: labelOf(name, toolName, call.tool_name),
    text: readable(spelled ?? args ?? input),
  };
}

/** A result may be wrapped as Vercel's `{type, value}`, or as a list of text parts. */
function resultText(result: Value): string {
  const value = parsed(result);
  if (isJsonObject(value) && /^(error-)?(text|json)$/.test(labelOf(value.type) ?? "") && "value" in value)
    return readable(value.value);
  const pieces = listOf(value).map(objectOf);
  const isText = pieces.length > 0 && pieces.every(({ type, text }) => type === "text" && isPresent(text));
  return isText ? pieces.map(({ text }) => readable(text)).join("\n") : readable(result);
}

export function toolResult(part: JsonObject): Part {
  return {
    type: "tool_result",
    id: labelOf(part.call_id, part.toolCallId, part.toolUseId, part.tool_use_id, part.tool_call_id, part.id),
    name: labelOf(part.name, part.toolName, part.tool_name),
    text: resultText(part.response ?? part.result ?? part.output ?? part.content),
  };
}

const ADDRESS = /^[a-z][a-z0-9+.-]*:\/\//i;
const mediaFields = ["url", "uri", "image_url", "image", "source", "file", "input_audio", "data", "content"];

function sourceOf(value: Value): string | undefined {
  if (!isJsonObject(value)) return labelOf(value);
  const names = [...mediaFields, "file_id", "file_data", "fileUri", "bytes"];
  return names.map((name) => sourceOf(value[name])).find(isPresent);
}

/** Only a description: the bytes stay in the attribute, and an address is never followed. */
function media(part: JsonObject, kind: string): Part {
  const source = sourceOf(part) ?? "";
  const [, declared] = /^data:([^;,]{1,100})/.exec(source) ?? [];
  const format = labelOf(
    declared,
    part.mime_type,
    part.mimeType,
    part.mediaType,
    objectOf(part.source).media_type,
  );
  const isReference = ADDRESS.test(source) || (source.length <= 100 && declared === undefined);
  const text = isReference ? source : `${format ?? "data"}, ${source.length} characters inline`;
  return { type: "media", name: labelOf(part.modality) ?? kind, text };
}

function words(type: "text" | "reasoning", value: Value): Part {
  return { type, text: typeof value === "string" ? value : readable(value) };
}

function reasoning({ text, content, thinking, summary }: JsonObject): Part {
  const summarised = listOf(summary).map((each) => labelOf(objectOf(each).text, each));
  return words("reasoning", text ?? thinking ?? content ?? summarised.join("\n"));
}

const readersByType: [types: RegExp, read: (part: JsonObject) => Part][] = [
  [/^((input_|output_)?text|refusal)$/, (part) => words("text", part.text ?? part.content ?? part.refusal)],
  [/^(reasoning|thinking)$/, reasoning],
  [/^((server_)?tool_call_response|function_call_output|(\w+_)?tool[-_]result|tool-return)$/, toolResult],
  [/^((server_)?tool[-_](call|use)|function(_call)?)$/, toolCall],
  [/^(input_)?image([-_]url)?$/, (part) => media(part, "image")],
  [/^(input_)?audio(-url)?$/, (part) => media(part, "audio")],
  [/^(blob|uri|binary|(input_)?file|(document|video)(-url)?)$/, (part) => media(part, "file")],
];

/** Gemini and Bedrock give a part no type: its one key says what it is. */
const readersByKey: [keys: RegExp, read: (inner: Json) => Part][] = [
  [/^text$/, (inner) => words("text", inner)],
  [/^(function_call|functionCall|toolUse)$/, (inner) => toolCall(objectOf(inner))],
  [/^(function_response|functionResponse|toolResult)$/, (inner) => toolResult(objectOf(inner))],
  [/^(inline_data|inlineData|file_data|fileData|image)$/, (inner) => media(objectOf(inner), "file")],
];

/** Gives `undefined` unless the value's `type` is that of a part. */
export function typedPart(part: JsonObject): Part | undefined {
  const type = labelOf(part.type, part.part_kind) ?? "";
  return readersByType.find(([types]) => types.test(type))?.[1](part);
}

function keyedPart(part: JsonObject): Part | undefined {
  const [only, ...others] = Object.entries(part).filter(([, inner]) => isPresent(inner));
  if (only === undefined || others.length > 0) return undefined;
  return readersByKey.find(([keys]) => keys.test(only[0]))?.[1](only[1]);
}

export function dataPart(value: Value): Part {
  return { type: "data", text: readable(value) };
}

function partOf(value: Json): Part {
  if (typeof value === "string") return words("text", value);
  return typedPart(objectOf(value)) ?? keyedPart(objectOf(value)) ?? dataPart(value);
}

/** OpenLLMetry writes a list of parts as JSON. Other JSON in a message is what its author wrote, and stays. */
function unpacked(content: Value): Value {
  const list = typeof content === "string" && content.startsWith("[") ? parsed(content) : undefined;
  const isParts =
    Array.isArray(list) && list.length > 0 && list.every((each) => typedPart(objectOf(each))?.text);
  return isParts ? list : content;
}

export function partsOf(content: Value): Part[] {
  const parts = listOf(unpacked(content)).map(partOf);
  return parts.filter(({ type, text }) => text !== "" || (type !== "text" && type !== "reasoning"));
}
