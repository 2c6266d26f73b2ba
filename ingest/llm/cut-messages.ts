// A span may hold its conversation several times over. Refusing it for its size would lose the call and its cost.
import { jsonIn } from "../../conventions/llm/attributes.js";
import { CONTENT_ATTRIBUTE } from "../../conventions/llm/content.js";
import { isJsonObject, type Json, type JsonObject } from "../../schemas/common/json.js";
import type { SpanRecord } from "../../schemas/log/records.js";

type Parts = Pick<SpanRecord, "attributes" | "events">;

/** The lengths to which texts are cut, in turn, until the span fits. */
const LENGTHS = [1_048_576, 262_144, 32_768, 4096];

/** Text that is JSON stays JSON, so that it can still be read as messages. */
function cut(value: Json, length: number): Json {
  if (Array.isArray(value)) return value.map((item) => cut(item, length));
  if (isJsonObject(value)) return cutWhere(value, length, () => true);
  if (typeof value !== "string" || value.length <= length) return value;
  const json = jsonIn(value);
  if (json !== undefined) return JSON.stringify(cut(json, length));
  return `${value.slice(0, length)}\n[Cupel cut this text to ${length} of its ${value.length} characters]`;
}

function cutWhere(object: JsonObject, length: number, isCut: (key: string) => boolean): JsonObject {
  const entries = Object.entries(object);
  return Object.fromEntries(entries.map(([key, value]) => [key, isCut(key) ? cut(value, length) : value]));
}

/** The span as it is, and then, if it has messages, with them ever shorter. */
export function* withShorterMessages<Span extends Parts>(span: Span): Generator<Span> {
  yield span;
  const isContent = (key: string): boolean => CONTENT_ATTRIBUTE.test(key);
  if (![span, ...span.events].some(({ attributes }) => Object.keys(attributes).some(isContent))) return;
  for (const length of LENGTHS) {
    const shortened = <Part extends Pick<Parts, "attributes">>(part: Part): Part => ({
      ...part,
      attributes: cutWhere(part.attributes, length, isContent),
    });
    yield { ...shortened(span), events: span.events.map(shortened) };
  }
}
