import { z } from "zod";
import { EVENT_MARKER, KIND_MARKER, STEP_MARKER, TIME_MARKER } from "../../platform/encoders/markers.js";
import type { Batch, SampleDetails } from "../../platform/log/batch.js";
import { SampleColumns } from "../../platform/log/sample-columns.js";
import { isJsonObject, nestsDeeperThan, own, type Json, type JsonObject } from "../../schemas/common/json.js";
import { limits } from "../../schemas/common/limits.js";
import { lineageKeys, takeSampleLineage } from "../../schemas/traces/lineage.js";
import { mappingSchema } from "../../schemas/metrics/mappings.js";
import type { EventRecord, Exemplar, Ordered, StaleMarker } from "../../schemas/log/records.js";
import {
  parseSeriesKey,
  sampleKinds,
  seriesKey,
  type SeriesKey,
  type SeriesKind,
} from "../../schemas/metrics/series.js";
import { isStorableTime, type Micros } from "../../schemas/common/time.js";
import { userKeyed } from "../../schemas/common/validation.js";
import { lineageProblem } from "../receiving/item-limits.js";

/** `key` is the series as it came, and `kind` is what a marker says that it was. */
interface MarkedSample {
  order: number;
  key: SeriesKey;
  kind?: SeriesKind;
  time: Micros;
  value: number;
  details: SampleDetails;
}

const jsonObject = z.custom<JsonObject>(isJsonObject);

const eventMarkerSchema = z.object({
  added: z.array(z.string()),
  id: z.string().max(limits.idLength).optional(),
  step: z.int().min(0).optional(),
  time: z.int().refine(isStorableTime).optional(),
  measurements: jsonObject.refine((object) => Object.keys(object).length <= limits.measurementsPerEvent),
  tags: userKeyed(z.string().max(limits.tagValueLength), limits.tagsPerSeries).refine((tags) =>
    Object.keys(tags).every((key) => key.length <= limits.tagKeyLength),
  ),
  lineage: z.partialRecord(z.enum(lineageKeys), z.string().max(limits.idLength)),
  mapping: mappingSchema.optional(),
  fields: jsonObject.optional(),
  has_resource: z.boolean(),
  shadowed: z.custom<Json>().optional(),
});

function readEventMarker(text: string): z.output<typeof eventMarkerSchema> | undefined {
  try {
    const marker: unknown = JSON.parse(text);
    return nestsDeeperThan(marker, limits.nesting + 2) ? undefined : eventMarkerSchema.parse(marker);
  } catch {
    return undefined;
  }
}

function restoreEvent(event: Ordered<EventRecord>): Ordered<EventRecord> {
  const text = own(event.metadata, EVENT_MARKER);
  const marker = typeof text === "string" ? readEventMarker(text) : undefined;
  if (marker === undefined) return event;
  const { added, shadowed, has_resource: hasResource, fields, ...parts } = marker;
  const metadata = new Map(Object.entries(event.metadata));
  for (const key of [...added, EVENT_MARKER]) metadata.delete(key);
  if (shadowed !== undefined) metadata.set(EVENT_MARKER, shadowed);
  const body = event.fields?.body;
  return {
    ...event,
    ...parts,
    metadata: Object.fromEntries(metadata),
    fields: body === undefined ? fields : { body, ...fields },
    resource: hasResource ? event.resource : undefined,
  };
}

function isSampleKind(text: string | undefined): text is SeriesKind {
  return (sampleKinds as readonly unknown[]).includes(text);
}

function withKind(key: SeriesKey, kind: SeriesKind): SeriesKey {
  const { name, tags, unit, scope } = parseSeriesKey(key);
  return seriesKey(name, kind, tags, unit, scope);
}

