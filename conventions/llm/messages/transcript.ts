// Reads a span as a conversation. Nothing of this is stored, so spans of any age read alike.
import type { JsonObject } from "../../../schemas/common/json.js";
import type { Message, Transcript } from "../../../schemas/traces/transcript.js";
import { conventions, type Convention } from "./conventions.js";
import { messageEventNames, ownEventsOf, singleMessagesAmong, wholeCallsAmong } from "./message-events.js";
import type { MessageEvent, SpanContent } from "./message-events.js";

/** A span whose JSON holds none of these has no transcript of its own. */
export const transcriptMarks = [...conventions.flatMap(({ prefixes }) => prefixes), ...messageEventNames].map(
  (start) => `"${start}`,
);

function conventionsOf(attributes: JsonObject): Convention[] {
  const keys = Object.keys(attributes);
  return conventions.filter(({ prefixes }) =>
    prefixes.some((prefix) => keys.some((key) => key.startsWith(prefix))),
  );
}

/** A library that leaves out the content may still send the roles. */
function hasContent(messages: Message[] = []): boolean {
  return messages.some(({ parts }) => parts.length > 0);
}

/** Two libraries may space and quote one message differently. */
function gistOf({ parts }: Message): string {
  return parts.map(({ text }) => text.replace(/[\s"']+/g, "")).join("");
}

/** One span may speak several conventions. A later one adds only what no earlier one has said. */
function merged(tellings: Message[][]): Message[] {
  const [first = [], ...others] = tellings.filter((messages) => messages.length > 0);
  let messages = first;
  for (const other of others) {
    const told = new Set(messages.map(gistOf));
    const added = other.filter((message) => !told.has(gistOf(message)));
    messages = hasContent(messages) ? [...messages, ...added] : other;
  }
  return messages;
}

function firstFilled<Item>(lists: (Item[] | undefined)[]): Item[] {
  return lists.find((items) => items !== undefined && items.length > 0) ?? [];
}

/** A result often has only the id of its call, and the call has the tool's name. */
function nameResults(messages: Message[]): void {
  const names = new Map<string | undefined, string | undefined>();
  for (const part of messages.flatMap(({ parts }) => parts)) {
    if (part.type === "tool_call" && part.id !== undefined) names.set(part.id, part.name);
    if (part.type === "tool_result") part.name ??= names.get(part.id);
  }
}

/** `records` are the log records that name the span, in the order in which they were written. */
export function transcriptOf(span: SpanContent, records: MessageEvent[] = []): Transcript {
  const ownEvents = ownEventsOf(span);
  const holders = [span.attributes, ...wholeCallsAmong([...ownEvents, ...records])];
  const told: Partial<Transcript>[] = [
    ...holders.flatMap((attributes) => conventionsOf(attributes).map(({ read }) => read?.(attributes) ?? {})),
    singleMessagesAmong(ownEvents),
    singleMessagesAmong(records),
  ];
  const [input, output] = (["input", "output"] as const).map((side) =>
    merged(told.map((each) => each[side] ?? [])),
  );
  const hasDocuments = told.some(({ documents = [] }) => documents.length > 0);
  // These attributes are as large as the messages, so they are parsed only if there is a gap to fill.
  const fillers =
    hasContent(input) && hasContent(output)
      ? []
      : holders.flatMap((attributes) =>
          conventionsOf(attributes).map(({ readValues }) => readValues?.(attributes) ?? {}),
        );
  const transcript = {
    input: [input, ...fillers.map((each) => each.input)].find(hasContent) ?? input,
    output: hasDocuments
      ? output
      : ([output, ...fillers.map((each) => each.output)].find(hasContent) ?? output),
    documents: firstFilled([...told, ...fillers].map((each) => each.documents)),
    tools: firstFilled([...told, ...fillers].map((each) => each.tools)),
  };
  nameResults([...transcript.input, ...transcript.output]);
  return transcript;
}

const INDENTED_JSON = /^[[{]\n/;

/** Inside JSON, a line break or a quote is not written as a reader would type it. */
function unescaped(json: string): string {
  return json.replace(/\\(.)/g, (_, escaped: string) => ("nrt".includes(escaped) ? " " : escaped));
}

/** All that a search by text looks at. */
export function textsOf({ input, output, documents }: Transcript): string[] {
  const parts = [...input, ...output].flatMap((message) => message.parts);
  const texts = [...parts.filter(({ type }) => type !== "media"), ...documents].map(({ text }) => text);
  return [...texts, ...texts.filter((text) => INDENTED_JSON.test(text)).map(unescaped)];
}
