import { Expansion } from "../receiving/expansion.js";
import type { Envelope, Protocol, Reply, Tally } from "../receiving/protocol.js";
import { LineDecoder } from "./decoder.js";
import { parsePrecision } from "./numbers.js";

const V2_ROUTE = "/api/v2/write";

const v2Codes: Record<number, string> = {
  400: "invalid",
  401: "unauthorized",
  403: "forbidden",
  404: "not found",
  409: "conflict",
  413: "request too large",
  415: "unsupported media type",
  422: "unprocessable entity",
  429: "too many requests",
  503: "unavailable",
};

export function errorReply(status: number, message: string, envelope: Pick<Envelope, "path">): Reply {
  if (envelope.path.startsWith(V2_ROUTE)) {
    const code = v2Codes[status] ?? "internal error";
    return { status, headers: { "x-platform-error-code": code }, body: { code, message } };
  }
  const printable = message.slice(0, 1024).replace(/[^ -~]/g, "?");
  return { status, headers: { "x-influxdb-error": printable }, body: { error: message } };
}

function reply(tally: Tally, envelope: Envelope): Reply {
  if (tally.rejected === 0) return { status: 204 };
  const causes = tally.errors.map((error) => error.message).join("\n");
  // Telegraf looks for "partial write" and "unable to parse" to tell that a retry would not help.
  const message = tally.accepted === 0 ? causes : `partial write: ${causes} dropped=${tally.rejected}`;
  return errorReply(400, message, envelope);
}

/** On InfluxDB 1's route Telegraf drops whatever gets a 4xx, so a rate limit must look like an outage there. */
function statusToRetry(status: number, { path }: Envelope): number {
  return status === 429 && path !== V2_ROUTE ? 503 : status;
}

export const lineProtocol: Protocol = {
  name: "line-protocol",
  summary: "Write InfluxDB line protocol",
  routes: ["/write", V2_ROUTE],
  mediaTypes: ["text/plain"],
  resendsByDigest: true,
  decode(body, envelope, batch, outcome) {
    const precision = parsePrecision(envelope.query.precision);
    new LineDecoder(body, precision, batch, outcome, new Expansion(envelope.maxBodyBytes)).decode();
  },
  reply,
  replyError: (error, envelope) => errorReply(statusToRetry(error.status, envelope), error.message, envelope),
};
