// The start of what went in and what came out, for lists.
import { isJsonObject } from "../../../schemas/common/json.js";
import type { Message, Part, Previews, Transcript } from "../../../schemas/traces/transcript.js";
import { isPresent, parsed, type Value } from "./values.js";

function isEmpty(value: Value): boolean {
  return !isPresent(value) || (typeof value === "object" && Object.keys(value).length === 0);
}

/** `{"args": ["Why?"], "kwargs": {}}` says no more than its one text. */
function loneText(value: Value): string | undefined {
  if (typeof value === "string") return value;
  if (!Array.isArray(value) && !isJsonObject(value)) return undefined;
  const filled = Object.values(value).filter((each) => !isEmpty(each));
  return filled.length === 1 ? loneText(filled[0]) : undefined;
}

function oneLine(json: string): string {
  const structure = parsed(json);
  return typeof structure === "string" ? structure : JSON.stringify(structure);
}

function briefOf({ type, name = "", text }: Part): string {
  if (type === "tool_call") return `${name}(${oneLine(text)})`;
  if (type === "tool_result") return oneLine(text);
  if (type === "data") return loneText(parsed(text)) ?? oneLine(text);
  return type === "media" ? `[${name}]` : text;
}

function cut(text: string, length: number): string {
  // Not between the halves of a surrogate pair.
  return text.length <= length ? text : `${text.slice(0, length).replace(/[\ud800-\udbff]$/, "")}…`;
}

function previewOf(message: Message | undefined, length: number): string | null {
  const parts = message?.parts.filter(({ type }) => type !== "reasoning") ?? [];
  return cut(parts.map(briefOf).join("\n").trim(), length) || null;
}

/** A prompt repeats the conversation so far, so its last question is what tells it from the others. */
export function previewsOf({ input, output, documents }: Transcript, length: number): Previews {
  const question = input.findLast(({ role }) => role === "user") ?? input.at(-1);
  // A step of a graph gives back the whole conversation too, while a call's choices are all answers.
  const answer = output.some(({ role }) => role === "user")
    ? output.at(-1)
    : output.find((message) => previewOf(message, 1) !== null);
  return {
    input: previewOf(question, length),
    output: previewOf(answer, length) ?? (cut(documents.at(0)?.text ?? "", length) || null),
  };
}
