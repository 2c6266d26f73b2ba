import type { Batch } from "../../platform/log/batch.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import { declaredDurationUnit, toMilliseconds } from "../../conventions/event-facts.js";
import { metricEventSchema, telemetryEventSchema } from "../../schemas/events.js";
import type { MetricEvent, TelemetryEvent } from "../../schemas/events.js";
import { isJsonObject, nestsDeeperThan, setOwn, type JsonObject } from "../../schemas/common/json.js";
import { limits } from "../../schemas/common/limits.js";
import {
  findLineage,
  isSampleLineageKey,
  lineageKeys,
  takeSampleLineage,
  type Lineage,
} from "../../schemas/traces/lineage.js";
import type { EventRecord } from "../../schemas/log/records.js";
import { seriesKey, seriesProblem, type SeriesKey, type Tags } from "../../schemas/metrics/series.js";
import { validate } from "../../schemas/common/validation.js";
import { SchemaBatch } from "../experiments/schema-batch.js";
import { lineageProblem, MOST_BYTES_A_CHARACTER } from "../receiving/item-limits.js";
import { plainEvent } from "./plain-event.js";

export interface Checked {
  /** The series, if the item was a metric. */
  series?: SeriesKey;
  warnings: string[];
}

function refuse(message: string): never {
  throw new CupelError("invalid_event", `${message}.`);
}

function tagsOf({ tags }: MetricEvent | TelemetryEvent): Tags {
  const present: Tags = new Map();
  for (const key in tags) if (tags[key] !== null) present.set(key, tags[key]);
  return present;
}

function lineageOf(event: MetricEvent | TelemetryEvent): Lineage {
  const lineage = findLineage(event, event.tags, event.metadata);
  const problem = lineageProblem(lineage) && seriesProblem(event.name, new Map(Object.entries(lineage)));
  return problem === undefined ? lineage : refuse(problem);
}

const metricFields = new Set(Object.keys(metricEventSchema.shape));
const eventFields = new Set(Object.keys(telemetryEventSchema.shape));

function otherFields(item: JsonObject, known: Set<string>): JsonObject | undefined {
  let others: JsonObject | undefined;
  for (const field in item) if (!known.has(field)) setOwn((others ??= {}), field, item[field]);
  return others;
}

/** A value such as "0.85" is a number only where the experiment's schema says so. */
function withCoercedValue(item: JsonObject, batch: Batch): JsonObject {
  const { name, value, tags, metadata } = item;
  if (!(batch instanceof SchemaBatch) || typeof name !== "string" || value === undefined) return item;
  const { experiment_id } = findLineage(item, ...[tags, metadata].filter(isJsonObject));
  return { ...item, value: batch.coerce(experiment_id, name, value) };
}

function addMetric(item: JsonObject, batch: Batch): Checked {
  const metric = validate(metricEventSchema, withCoercedValue(item, batch), "invalid_event");
  const tags = tagsOf(metric);
  for (const [key, id] of Object.entries(lineageOf(metric))) tags.set(key, id);
  const lineage = takeSampleLineage(tags);
  const problem = seriesProblem(metric.name, tags);
  if (problem !== undefined) refuse(problem);

  const key = seriesKey(metric.name, metric.kind ?? "gauge", tags);
  const details = { step: metric.step ?? undefined, lineage, id: metric.id || undefined };
  batch.addSample(key, metric.timestamp ?? batch.now(), metric.value ?? 1, details);

  const unusedMetadata = Object.keys(metric.metadata ?? {}).filter(
    (name) => !lineageKeys.includes(name as never),
  );
  const unused = [...Object.keys(otherFields(item, metricFields) ?? {}), ...unusedMetadata];
  const warnings = unused.map(
    (field) => `A metric does not keep ${quote(field)}. Put it in "tags", or send "type": "event".`,
  );
  const padded = [metric.name, ...tags.keys()].filter((name) => name !== name.trim());
  for (const name of padded)
    warnings.push(`${quote(name)} has spaces around it, so it is not ${quote(name.trim())}.`);
  // A series that is remembered skips this check, and would be warned of only once.
  return { series: padded.length === 0 ? key : undefined, warnings };
}

function checkEventSize(item: JsonObject, textLength: number): void {
  if (textLength * MOST_BYTES_A_CHARACTER <= limits.eventBytes) return;
  const bytes = Buffer.byteLength(JSON.stringify(item));
  if (bytes > limits.eventBytes)
    refuse(`it has ${bytes} bytes, over the limit of ${limits.eventBytes}. Shorten it`);
}

function checkMeasurements(record: EventRecord): void {
  const measurements = Object.keys(record.measurements);
  if (measurements.length > limits.measurementsPerEvent) {
    refuse(`"measurements" has over ${limits.measurementsPerEvent} entries. Split the event`);
  }
  const long = measurements.find((name) => name.length > limits.nameLength);
  if (long) refuse(`the measurement ${quote(long)} has over ${limits.nameLength} characters. Shorten it`);
  const unit = declaredDurationUnit(record);
  if (unit !== undefined && unit !== "native" && toMilliseconds(1, unit) === undefined) {
    refuse(`"duration_unit" is ${quote(unit)}, but must be ns, us, ms, s, min or h`);
  }
}

function addTelemetryEvent(item: JsonObject, batch: Batch, textLength: number): void {
  const event = plainEvent(item) ?? validate(telemetryEventSchema, item, "invalid_event");
  const tags = tagsOf(event);
  const problem = seriesProblem(event.name, tags);
  if (problem !== undefined) refuse(problem);
  const ownTags: EventRecord["tags"] = {};
  for (const [key, value] of tags) if (!isSampleLineageKey(key)) setOwn(ownTags, key, value);

  const record: EventRecord = {
    name: event.name,
    time: event.timestamp ?? batch.now(),
    id: event.id || undefined,
    step: event.step ?? undefined,
    severity: event.severity ?? "info",
    measurements: event.measurements ?? {},
    metadata: event.metadata ?? {},
    tags: ownTags,
    lineage: lineageOf(event),
    fields: otherFields(item, eventFields),
  };
  checkEventSize(item, textLength);
  checkMeasurements(record);
  batch.take("events", record);
}

/** Checks an item against the schemas and adds it, or throws a `CupelError`. `textLength` is that of its JSON, if known. */
export function addCheckedEvent(item: unknown, batch: Batch, textLength = Infinity): Checked {
  if (nestsDeeperThan(item, limits.nesting))
    refuse(`it nests deeper than ${limits.nesting} levels. Flatten it`);
  if (!isJsonObject(item)) refuse(`it is ${quote(item)}, but must be an object with a "name"`);
  if (item.type === "event") {
    addTelemetryEvent(item, batch, textLength);
    return { warnings: [] };
  }
  if (item.type != null && item.type !== "metric")
    refuse(`"type" is ${quote(item.type)}, but must be "metric" or "event"`);
  if (Array.isArray(item.name))
    refuse(`"name" is a list, which only an event's may be. Set "type" to "event", or send text`);
  return addMetric(item, batch);
}
