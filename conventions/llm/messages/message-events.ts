// Messages that come beside a span: as log records that name it, or as its own events.
import { isJsonObject, type JsonObject } from "../../../schemas/common/json.js";
import type { SpanRecord } from "../../../schemas/log/records.js";
import type { Transcript } from "../../../schemas/traces/transcript.js";
import { messageOf } from "./chat-formats.js";
import { labelOf, listOf, objectOf, parsed, type Value } from "./values.js";

export type SpanContent = Pick<SpanRecord, "attributes" | "events">;

export interface MessageEvent {
  name: string;
  attributes: JsonObject;
  body?: Value;
}

const roleByEvent = new Map(
  ["system", "developer", "user", "assistant", "tool"].map((role) => [`gen_ai.${role}.message`, role]),
);
const CHOICE = "gen_ai.choice";
/** These hold a whole call, in the attributes that a span would have. */
const wholeCalls = [
  "gen_ai.client.inference.operation.details",
  "gen_ai.content.prompt",
  "gen_ai.content.completion",
];

export const messageEventNames = [...roleByEvent.keys(), CHOICE, ...wholeCalls];

/** The span's events, and those that early versions of pydantic-ai list in an attribute. */
export function ownEventsOf({ events, attributes }: SpanContent): MessageEvent[] {
  const listed = listOf(parsed(attributes.events))
    .map(objectOf)
    .map((body) => ({ name: labelOf(body["event.name"]) ?? "", attributes: {}, body }));
  return [...events, ...listed];
}

/** A span's event has no body, so its attributes stand in. */
function fieldsOf({ attributes, body }: MessageEvent): JsonObject {
  const content = body ?? attributes["gen_ai.event.content"];
  if (content === undefined || content === null) return attributes;
  const structure = parsed(content);
  return isJsonObject(structure) ? structure : { content };
}

/** The attributes of the events that hold a whole call. */
export function wholeCallsAmong(events: MessageEvent[]): JsonObject[] {
  return events
    .filter(({ name }) => wholeCalls.includes(name))
    .map((event) => ({ ...fieldsOf(event), ...event.attributes }));
}

/** Reads the events that hold one message each. */
export function singleMessagesAmong(events: MessageEvent[]): Pick<Transcript, "input" | "output"> {
  const input = events.flatMap((event) => {
    const role = roleByEvent.get(event.name);
    return role === undefined ? [] : messageOf(fieldsOf(event), role);
  });
  const output = events
    .filter(({ name }) => name === CHOICE)
    .map(fieldsOf)
    .map((choice) => {
      const message = parsed(choice.message);
      const fields = isJsonObject(message) ? message : { content: choice.message ?? choice.content };
      return messageOf({ ...choice, ...fields }, "assistant");
    });
  return { input, output };
}
