import type { Batch } from "../platform/log/batch.js";
import { durationUnit, eventTags, toMilliseconds } from "../schemas/event-facts.js";
import { fromWireNumber, isJsonObject, type JsonObject } from "../schemas/json.js";
import { takeSampleLineage } from "../schemas/lineage.js";
import type { Mapping } from "../schemas/mappings.js";
import type { EventRecord, Ordered } from "../schemas/records.js";
import { seriesKey, type SeriesKind } from "../schemas/series.js";
import type { Stage } from "./work.js";

/** A mapping that names no measurement takes the first of these that the event has. */
const usualMeasurements: Record<Mapping["kind"], string[]> = {
  counter: ["count", "total"],
  gauge: ["value", "size", "depth", "active"],
  histogram: ["duration", "latency", "time", "value"],
};

/** The kind only decides how PromQL and the exports present a measurement. The query API treats all alike. */
function kindOf(measurement: string): SeriesKind {
  if (/(^|_)(duration|latency|elapsed)(_|$)/.test(measurement)) return "histogram";
  return /(^|_)(tokens|cost|cost_usd)$|^tokens_(?!per)/.test(measurement) ? "counter" : "gauge";
}

/** Nested measurements are joined with "_", so `{tokens: {input: 5}}` gives `tokens_input`. */
function collectNumbers(object: JsonObject, prefix: string, numbers: Map<string, number>): void {
  for (const [key, value] of Object.entries(object)) {
    const number = fromWireNumber(value);
    if (number !== undefined) numbers.set(prefix + key, number);
    else if (isJsonObject(value)) collectNumbers(value, `${prefix}${key}_`, numbers);
  }
}

function measurementsOf(event: EventRecord): Map<string, number> {
  const numbers = new Map<string, number>();
  collectNumbers(event.measurements, "", numbers);
  const duration = numbers.get("duration");
  if (duration !== undefined)
    numbers.set("duration", toMilliseconds(duration, durationUnit(event)) ?? duration);
  return numbers;
}

function mappedValue(mapping: Mapping, measurements: Map<string, number>): number | undefined {
  const name =
    mapping.measurement ?? usualMeasurements[mapping.kind].find((usual) => measurements.has(usual));
  const value = name === undefined ? undefined : measurements.get(name);
  const isPlainCount = mapping.kind === "counter" && mapping.measurement === undefined;
  if (isPlainCount) return value ?? 1;
  // `duration` is in milliseconds already.
  if (value === undefined || name === "duration") return value;
  return toMilliseconds(value, mapping.unit) ?? value;
}

function deriveFromEvent(event: Ordered<EventRecord>, { samples }: Batch): void {
  const tags = eventTags(event);
  const details = { step: event.step, lineage: takeSampleLineage(new Map(Object.entries(event.lineage))) };
  takeSampleLineage(tags);
  const add = (name: string, kind: SeriesKind, value: number | undefined): void => {
    if (value !== undefined)
      samples.push(seriesKey(name, kind, tags), event.time, value, event.order, details);
  };

  const base = event.name.replaceAll(".", "_");
  const measurements = measurementsOf(event);
  if (event.mapping === undefined) add(base, "counter", 1);
  else add(base, event.mapping.kind, mappedValue(event.mapping, measurements));
  for (const [name, value] of measurements) add(`${base}_${name}`, kindOf(name), value);
}

export const deriveMetrics: Stage = {
  name: "derive_metrics",
  description: "Counts each event, and makes a metric of each of its numeric measurements.",
  run({ batches }) {
    for (const batch of batches) for (const event of batch.items.events) deriveFromEvent(event, batch);
  },
};
