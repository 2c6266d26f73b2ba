// MLflow's file of spans is OTLP's JSON in another spelling, and is taken as OTLP is.
import { toAttributes } from "../../platform/encoders/otlp-values.js";
import { parseJsonBody } from "../../platform/http/json-text.js";
import { CupelError } from "../../schemas/common/errors.js";
import { nestsDeeperThan, type Json, type JsonObject } from "../../schemas/common/json.js";
import { quoteLongIntegers } from "../../schemas/common/json-parsing.js";
import { validate } from "../../schemas/common/validation.js";
import { spansFileSchema } from "../../schemas/mlflow/traces.js";
import { otlpTraces } from "../otlp/protocol.js";
import type { Receiver } from "../receiving/receiver.js";

export const SPANS_FILE = "traces.json";

/** Well within the limit on nesting, which OTLP's wrappers use up three times as fast. */
const DECODED_LEVELS = 12;

/** Each attribute is JSON within a text. One that is too deep stays so, which Cupel reads just as well. */
function decoded(attributes: JsonObject): [string, Json][] {
  return Object.entries(attributes).map(([key, text]) => {
    try {
      const value = JSON.parse(text as string) as Json;
      return [key, nestsDeeperThan(value, DECODED_LEVELS) ? text : value];
    } catch {
      return [key, text];
    }
  });
}

const hex = (base64: string | null | undefined): string =>
  Buffer.from(base64 ?? "", "base64").toString("hex");

function toOtlp(file: Buffer): object {
  const { spans } = validate(spansFileSchema, parseJsonBody(Buffer.from(quoteLongIntegers(file.toString()))));
  const converted = spans.map((span) => ({
    traceId: hex(span.trace_id),
    spanId: hex(span.span_id),
    parentSpanId: hex(span.parent_span_id),
    name: span.name,
    kind: span.kind ?? "SPAN_KIND_INTERNAL",
    startTimeUnixNano: span.start_time_unix_nano,
    endTimeUnixNano: span.end_time_unix_nano,
    status: span.status,
    attributes: toAttributes(decoded(span.attributes)),
    events: span.events.map(({ name, time_unix_nano, attributes }) => ({
      name,
      timeUnixNano: time_unix_nano,
      attributes: toAttributes(Object.entries(attributes)),
    })),
  }));
  return { resourceSpans: [{ scopeSpans: [{ spans: converted }] }] };
}

export async function receiveSpansFile(
  receiver: Receiver,
  tenant: string,
  file: Buffer,
  maxBodyBytes: number,
): Promise<void> {
  const envelope = {
    path: "/v1/traces",
    mediaType: "application/json",
    headers: {},
    query: {},
    maxBodyBytes,
  };
  const { tally } = await receiver.receive(
    otlpTraces,
    tenant,
    Buffer.from(JSON.stringify(toOtlp(file))),
    envelope,
  );
  if (tally.rejected > 0) throw new CupelError("invalid_event", tally.errors[0].message);
}
