import type { Batch } from "../../platform/log/batch.js";
import { EncodedKey } from "../../platform/log/encoded-key.js";
import { durationUnit, eventTags, toMilliseconds } from "../../conventions/event-facts.js";
import { addLogTags, serviceOfEvent } from "../../conventions/log-facts.js";
import { fromWireNumber, isJsonObject, type JsonObject } from "../../schemas/common/json.js";
import { isSampleLineageKey, sampleLineageOf, takeSampleLineage } from "../../schemas/traces/lineage.js";
import type { Mapping } from "../../schemas/metrics/mappings.js";
import type { EventRecord, Ordered } from "../../schemas/log/records.js";
import { seriesKey, type SeriesKind, type Tags } from "../../schemas/metrics/series.js";
import { TextTree } from "../text-tree.js";
import { perRange, type Pass } from "../work.js";
import type { SharedTags } from "./tags.js";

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
  for (const key in object) {
    const value = object[key];
    const number = fromWireNumber(value);
    if (number !== undefined) numbers.set(prefix + key, number);
    else if (isJsonObject(value)) collectNumbers(value, `${prefix}${key}_`, numbers);
  }
}

/** Versions of ReqLLM spell usage in several ways, and some send two at once. One name must hold each amount once. */
const spellingsOfUsage = Object.entries({
  input_tokens: ["tokens_input", "tokens_input_tokens"],
  output_tokens: ["tokens_output", "tokens_output_tokens"],
  total_cost: ["cost", "tokens_total_cost"],
});

function addUsualNames(numbers: Map<string, number>): void {
  for (const [usual, others] of spellingsOfUsage) {
    const sent = [usual, ...others].find((name) => numbers.has(name));
    if (sent !== undefined) numbers.set(usual, numbers.get(sent)!);
  }
}

function measurementsOf(event: EventRecord): Map<string, number> {
  const numbers = new Map<string, number>();
  collectNumbers(event.measurements, "", numbers);
  if (event.name === "req_llm.token_usage") addUsualNames(numbers);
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

/** The series that the events of one name and one set of tags give. Most events share theirs with an earlier one. */
class DerivedSeries {
  readonly #base: string;
  readonly #ownKeys = new Map<SeriesKind, EncodedKey>();
  readonly #measurementKeys = new Map<string, EncodedKey>();

  constructor(
    eventName: string,
    private readonly tags: Tags,
  ) {
    this.#base = eventName.replaceAll(".", "_");
  }

  ofEvent(kind: SeriesKind): EncodedKey {
    let key = this.#ownKeys.get(kind);
    if (key === undefined) this.#ownKeys.set(kind, (key = this.#key(this.#base, kind)));
    return key;
  }

  ofMeasurement(name: string): EncodedKey {
    let key = this.#measurementKeys.get(name);
    if (key === undefined)
      this.#measurementKeys.set(name, (key = this.#key(`${this.#base}_${name}`, kindOf(name))));
    return key;
  }

  #key(name: string, kind: SeriesKind): EncodedKey {
    return EncodedKey.of(seriesKey(name, kind, this.tags));
  }
}

const knownSeriesOf = perRange(() => new TextTree<DerivedSeries>());

function seriesOf(event: EventRecord, ownTags: SharedTags, known: TextTree<DerivedSeries>): DerivedSeries {
  const isLog = event.resource !== undefined;
  let node = known.branch(event.name).branch(isLog ? event.severity : "");
  if (isLog) node = node.branch(serviceOfEvent(event));
  ownTags.forEach((value, key) => {
    if (!isSampleLineageKey(key)) node = node.branch(key).branch(value);
  });
  if (node.value !== undefined) return node.value;
  const tags = new Map(ownTags);
  takeSampleLineage(tags);
  addLogTags(tags, event);
  return (node.value = new DerivedSeries(event.name, tags));
}

function deriveFromEvent(event: Ordered<EventRecord>, series: DerivedSeries, { samples }: Batch): void {
  const { mapping, time, order } = event;
  const details = { step: event.step, lineage: sampleLineageOf(event.lineage) };
  const measurements = measurementsOf(event);
  const own = mapping === undefined ? 1 : mappedValue(mapping, measurements);
  if (own !== undefined) samples.push(series.ofEvent(mapping?.kind ?? "counter"), time, own, order, details);
  for (const [name, value] of measurements)
    samples.push(series.ofMeasurement(name), time, value, order, details);
}

/** Adds to a batch the samples that its events give. */
export function deriveFromEvents(
  batch: Batch,
  tags: SharedTags[] = batch.items.events.map(eventTags),
  known = new TextTree<DerivedSeries>(),
): void {
  batch.items.events.forEach((event, index) =>
    deriveFromEvent(event, seriesOf(event, tags[index], known), batch),
  );
}

export const deriveMetrics: Pass = {
  name: "derive_metrics",
  description: "Counts each event, and makes a metric of each of its numeric measurements.",
  run(work) {
    for (const batch of work.batches) deriveFromEvents(batch, work.eventTags.of(batch), knownSeriesOf(work));
  },
};
