import { quote } from "../../schemas/common/errors.js";
import { limits } from "../../schemas/common/limits.js";
import type { SpanRecord } from "../../schemas/log/records.js";
import { isStorableTime } from "../../schemas/common/time.js";
import { withShorterMessages } from "../llm/cut-messages.js";
import {
  hasDeepValue,
  isAbsentId,
  isValidId,
  SPAN_ID_DIGITS,
  TOO_DEEP,
  toObject,
  TRACE_ID_DIGITS,
} from "./attributes.js";
import { BAD_TIME, type Intake } from "./intake.js";
import { spanKinds, spanStatuses, type Otlp } from "./messages.js";
import { Origin } from "./origin.js";

const MESSAGES_CUT = `A span was over the limit of ${limits.eventBytes} bytes, so its longest messages were cut.`;

function idProblem(field: string, id: string | undefined, digits: number): string | undefined {
  if (isValidId(id, digits)) return undefined;
  return `"${field}" is ${quote(id ?? "")}. Send ${digits / 2} bytes (in JSON, ${digits} hex digits), not all zero`;
}

function toRecord(span: Otlp<"Span">, origin: Origin, intake: Intake): Omit<SpanRecord, "resource"> {
  const { traceId = "", spanId = "", parentSpanId = "", traceState } = span;
  const start = span.startTimeUnixNano || span.endTimeUnixNano || intake.now();
  const attributes = toObject(span.attributes);
  return {
    traceId,
    spanId,
    parentSpanId: isAbsentId(parentSpanId) ? "" : parentSpanId,
    name: span.name ?? "",
    kind: spanKinds[span.kind ?? 0] ?? "unspecified",
    start,
    end: span.endTimeUnixNano || start,
    ...(span.startTimeUnixNano && !span.endTimeUnixNano ? { isUnfinished: true } : {}),
    status: spanStatuses[span.status?.code ?? 0] ?? "unset",
    statusMessage: span.status?.message ?? "",
    ...(traceState && { traceState }),
    attributes,
    events: (span.events ?? []).map((event) => ({
      name: event.name ?? "",
      time: event.timeUnixNano || start,
      attributes: toObject(event.attributes),
    })),
    links: (span.links ?? []).map((link) => {
      const ids = intake.traceContext(link);
      return {
        traceId: ids.trace_id ?? "",
        spanId: ids.span_id ?? "",
        attributes: toObject(link.attributes),
      };
    }),
    lineage: origin.lineage({ trace_id: traceId, span_id: spanId }, attributes),
  };
}

function keepSpan(span: Otlp<"Span">, origin: Origin, intake: Intake): string | undefined {
  const badId =
    idProblem("traceId", span.traceId, TRACE_ID_DIGITS) ??
    idProblem("spanId", span.spanId, SPAN_ID_DIGITS) ??
    (isAbsentId(span.parentSpanId)
      ? undefined
      : idProblem("parentSpanId", span.parentSpanId, SPAN_ID_DIGITS));
  if (badId !== undefined) return badId;

  const record = toRecord(span, origin, intake);
  const times = [record.start, record.end, ...record.events.map((event) => event.time)];
  if (!times.every(isStorableTime)) return BAD_TIME;
  if ([record, ...record.events, ...record.links].some((part) => hasDeepValue(part.attributes)))
    return TOO_DEEP;
  let firstProblem: string | undefined;
  for (const version of withShorterMessages(record)) {
    const problem = origin.problemOf(version, intake.expansion);
    if (problem === undefined) {
      intake.batch.take("spans", Object.assign(version, origin.shared));
      if (version !== record) intake.outcome.warn(MESSAGES_CUT);
      return undefined;
    }
    firstProblem ??= problem;
  }
  return firstProblem;
}

export function keepTraces(request: Otlp<"TracesRequest">, intake: Intake): void {
  for (const { resource, scopeSpans = [] } of request.resourceSpans ?? []) {
    const ofResource = Origin.of(resource);
    for (const { scope, spans = [] } of scopeSpans) {
      const origin = ofResource.within(scope);
      for (const span of spans) intake.settle(keepSpan(span, origin, intake), "Span", span.name, span);
    }
  }
}
