import { own, type Json } from "../../schemas/common/json.js";
import { severities, type EventRecord, type SpanRecord } from "../../schemas/log/records.js";
import { EVENT_MARKER } from "./markers.js";
import { fitsOtlp, runsOf, toAnyValue, toAttributes, toNanos, traceContext } from "./otlp-values.js";

const NUMBERS_PER_SEVERITY = 4;
const spanKindNumbers = { unspecified: 0, internal: 1, server: 2, client: 3, producer: 4, consumer: 5 };
const statusNumbers = { unset: 0, ok: 1, error: 2 };

function byOrigin<Item extends EventRecord | SpanRecord>(
  items: Item[],
  [scopesField, itemsField]: [string, string],
  encode: (item: Item) => object,
): object[] {
  return runsOf(items, ({ resource, scope }) => JSON.stringify([resource, scope])).map((run) => {
    const { resource = {}, scope } = run[0];
    const sentScope = scope && { ...scope, attributes: toAttributes(Object.entries(scope.attributes ?? {})) };
    return {
      resource: { attributes: toAttributes(Object.entries(resource)) },
      [scopesField]: [{ scope: sentScope, [itemsField]: run.map(encode) }],
    };
  });
}

/** Keeps the finer grade that a log record came with. */
function severityNumberOf({ severity, fields }: EventRecord): number {
  const lowest = severities.indexOf(severity) * NUMBERS_PER_SEVERITY + 1;
  const grade = Number(fields?.severity_number) - lowest;
  return Number.isInteger(grade) && grade > 0 && grade < NUMBERS_PER_SEVERITY ? lowest + grade : lowest;
}

/** The metadata, then whatever else a reader of logs would search by, then the marker that undoes the mixing. */
function attributesOf(event: EventRecord): Map<string, Json> {
  const { id, step, time, measurements, metadata, tags, lineage, mapping, resource, fields } = event;
  const attributes = new Map(Object.entries(metadata));
  const measured = Object.entries(measurements).map(([key, value]) => [`measurement.${key}`, value] as const);
  const added: string[] = [];
  for (const [key, value] of [...Object.entries(tags), ...Object.entries(lineage), ...measured]) {
    if (attributes.has(key)) continue;
    attributes.set(key, value);
    added.push(key);
  }
  const rest = {
    added,
    id,
    step,
    time: fitsOtlp(time) ? undefined : time,
    measurements,
    tags,
    lineage,
    mapping,
    fields: fields && { ...fields, body: fields.body === null ? null : undefined },
    has_resource: resource !== undefined,
    shadowed: own(metadata, EVENT_MARKER),
  };
  return attributes.set(EVENT_MARKER, JSON.stringify(rest));
}

function toLogRecord(event: EventRecord): object {
  const { body, severity_text: text } = event.fields ?? {};
  const isNameless = event.name === "log" && own(event.metadata, "event.name") === undefined;
  return {
    timeUnixNano: toNanos(event.time),
    eventName: isNameless ? undefined : event.name,
    severityNumber: severityNumberOf(event),
    severityText: typeof text === "string" ? text : event.severity,
    body: body === undefined ? undefined : toAnyValue(body),
    attributes: toAttributes(attributesOf(event)),
    ...traceContext(event.lineage),
  };
}

export function toOtlpSpan(span: SpanRecord): object {
  const { traceId, spanId, parentSpanId, traceState, name } = span;
  return {
    traceId,
    spanId,
    parentSpanId,
    traceState,
    name,
    kind: spanKindNumbers[span.kind],
    startTimeUnixNano: toNanos(span.start),
    endTimeUnixNano: span.isUnfinished ? undefined : toNanos(span.end),
    status: { code: statusNumbers[span.status], message: span.statusMessage },
    attributes: toAttributes(Object.entries(span.attributes)),
    events: span.events.map((event) => ({
      name: event.name,
      timeUnixNano: toNanos(event.time),
      attributes: toAttributes(Object.entries(event.attributes)),
    })),
    links: span.links.map((link) => ({ ...link, attributes: toAttributes(Object.entries(link.attributes)) })),
  };
}

/** An `ExportLogsServiceRequest`, ready for `JSON.stringify`. */
export function toOtlpLogs(events: EventRecord[]): { resourceLogs: object[] } {
  return { resourceLogs: byOrigin(events, ["scopeLogs", "logRecords"], toLogRecord) };
}

/** An `ExportTraceServiceRequest`, ready for `JSON.stringify`. */
export function toOtlpTraces(spans: SpanRecord[]): { resourceSpans: object[] } {
  return { resourceSpans: byOrigin(spans, ["scopeSpans", "spans"], toOtlpSpan) };
}
