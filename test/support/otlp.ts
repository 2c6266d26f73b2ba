// OTLP requests are built in their JSON form. `encodeOtlpMetrics` and `encodeOtlpTraces` turn one into protobuf with protobufjs.
import protobuf from "protobufjs";

const shared = { startTimeUnixNano: "2 fixed64", timeUnixNano: "3 fixed64" };
const counted = { ...shared, count: "4 fixed64", sum: "5 double" };

/** Each field's number and type. A star marks a list. */
const layouts: Record<string, Record<string, string>> = {
  Any: {
    stringValue: "1 string",
    boolValue: "2 bool",
    intValue: "3 int64",
    doubleValue: "4 double",
    arrayValue: "5 List",
    kvlistValue: "6 Pairs",
    bytesValue: "7 bytes",
  },
  List: { values: "1 Any *" },
  Pairs: { values: "1 Pair *" },
  Pair: { key: "1 string", value: "2 Any" },
  Resource: { attributes: "1 Pair *" },
  Scope: { name: "1 string", version: "2 string", attributes: "3 Pair *" },
  Request: { resourceMetrics: "1 ResourceMetrics *" },
  ResourceMetrics: { resource: "1 Resource", scopeMetrics: "2 ScopeMetrics *" },
  ScopeMetrics: { scope: "1 Scope", metrics: "2 Metric *" },
  Metric: {
    name: "1 string",
    description: "2 string",
    unit: "3 string",
    gauge: "5 Numbers",
    sum: "7 Numbers",
    histogram: "9 Histograms",
    exponentialHistogram: "10 Exponentials",
    summary: "11 Summaries",
  },
  Numbers: { dataPoints: "1 Number *", aggregationTemporality: "2 int32", isMonotonic: "3 bool" },
  Histograms: { dataPoints: "1 Histogram *", aggregationTemporality: "2 int32" },
  Exponentials: { dataPoints: "1 Exponential *", aggregationTemporality: "2 int32" },
  Summaries: { dataPoints: "1 Summary *" },
  Number: {
    ...shared,
    asDouble: "4 double",
    exemplars: "5 Exemplar *",
    asInt: "6 sfixed64",
    attributes: "7 Pair *",
    flags: "8 uint32",
  },
  Histogram: {
    ...counted,
    bucketCounts: "6 fixed64 *",
    explicitBounds: "7 double *",
    exemplars: "8 Exemplar *",
    attributes: "9 Pair *",
    flags: "10 uint32",
    min: "11 double",
    max: "12 double",
  },
  Exponential: {
    ...counted,
    attributes: "1 Pair *",
    scale: "6 sint32",
    zeroCount: "7 fixed64",
    positive: "8 Buckets",
    negative: "9 Buckets",
    flags: "10 uint32",
    exemplars: "11 Exemplar *",
    min: "12 double",
    max: "13 double",
    zeroThreshold: "14 double",
  },
  Buckets: { offset: "1 sint32", bucketCounts: "2 uint64 *" },
  Summary: { ...counted, quantileValues: "6 Quantile *", attributes: "7 Pair *", flags: "8 uint32" },
  Quantile: { quantile: "1 double", value: "2 double" },
  Traces: { resourceSpans: "1 ResourceSpans *" },
  ResourceSpans: { resource: "1 Resource", scopeSpans: "2 ScopeSpans *" },
  ScopeSpans: { scope: "1 Scope", spans: "2 Span *" },
  Span: {
    traceId: "1 bytes",
    spanId: "2 bytes",
    parentSpanId: "4 bytes",
    name: "5 string",
    kind: "6 int32",
    startTimeUnixNano: "7 fixed64",
    endTimeUnixNano: "8 fixed64",
    attributes: "9 Pair *",
  },
  Exemplar: {
    timeUnixNano: "2 fixed64",
    asDouble: "3 double",
    spanId: "4 bytes",
    traceId: "5 bytes",
    asInt: "6 sfixed64",
    filteredAttributes: "7 Pair *",
  },
};

function describeType(layout: Record<string, string>) {
  const fields = Object.entries(layout).map(([name, text]) => {
    const [id, type, star] = text.split(" ");
    return [name, { id: Number(id), type, ...(star ? { rule: "repeated" } : {}) }];
  });
  // In proto2, a field that is set is written even if it is zero, as a member of a oneof is.
  return { edition: "proto2", fields: Object.fromEntries(fields) };
}

const nested = Object.entries(layouts).map(([name, layout]) => [name, describeType(layout)]);
const root = protobuf.Root.fromJSON({ nested: Object.fromEntries(nested) });

function idsAsBase64(key: string, value: unknown) {
  const isId = ["traceId", "spanId", "parentSpanId"].includes(key);
  return isId ? Buffer.from(value as string, "hex").toString("base64") : value;
}

function encoderOf(name: string) {
  const type = root.lookupType(name);
  return (request: object) => {
    const message = type.fromObject(JSON.parse(JSON.stringify(request, idsAsBase64)));
    return Buffer.from(type.encode(message).finish());
  };
}

export const encodeOtlpMetrics = encoderOf("Request");
/** Without events, links or a status. For those and for logs, use the SDK and its own serializers. */
export const encodeOtlpTraces = encoderOf("Traces");

export function anyValue(value: unknown): object {
  if (typeof value === "string") return { stringValue: value };
  if (typeof value === "boolean") return { boolValue: value };
  if (typeof value === "bigint" || Number.isSafeInteger(value)) return { intValue: String(value) };
  if (typeof value === "number") return { doubleValue: value };
  if (Array.isArray(value)) return { arrayValue: { values: value.map(anyValue) } };
  return value === null ? {} : { kvlistValue: { values: attributes(value as object) } };
}

export function attributes(values: object) {
  return Object.entries(values).map(([key, value]) => ({ key, value: anyValue(value) }));
}

export function metricsRequest(metrics: object[], resource = {}, scope = {}) {
  const scopeMetrics = [{ scope: { attributes: attributes(scope) }, metrics }];
  return { resourceMetrics: [{ resource: { attributes: attributes(resource) }, scopeMetrics }] };
}

export function logsRequest(logRecords: object[], resource = {}) {
  return { resourceLogs: [{ resource: { attributes: attributes(resource) }, scopeLogs: [{ logRecords }] }] };
}

export function tracesRequest(spans: object[], resource = {}) {
  return { resourceSpans: [{ resource: { attributes: attributes(resource) }, scopeSpans: [{ spans }] }] };
}
