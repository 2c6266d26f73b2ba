// What a span means, by OpenTelemetry's conventions.
import type { Json } from "../schemas/common/json.js";
import type { SpanRecord } from "../schemas/log/records.js";
import type { Micros } from "../schemas/common/time.js";

/** What OpenTelemetry's SDKs call a service that has no name. */
const UNKNOWN_SERVICE = "unknown_service";

/** Longer values, such as prompts, would be stored twice for a search that nobody types. */
export const SEARCHABLE_LENGTH = 1024;

/** An attribute as it is searched for: text as it is, and anything else as JSON. */
export function attributeText(value: Json): string {
  return typeof value === "string" ? value : JSON.stringify(value);
}

export function serviceOf({ resource }: Pick<SpanRecord, "resource">): string {
  return attributeText(resource["service.name"] ?? "") || UNKNOWN_SERVICE;
}

/** A clock that was set back can end a span before it starts. */
export function durationOf({ start, end }: Pick<SpanRecord, "start" | "end">): Micros {
  return Math.max(0, end - start);
}
