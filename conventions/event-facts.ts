// What an event means, by the conventions of the libraries that send events.
import { isJsonObject, own, type Json } from "../schemas/common/json.js";
import { limits } from "../schemas/common/limits.js";
import { memoized } from "../analysis/memoized.js";
import type { EventRecord } from "../schemas/log/records.js";
import type { Tags } from "../schemas/metrics/series.js";

const standardMetadataKeys = new Set([
  "tenant",
  "model",
  "provider",
  "dataset",
  "condition",
  "queue",
  "endpoint",
  "method",
  "status",
  "stage",
  "worker_id",
]);

/** The unit of `duration`, by the first part of the event's name. */
const durationUnitOfFamily = new Map([
  ["req_llm", "ns"],
  ["tinkex", "ns"],
  ["nsai_gateway", "ns"],
  ["crucible_framework", "ns"],
  ["altar", "ns"],
  ["causal_trace", "ns"],
  ["crucible_ensemble", "us"],
  ["ensemble", "us"],
  ["crucible_hedging", "ms"],
  ["hedging", "ms"],
  ["research_harness", "ms"],
]);

const familyOf = memoized((name) => name.split(".", 1)[0]);

const converters: [RegExp, (value: number) => number][] = [
  [/^(ns|nanoseconds?)$/i, (value) => value / 1e6],
  [/^([uµμ]s|microseconds?)$/i, (value) => value / 1e3],
  [/^(ms|milliseconds?)$/i, (value) => value],
  [/^(s|sec|seconds?)$/i, (value) => value * 1e3],
  [/^(min|minutes?)$/i, (value) => value * 60e3],
  [/^(h|hours?)$/i, (value) => value * 3600e3],
];

const converterOf = memoized((unit) => ({
  convert: converters.find(([pattern]) => pattern.test(unit))?.[1],
}));
const LONGEST_UNIT = "microseconds".length;

/** Gives `undefined` if `unit` is not a unit of time. */
export function toMilliseconds(value: number, unit: unknown): number | undefined {
  if (typeof unit !== "string" || unit.length > LONGEST_UNIT) return undefined;
  return converterOf(unit).convert?.(value);
}

export function declaredDurationUnit({ fields, measurements, metadata }: EventRecord): Json | undefined {
  return fields?.duration_unit ?? measurements.duration_unit ?? metadata.duration_unit ?? undefined;
}

/** The unit of the event's `duration`: as it declares, as its mapping says, or as its family has it. */
export function durationUnit(event: EventRecord): Json | undefined {
  const { mapping, name } = event;
  const mapped = (mapping?.measurement ?? "duration") === "duration" ? mapping?.unit : undefined;
  return declaredDurationUnit(event) ?? mapped ?? durationUnitOfFamily.get(familyOf(name));
}

function tagText(value: Json | undefined): string | undefined {
  if (typeof value === "string") return value.slice(0, limits.tagValueLength);
  return typeof value === "number" || typeof value === "boolean" ? String(value) : undefined;
}

/** The tags of the event and of the metrics that it gives. Its own tags win over its metadata. */
export function eventTags({ metadata, mapping, tags: explicit, lineage }: EventRecord): Tags {
  const tags: Tags = new Map();
  const set = (key: string, value: Json | undefined): void => {
    const text = tagText(value);
    if (text !== undefined) tags.set(key, text);
  };
  if (isJsonObject(metadata.model)) {
    set("model", metadata.model.model ?? metadata.model.id ?? metadata.model.name);
    set("provider", metadata.model.provider);
  }
  for (const key in metadata) if (standardMetadataKeys.has(key)) set(key, metadata[key]);
  if (Array.isArray(mapping?.tags)) for (const key of mapping.tags) set(key, own(metadata, key));
  else for (const key in mapping?.tags) set(key, mapping.tags[key]);
  for (const key in explicit) set(key, explicit[key]);
  set("experiment_id", lineage.experiment_id);
  set("run_id", lineage.run_id);
  return tags;
}

/** Tinkex writes nil and false as text. */
function isPresent(value: Json | undefined): boolean {
  return value !== undefined && value !== null && value !== false && value !== "nil" && value !== "false";
}

export function eventSuccess({ name, metadata }: EventRecord): boolean | undefined {
  const isException = name === "exception" || name.endsWith(".exception");
  if (isException || isPresent(metadata.error) || isPresent(metadata.exception)) return false;
  // The harness says `failed_permanent` or `failed_retries_exhausted`.
  const ending = typeof metadata.final_status === "string" ? metadata.final_status : "";
  if (ending === "success" || ending.startsWith("failed")) return ending === "success";
  if (metadata.status === "ok" || metadata.status === "error") return metadata.status === "ok";
  if (typeof metadata.success === "boolean") return metadata.success;
  return isPresent(metadata.response) ? true : undefined;
}