/** The sample that an exemplar describes, if it is a sound marker. A point comes just before its first exemplar. */
function readSampleMarker(exemplar: Ordered<Exemplar>): MarkedSample | undefined {
  const labels = new Map(Object.entries(exemplar.labels));
  const kind = labels.get(KIND_MARKER);
  const step = labels.has(STEP_MARKER) ? Number(labels.get(STEP_MARKER)) : undefined;
  const time = Number(labels.get(TIME_MARKER) ?? exemplar.time);
  const lineage = takeSampleLineage(labels);
  if (!isSampleKind(kind) || lineageProblem(lineage) !== undefined) return undefined;
  if (!Number.isInteger(time) || !isStorableTime(time)) return undefined;
  if (step !== undefined && !(Number.isSafeInteger(step) && step >= 0)) return undefined;
  return {
    order: exemplar.order - 1,
    key: exemplar.series,
    kind,
    time,
    value: Number(exemplar.value),
    details: { step, lineage },
  };
}

/** Takes the markers out of the exemplars, and gives what they say by the order of the point that they follow. */
function takeSampleMarkers({ samples, items }: Batch): Map<number, MarkedSample> {
  const pointOrders = new Set(samples.orders.subarray(0, samples.length));
  for (const { order } of items.distributions) pointOrders.add(order);
  const marked = new Map<number, MarkedSample>();
  const kept: Ordered<Exemplar>[] = [];
  let owner: MarkedSample | undefined;
  for (const exemplar of items.exemplars) {
    const isFirstOfPoint = pointOrders.has(exemplar.order - 1);
    if (isFirstOfPoint) owner = readSampleMarker(exemplar);
    if (isFirstOfPoint && owner !== undefined) marked.set(owner.order, owner);
    else if (owner?.key !== exemplar.series) kept.push(exemplar);
    else kept.push({ ...exemplar, series: withKind(owner.key, owner.kind!) });
  }
  items.exemplars = kept;
  return marked;
}

function restoreSamples(batch: Batch): void {
  const marked = takeSampleMarkers(batch);
  const { samples, items } = batch;
  const restored: MarkedSample[] = [];
  for (let row = 0; row < samples.length; row++) {
    const order = samples.orders[row];
    const details = samples.detailsAt(row);
    const marker = marked.get(order);
    const key = samples.keyAt(row);
    restored.push(
      marker === undefined
        ? { order, key, time: samples.times[row], value: samples.values[row], details }
        : { ...marker, key, details: { ...marker.details, start: details.start } },
    );
  }
  // An observation travels as a histogram of one.
  items.distributions = items.distributions.filter(({ order }) => {
    if (marked.has(order)) restored.push(marked.get(order)!);
    return !marked.has(order);
  });
  batch.samples = new SampleColumns();
  restored.sort((one, other) => one.order - other.order);
  const keys = new Map<string, SeriesKey>();
  for (const { key, kind, time, value, order, details } of restored) {
    const asSent = `${kind}${key}`;
    if (!keys.has(asSent)) keys.set(asSent, kind === undefined ? key : withKind(key, kind));
    batch.samples.push(keys.get(asSent)!, time, value, order, details);
  }
}

/** A marked stale marker takes the place of the plain twin before it. */
function restoreStaleMarkers(markers: Ordered<StaleMarker>[]): Ordered<StaleMarker>[] {
  const restored: Ordered<StaleMarker>[] = [];
  for (const marker of markers) {
    const twin = restored.at(-1);
    const kind = marker.series.includes(KIND_MARKER)
      ? parseSeriesKey(marker.series).tags.get(KIND_MARKER)
      : undefined;
    if (isSampleKind(kind) && twin?.order === marker.order - 1) twin.series = withKind(twin.series, kind);
    else restored.push(marker);
  }
  return restored;
}

/**
 * Puts back what another Cupel's OTLP carries in markers: kinds, steps, lineage and whole events.
 * A marker that is not sound stays as the ordinary attribute that it came as.
 */
export function restoreBridged(batch: Batch): void {
  const { items } = batch;
  if (items.exemplars.some(({ labels }) => Object.hasOwn(labels, KIND_MARKER))) restoreSamples(batch);
  if (items.staleMarkers.length > 0) items.staleMarkers = restoreStaleMarkers(items.staleMarkers);
  if (items.events.length > 0) items.events = items.events.map(restoreEvent);
}
