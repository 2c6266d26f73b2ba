import {
  nestsDeeperThan,
  setOwn,
  toWireNumber,
  type Json,
  type JsonObject,
} from "../../schemas/common/json.js";
import { limits } from "../../schemas/common/limits.js";
import type { InstrumentationScope } from "../../schemas/log/records.js";
import type { Tags } from "../../schemas/metrics/series.js";
import type { Otlp } from "./messages.js";

export type Attributes = Otlp<"KeyValue">[] | undefined;

export const TOO_DEEP = `a value nests over ${limits.nesting} levels deep. Flatten it`;

export function toJson(value: Otlp<"AnyValue"> | undefined): Json {
  if (value === undefined) return null;
  if (value.stringValue !== undefined) return value.stringValue;
  if (value.doubleValue !== undefined) return toWireNumber(value.doubleValue);
  if (value.arrayValue !== undefined) return (value.arrayValue.values ?? []).map(toJson);
  if (value.kvlistValue !== undefined) return toObject(value.kvlistValue.values);
  return value.intValue ?? value.boolValue ?? value.bytesValue ?? null;
}

export function toObject(attributes: Attributes = []): JsonObject {
  const object: JsonObject = {};
  for (const { key = "", value } of attributes) setOwn(object, key, toJson(value));
  return object;
}

/** Whether a value of any of these objects breaks the limit on nesting. */
export function hasDeepValue(...objects: (JsonObject | undefined)[]): boolean {
  return objects.some((object) => nestsDeeperThan(object, limits.nesting + 1));
}

/** Sets attributes as tags, over any of the same key. Returns the problem, if there is one. */
export function addTags(tags: Tags, attributes: Attributes = []): string | undefined {
  for (const { key, value } of attributes) {
    const json = toJson(value) ?? "";
    if (nestsDeeperThan(json, limits.nesting)) return TOO_DEEP;
    tags.set(key ?? "", typeof json === "string" ? json : JSON.stringify(json));
  }
  return undefined;
}

export function toScope(scope: Otlp<"Scope"> = {}): InstrumentationScope | undefined {
  const { name = "", version, attributes = [] } = scope;
  if (name === "" && !version && attributes.length === 0) return undefined;
  return {
    name,
    ...(version && { version }),
    ...(attributes.length > 0 && { attributes: toObject(attributes) }),
  };
}

export const TRACE_ID_DIGITS = 32;
export const SPAN_ID_DIGITS = 16;

/** Whether an id is left out. All zeros means the same. */
export function isAbsentId(id: string | undefined): boolean {
  return id === undefined || /^0*$/.test(id);
}

export function isValidId(id: string | undefined, digits: number): id is string {
  return id?.length === digits && /^[0-9a-f]+$/.test(id) && !isAbsentId(id);
}
