import { jsonEvents } from "./events/protocol.js";
import { lineProtocol } from "./line-protocol/protocol.js";
import { otlpLogs, otlpMetrics } from "./otlp/protocol.js";
import type { Protocol } from "./protocol.js";
import { remoteWrite } from "./remote-write/protocol.js";

/** Every way in that takes one body at a time. */
export const protocols: Protocol[] = [jsonEvents, otlpMetrics, otlpLogs, remoteWrite, lineProtocol];
