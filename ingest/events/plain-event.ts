import { isJsonObject, type Json, type JsonObject } from "../../schemas/common/json.js";
import { limits } from "../../schemas/common/limits.js";
import { parseTime } from "../../schemas/common/time.js";
import type { TelemetryEvent } from "../../schemas/events.js";
import { severities, type Severity } from "../../schemas/log/records.js";
import { isLineageKey } from "../../schemas/traces/lineage.js";

function isName(value: Json): value is string {
  return typeof value === "string" && value !== "" && value.length <= limits.nameLength;
}

function isTextTags(tags: Json): boolean {
  if (!isJsonObject(tags)) return false;
  let count = 0;
  for (const key in tags) if (typeof tags[key] !== "string" || ++count > limits.tagsPerSeries) return false;
  return true;
}

/** Whether the schema would give the field's value back as it is. */
function isPlain(field: string, value: Json): boolean {
  switch (field) {
    case "measurements":
    case "metadata":
      return isJsonObject(value);
    case "tags":
      return isTextTags(value);
    case "step":
      return Number.isSafeInteger(value) && (value as number) >= 0;
    case "severity":
      return severities.includes(value as Severity);
    default:
      if (field !== "id" && !isLineageKey(field)) return true;
      return typeof value === "string" && value.length <= limits.idLength;
  }
}

function nameOf(name: Json | undefined): string | undefined {
  if (Array.isArray(name)) return name.length > 0 && name.every(isName) ? name.join(".") : undefined;
  return name !== undefined && isName(name) ? name : undefined;
}

/**
 * The short way for a telemetry event in which the schema would change nothing but the form of the name and the time.
 * Any other is left to the schema, which also words the errors. A property test holds the two together.
 */
export function plainEvent(item: JsonObject): TelemetryEvent | undefined {
  for (const field in item) {
    const value = item[field];
    if (value !== null && !isPlain(field, value)) return undefined;
  }
  const name = nameOf(item.name);
  const sent = item.timestamp ?? undefined;
  const timestamp = typeof sent === "string" || typeof sent === "number" ? parseTime(sent) : undefined;
  if (name === undefined || (sent !== undefined && timestamp === undefined)) return undefined;
  const isAsSent = name === item.name && timestamp === sent;
  return (isAsSent ? item : { ...item, name, timestamp }) as TelemetryEvent;
}
