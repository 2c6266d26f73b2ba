import type { Message, Part, Transcript } from "../../schemas/traces/transcript.js";
import type { Api } from "./api.js";

function partText({ type, name, id, text }: Part) {
  if (type === "tool_call") return `calls ${name}#${id} ${JSON.stringify(JSON.parse(text))}`;
  return type === "tool_result" ? `result of ${name}#${id} ${text}` : text;
}

/** A line for each message. Those of the output begin with an arrow. */
export function linesOf({ input, output }: Transcript) {
  const line = ({ role, parts }: Message) => `${role}: ${parts.map(partText).join(" + ")}`;
  return [...input.map(line), ...output.map((message) => `→ ${line(message)}`)];
}

/** JSON as Python writes it, with everything but ASCII escaped. */
export function asciiJson(value: unknown) {
  const escaped = (unit: string) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return JSON.stringify(value).replace(/[\x80-\uffff]/g, escaped);
}

/** The attributes of a call with one question and one answer. */
export function chat(question: string, answer: string, more: object = {}) {
  const said = (role: string, content: string) => asciiJson([{ role, parts: [{ type: "text", content }] }]);
  return {
    "gen_ai.operation.name": "chat",
    "gen_ai.request.model": "house-model",
    "gen_ai.input.messages": said("user", question),
    "gen_ai.output.messages": said("assistant", answer),
    ...more,
  };
}

export function used(model: string, input: number, output: number) {
  return {
    "gen_ai.request.model": model,
    "gen_ai.usage.input_tokens": input,
    "gen_ai.usage.output_tokens": output,
  };
}

/** The numbers of the traces that a search finds, in its order. */
export async function foundTraces(cupel: Api, parameters: Record<string, string>): Promise<number[]> {
  const { traces } = await cupel.get(`/api/v1/traces?${new URLSearchParams(parameters)}`);
  return traces.map(({ trace_id }: { trace_id: string }) => parseInt(trace_id, 16));
}
