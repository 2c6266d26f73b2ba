import { isJsonObject, type Json, type JsonObject } from "../../schemas/common/json.js";
import { isLineageKey } from "../../schemas/traces/lineage.js";
import { stepOf } from "../../conventions/run-events.js";
import type { ReporterBatch, ReporterEvent } from "../../schemas/tinker.js";
import { formatTime } from "../../schemas/common/time.js";

const DURATION = /^(?:(-?\d+) days?, )?(\d+):(\d\d):(\d\d(?:\.\d+)?)$/;

const spelledOut = new Map<string, Json>([
  ["true", true],
  ["false", false],
  ["nil", null],
]);

/** Reads `0:01:05.250000`, `1 day, 0:00:05` and `24:00:05`. */
function durationSeconds(text: string): number | undefined {
  const match = DURATION.exec(text);
  if (match === null) return undefined;
  const [days, hours, minutes, seconds] = match.slice(1).map((part) => Number(part ?? 0));
  return ((days * 24 + hours) * 60 + minutes) * 60 + seconds;
}

/** Tinkex writes booleans and nil as text. */
function restoreLiterals(value: Json): Json {
  if (typeof value === "string") return spelledOut.has(value) ? (spelledOut.get(value) as Json) : value;
  if (Array.isArray(value)) return value.map(restoreLiterals);
  if (!isJsonObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, restoreLiterals(item)]));
}

/** Forwarded telemetry names its measurements. In any other data, the numbers are the measurements. */
function splitData(data: JsonObject): { measurements: JsonObject; metadata: JsonObject } {
  const { measurements, metadata, ...rest } = data;
  const isForwarded =
    (measurements ?? metadata) != null &&
    [measurements, metadata].every((part) => part == null || isJsonObject(part));
  if (isForwarded) {
    return {
      measurements: (measurements ?? {}) as JsonObject,
      metadata: { ...rest, ...(metadata as JsonObject) },
    };
  }
  const numbers = Object.entries(data).filter(
    ([key, value]) => typeof value === "number" && key !== "step" && !isLineageKey(key),
  );
  return { measurements: Object.fromEntries(numbers), metadata: data };
}

function contentOf(event: ReporterEvent): Record<string, unknown> {
  switch (event.event) {
    case "SESSION_START":
      return { name: "session.start" };
    case "SESSION_END": {
      const duration = durationSeconds(event.duration ?? "");
      if (duration === undefined)
        return { name: "session.end", metadata: { duration: event.duration ?? null } };
      return { name: "session.end", measurements: { duration }, duration_unit: "s" };
    }
    case "UNHANDLED_EXCEPTION": {
      const { error_type, error_message, traceback = null } = event;
      return { name: "session.exception", metadata: { error_type, error_message, traceback } };
    }
    case "GENERIC_EVENT": {
      const data = splitData(restoreLiterals(event.event_data ?? {}) as JsonObject);
      return { name: event.event_name, step: stepOf(data), ...data };
    }
  }
}

/** A reporter's event in the form that `POST /api/v1/events` takes. */
export function translateEvent(event: ReporterEvent, batch: ReporterBatch): Record<string, unknown> {
  return {
    type: "event",
    // A retry changes the idempotency header, so only this id shows a resend.
    id: event.event_id,
    timestamp: formatTime(event.timestamp),
    severity: event.severity,
    session_id: batch.session_id || batch.process_uuid,
    session_index: event.event_session_index,
    process_uuid: batch.process_uuid,
    platform: batch.platform,
    sdk_version: batch.sdk_version,
    ...contentOf(event),
  };
}
