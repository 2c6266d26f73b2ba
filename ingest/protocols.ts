import { jsonEvents } from "./events/protocol.js";
import { langfuseIngestion, langfuseScores } from "./langfuse/scores.js";
import { lineProtocol } from "./line-protocol/protocol.js";
import { otlpLogs, otlpMetrics, otlpTraces } from "./otlp/protocol.js";
import type { Protocol } from "./receiving/protocol.js";
import { remoteWrite } from "./remote-write/protocol.js";
import { reporterTelemetry } from "./tinker/protocol.js";

/** Every way in that takes one body at a time. */
export const protocols: Protocol[] = [
  jsonEvents,
  otlpMetrics,
  otlpLogs,
  otlpTraces,
  remoteWrite,
  lineProtocol,
  reporterTelemetry,
  langfuseScores,
  langfuseIngestion,
];
