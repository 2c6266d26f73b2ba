import { fromBinary } from "../../platform/protobuf/from-binary.js";
import { fromJson } from "../../platform/protobuf/from-json.js";
import { WireReader } from "../../platform/protobuf/reader.js";
import type { MessageType } from "../../platform/protobuf/schema.js";
import { CupelError, messageOf, quote } from "../../schemas/common/errors.js";
import { Expansion } from "../receiving/expansion.js";
import type { Protocol } from "../receiving/protocol.js";
import { Intake } from "./intake.js";
import { keepLogs } from "./logs.js";
import { messages } from "./messages.js";
import { keepMetrics } from "./metrics.js";
import { exportReply, JSON_TYPE, PROTOBUF, statusReply } from "./replies.js";
import { keepTraces } from "./traces.js";

const mediaTypes = [PROTOBUF, "application/protobuf", JSON_TYPE];

/** A bare integer that `JSON.parse` would round. Inside a string, a backslash would precede the quote. */
const LONG_INTEGER = /((?:UnixNano|unix_nano|intValue|int_value)"\s*:\s*)(-?\d{16,20})(?=\s*[,}])/g;

function parseJson(body: Buffer): unknown {
  if (body.length === 0) return {};
  try {
    return JSON.parse(new TextDecoder().decode(body).replace(LONG_INTEGER, '$1"$2"'));
  } catch (error) {
    throw new CupelError(
      "invalid_body",
      `The body is not valid JSON: ${messageOf(error)}. Send OTLP's JSON.`,
    );
  }
}

function otlpProtocol<Request>(
  signal: string,
  rejectedField: string,
  type: MessageType<Request>,
  keep: (request: Request, intake: Intake, reader: WireReader) => void,
): Protocol {
  return {
    name: `otlp-${signal}`,
    summary: `Export OpenTelemetry ${signal}`,
    routes: [`/v1/${signal}`],
    mediaTypes,
    resendsByDigest: true,
    decode(body, { mediaType, maxBodyBytes }, batch, outcome) {
      if (!mediaTypes.includes(mediaType)) {
        const message = `Content-Type is ${quote(mediaType)}. Send ${PROTOBUF} or ${JSON_TYPE}.`;
        throw new CupelError("unsupported_media_type", message);
      }
      const reader = new WireReader(body);
      const request = mediaType === JSON_TYPE ? fromJson(parseJson(body), type) : fromBinary(reader, type);
      keep(request, new Intake(batch, outcome, new Expansion(maxBodyBytes)), reader);
    },
    reply: (tally, envelope) => exportReply(rejectedField, tally, envelope),
    replyError: statusReply,
  };
}

export const otlpMetrics = otlpProtocol(
  "metrics",
  "rejectedDataPoints",
  messages.MetricsRequest,
  keepMetrics,
);
export const otlpLogs = otlpProtocol("logs", "rejectedLogRecords", messages.LogsRequest, keepLogs);
export const otlpTraces: Protocol = {
  ...otlpProtocol("traces", "rejectedSpans", messages.TracesRequest, keepTraces),
  // The second is where Langfuse's SDK sends its spans.
  routes: ["/v1/traces", "/api/public/otel/v1/traces"],
};
