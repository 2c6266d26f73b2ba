import type { Api } from "./api.js";
import { anyValue, attributes } from "./otlp.js";

export interface LogLine {
  /** Seconds since 1970. */
  at: number;
  body?: unknown;
  /** OTLP's number: 9 is info, 13 a warning, 17 an error. */
  severity?: number;
  attributes?: object;
  resource?: object;
  scope?: { name: string; version?: string; attributes?: object };
  traceId?: string;
  spanId?: string;
}

/** Whole microseconds, in the nanoseconds that OTLP and Loki use. */
export function nanos(seconds: number) {
  return `${Math.round(seconds * 1e6)}000`;
}

function resourceLogsOf({ at, body, severity = 9, resource = {}, scope, ...record }: LogLine) {
  const logRecord = {
    ...record,
    timeUnixNano: nanos(at),
    severityNumber: severity,
    body: body === undefined ? undefined : anyValue(body),
    attributes: attributes(record.attributes ?? {}),
  };
  const sentScope = scope && { ...scope, attributes: attributes(scope.attributes ?? {}) };
  return {
    resource: { attributes: attributes(resource) },
    scopeLogs: [{ scope: sentScope, logRecords: [logRecord] }],
  };
}

/** Sends log records that must all be accepted, and waits until they can be queried. */
export async function sendLogs(api: Api, lines: LogLine[]) {
  const reply = await api.call("POST", "/v1/logs?wait=true", { resourceLogs: lines.map(resourceLogsOf) });
  if (reply.partialSuccess?.rejectedLogRecords) throw new Error(`Rejected: ${JSON.stringify(reply)}`);
}
