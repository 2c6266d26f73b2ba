// The fields of OTLP that Cupel reads, by number. Any other field is skipped.
import { defineMessages, type Decoded } from "../../platform/protobuf/schema.js";

export const spanKinds = ["unspecified", "internal", "server", "client", "producer", "consumer"] as const;
export const spanStatuses = ["unset", "ok", "error"] as const;

function enumOf(prefix: string, names: readonly string[]): { names: string[] } {
  return { names: names.map((name) => `${prefix}_${name.toUpperCase()}`) };
}

const severityLevels = ["trace", "debug", "info", "warn", "error", "fatal"].flatMap((level) =>
  ["", "2", "3", "4"].map((grade) => level + grade),
);
const severity = enumOf("SEVERITY_NUMBER", ["unspecified", ...severityLevels]);
const temporality = enumOf("AGGREGATION_TEMPORALITY", ["unspecified", "delta", "cumulative"]);
const repeated = { repeated: true } as const;
const deferred = { repeated: true, deferred: true } as const;

const common = {
  AnyValue: {
    stringValue: [1, "string"],
    boolValue: [2, "bool"],
    intValue: [3, "exactInt64"],
    doubleValue: [4, "double"],
    arrayValue: [5, "ArrayValue"],
    kvlistValue: [6, "KeyValueList"],
    bytesValue: [7, "bytes"],
  },
  ArrayValue: { values: [1, "AnyValue", repeated] },
  KeyValueList: { values: [1, "KeyValue", repeated] },
  KeyValue: { key: [1, "string"], value: [2, "AnyValue"] },
  Resource: { attributes: [1, "KeyValue", repeated] },
  Scope: { name: [1, "string"], version: [2, "string"], attributes: [3, "KeyValue", repeated] },
} as const;

const times = { startTimeUnixNano: [2, "nanos"], timeUnixNano: [3, "nanos"] } as const;
const totals = { count: [4, "fixed64"], sum: [5, "double"] } as const;

const metrics = {
  MetricsRequest: { resourceMetrics: [1, "ResourceMetrics", repeated] },
  ResourceMetrics: { resource: [1, "Resource"], scopeMetrics: [2, "ScopeMetrics", repeated] },
  ScopeMetrics: { scope: [1, "Scope"], metrics: [2, "Metric", repeated] },
  Metric: {
    name: [1, "string"],
    description: [2, "string"],
    unit: [3, "string"],
    gauge: [5, "Gauge"],
    sum: [7, "Sum"],
    histogram: [9, "Histogram"],
    exponentialHistogram: [10, "ExponentialHistogram"],
    summary: [11, "Summary"],
  },
  Gauge: { dataPoints: [1, "NumberPoint", deferred] },
  Sum: {
    dataPoints: [1, "NumberPoint", deferred],
    aggregationTemporality: [2, "int32", temporality],
    isMonotonic: [3, "bool"],
  },
  Histogram: {
    dataPoints: [1, "HistogramPoint", repeated],
    aggregationTemporality: [2, "int32", temporality],
  },
  ExponentialHistogram: {
    dataPoints: [1, "ExponentialPoint", repeated],
    aggregationTemporality: [2, "int32", temporality],
  },
  Summary: { dataPoints: [1, "SummaryPoint", repeated] },
  NumberPoint: {
    ...times,
    asDouble: [4, "double"],
    exemplars: [5, "Exemplar", repeated],
    asInt: [6, "sfixed64"],
    attributes: [7, "KeyValue", repeated],
    flags: [8, "int32"],
  },
  HistogramPoint: {
    ...times,
    ...totals,
    bucketCounts: [6, "fixed64", repeated],
    explicitBounds: [7, "double", repeated],
    exemplars: [8, "Exemplar", repeated],
    attributes: [9, "KeyValue", repeated],
    flags: [10, "int32"],
    min: [11, "double"],
    max: [12, "double"],
  },
  ExponentialPoint: {
    attributes: [1, "KeyValue", repeated],
    ...times,
    ...totals,
    scale: [6, "sint32"],
    zeroCount: [7, "fixed64"],
    positive: [8, "Buckets"],
    negative: [9, "Buckets"],
    flags: [10, "int32"],
    exemplars: [11, "Exemplar", repeated],
    min: [12, "double"],
    max: [13, "double"],
    zeroThreshold: [14, "double"],
  },
  Buckets: { offset: [1, "sint32"], bucketCounts: [2, "uint64", repeated] },
  SummaryPoint: {
    ...times,
    ...totals,
    quantileValues: [6, "Quantile", repeated],
    attributes: [7, "KeyValue", repeated],
    flags: [8, "int32"],
  },
  Quantile: { quantile: [1, "double"], value: [2, "double"] },
  Exemplar: {
    timeUnixNano: [2, "nanos"],
    asDouble: [3, "double"],
    spanId: [4, "hex"],
    traceId: [5, "hex"],
    asInt: [6, "sfixed64"],
    filteredAttributes: [7, "KeyValue", repeated],
  },
} as const;

const logs = {
  LogsRequest: { resourceLogs: [1, "ResourceLogs", repeated] },
  ResourceLogs: { resource: [1, "Resource"], scopeLogs: [2, "ScopeLogs", repeated] },
  ScopeLogs: { scope: [1, "Scope"], logRecords: [2, "LogRecord", repeated] },
  LogRecord: {
    timeUnixNano: [1, "nanos"],
    severityNumber: [2, "int32", severity],
    severityText: [3, "string"],
    body: [5, "AnyValue"],
    attributes: [6, "KeyValue", repeated],
    traceId: [9, "hex"],
    spanId: [10, "hex"],
    observedTimeUnixNano: [11, "nanos"],
    eventName: [12, "string"],
  },
} as const;

const traces = {
  TracesRequest: { resourceSpans: [1, "ResourceSpans", repeated] },
  ResourceSpans: { resource: [1, "Resource"], scopeSpans: [2, "ScopeSpans", repeated] },
  ScopeSpans: { scope: [1, "Scope"], spans: [2, "Span", repeated] },
  Span: {
    traceId: [1, "hex"],
    spanId: [2, "hex"],
    traceState: [3, "string"],
    parentSpanId: [4, "hex"],
    name: [5, "string"],
    kind: [6, "int32", enumOf("SPAN_KIND", spanKinds)],
    startTimeUnixNano: [7, "nanos"],
    endTimeUnixNano: [8, "nanos"],
    attributes: [9, "KeyValue", repeated],
    events: [11, "SpanEvent", repeated],
    links: [13, "SpanLink", repeated],
    status: [15, "Status"],
  },
  SpanEvent: { timeUnixNano: [1, "nanos"], name: [2, "string"], attributes: [3, "KeyValue", repeated] },
  SpanLink: { traceId: [1, "hex"], spanId: [2, "hex"], attributes: [4, "KeyValue", repeated] },
  Status: { message: [2, "string"], code: [3, "int32", enumOf("STATUS_CODE", spanStatuses)] },
} as const;

const definitions = { ...common, ...metrics, ...logs, ...traces };

export const messages = defineMessages(definitions);
export type Otlp<Name extends keyof typeof definitions> = Decoded<typeof definitions, Name>;
