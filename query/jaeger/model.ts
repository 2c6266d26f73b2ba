// A trace in the JSON of Jaeger's query service, by OpenTelemetry's rules for mapping to Jaeger.
import type { Json, JsonObject } from "../../schemas/common/json.js";
import type { SpanRecord } from "../../schemas/log/records.js";
import { attributeText, durationOf, serviceOf } from "../../conventions/span-facts.js";
import type { Trace } from "../traces/stored-spans.js";
import { inTreeOrder, type PlacedSpan } from "../traces/tree.js";

interface KeyValue {
  key: string;
  type: "string" | "bool" | "int64" | "float64";
  value: string | number | boolean;
}

function keyValue(key: string, value: Json): KeyValue {
  if (typeof value === "boolean") return { key, type: "bool", value };
  if (typeof value === "number")
    return { key, type: Number.isSafeInteger(value) ? "int64" : "float64", value };
  return { key, type: "string", value: attributeText(value ?? "") };
}

function keyValues(attributes: JsonObject): KeyValue[] {
  return Object.entries(attributes).map(([key, value]) => keyValue(key, value));
}

function spanTags({ attributes, scope, kind, status, statusMessage, traceState }: SpanRecord): KeyValue[] {
  return keyValues({
    ...scope?.attributes,
    ...attributes,
    ...(scope?.name && { "otel.scope.name": scope.name }),
    ...(scope?.version && { "otel.scope.version": scope.version }),
    ...(kind !== "unspecified" && { "span.kind": kind }),
    ...(status !== "unset" && { "otel.status_code": status.toUpperCase() }),
    ...(status === "error" && { error: true }),
    ...(statusMessage && { "otel.status_description": statusMessage }),
    ...(traceState && { "w3c.tracestate": traceState }),
  });
}

function jaegerSpan({ span, depth }: PlacedSpan, processID: string, spanIds: Set<string>): object {
  const { traceId: traceID, parentSpanId } = span;
  // A viewer that followed a cycle of parents would find no root.
  const closesCycle = depth === 0 && spanIds.has(parentSpanId);
  const hasParent = parentSpanId !== "" && !closesCycle;
  return {
    traceID,
    spanID: span.spanId,
    operationName: span.name,
    references: [
      ...(hasParent ? [{ refType: "CHILD_OF", traceID, spanID: parentSpanId }] : []),
      ...span.links.map((link) => ({ refType: "FOLLOWS_FROM", traceID: link.traceId, spanID: link.spanId })),
    ],
    startTime: span.start,
    duration: durationOf(span),
    tags: spanTags(span),
    logs: span.events.map(({ name, time, attributes }) => ({
      timestamp: time,
      fields: keyValues({ event: name, ...attributes }),
    })),
    processID,
    warnings: null,
  };
}

export function jaegerTrace({ traceId, spans, spanCount }: Trace): object {
  const processIds = new Map<string, string>();
  const processes: Record<string, object> = {};
  const processOf = (span: SpanRecord): string => {
    const identity = JSON.stringify(span.resource);
    const known = processIds.get(identity);
    if (known !== undefined) return known;
    const id = `p${processIds.size + 1}`;
    const { "service.name": _name, ...rest } = span.resource;
    processIds.set(identity, id);
    processes[id] = { serviceName: serviceOf(span), tags: keyValues(rest) };
    return id;
  };
  const spanIds = new Set(spans.map((span) => span.spanId));
  const isCut = spans.length < spanCount;
  return {
    traceID: traceId,
    spans: inTreeOrder(spans).map((placed) => jaegerSpan(placed, processOf(placed.span), spanIds)),
    processes,
    warnings: isCut ? [`Only the first ${spans.length} of ${spanCount} spans fit in this reply.`] : null,
  };
}
