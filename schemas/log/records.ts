// What a log record holds besides plain samples. These shapes are stored as JSON and read by every
// later release: add optional fields only.
import type { Json, JsonObject, WireNumber } from "../common/json.js";
import type { Lineage, SampleLineage } from "../traces/lineage.js";
import type { CallReport, Repricing } from "../llm/calls.js";
import type { Mapping } from "../metrics/mappings.js";
import type { SeriesKey } from "../metrics/series.js";
import type { Micros } from "../common/time.js";

export const severities = ["trace", "debug", "info", "warning", "error", "critical"] as const;
export type Severity = (typeof severities)[number];

/** One point of a bucketed histogram or a summary. */
export interface DistributionPoint {
  series: SeriesKey;
  time: Micros;
  /** When the counting began, or 0 if unknown. */
  start: Micros;
  count: number;
  sum?: WireNumber;
  min?: WireNumber;
  max?: WireNumber;
  /** Finite inclusive upper bounds, ascending. Exponential buckets are spelled out as bounds too. */
  bounds: number[];
  /** One more than `bounds`, the last for values above them all; or none, if no buckets were sent. */
  counts: number[];
  /** The buckets as sent, if they were exponential. */
  exponential?: ExponentialBuckets;
  /** A summary's pairs of quantile and value. */
  quantiles?: [number, WireNumber][];
  lineage?: SampleLineage;
}

export interface ExponentialBuckets {
  scale: number;
  zeroCount: number;
  zeroThreshold: number;
  positive: { offset: number; counts: number[] };
  negative: { offset: number; counts: number[] };
}

/** Says that a series has ended. It is not a sample, so no aggregation sees it. */
export interface StaleMarker {
  series: SeriesKey;
  time: Micros;
}

export interface Exemplar {
  series: SeriesKey;
  time: Micros;
  value: WireNumber;
  /** Includes `trace_id` and `span_id`. */
  labels: Record<string, string>;
}

export interface MetricDescription {
  name: string;
  help: string;
  unit: string;
  /** The type that a Prometheus sender declared. */
  type?: string;
}

export interface InstrumentationScope {
  name: string;
  version?: string;
  attributes?: JsonObject;
}

/** A telemetry event or an OTLP log record. */
export interface EventRecord {
  /** Dotted. */
  name: string;
  time: Micros;
  id?: string;
  step?: number;
  severity: Severity;
  measurements: JsonObject;
  metadata: JsonObject;
  tags: Record<string, string>;
  lineage: Lineage;
  /** Every other top-level field, such as `duration_unit`, or a log record's `body`. */
  fields?: JsonObject;
  resource?: JsonObject;
  scope?: InstrumentationScope;
  /** The mapping in force at ingest. It travels with the event so that a replay derives the same metrics. */
  mapping?: Mapping;
  /** The digests of the names of the metrics that it would give, and that have been erased. */
  withheld?: string[];
}

export interface SpanRecord {
  /** Lower-case hex, as are the other ids. */
  traceId: string;
  spanId: string;
  parentSpanId: string;
  name: string;
  kind: "unspecified" | "internal" | "server" | "client" | "producer" | "consumer";
  start: Micros;
  end: Micros;
  /** It came with a start and no end, so `end` is its start, and a finished copy may follow. */
  isUnfinished?: true;
  status: "unset" | "ok" | "error";
  statusMessage: string;
  traceState?: string;
  attributes: JsonObject;
  resource: JsonObject;
  scope?: InstrumentationScope;
  events: { name: string; time: Micros; attributes: JsonObject }[];
  links: { traceId: string; spanId: string; attributes: JsonObject }[];
  lineage: Lineage;
}

/** A write to a mapping, experiment, rule, key or any other document. A `null` body deletes it. */
export interface DocumentChange {
  collection: string;
  id: string;
  body: Json;
}

/** Input that was refused, kept so that it can be looked at and sent again. */
export interface RefusedItem {
  /** The protocol that it came by. */
  source: string;
  reason: string;
  payload: string;
}

export interface BatchItems {
  distributions: DistributionPoint;
  staleMarkers: StaleMarker;
  exemplars: Exemplar;
  descriptions: MetricDescription;
  events: EventRecord;
  spans: SpanRecord;
  /** Each has the order of the span that it was read from. */
  calls: CallReport;
  repricings: Repricing;
  changes: DocumentChange;
  refused: RefusedItem;
}

export type ItemType = keyof BatchItems;

/** `order` is the item's place in its request. It settles which of two equal times is the later. */
export type Ordered<T> = T & { order: number };
