import { expect } from "vitest";
import type { Api } from "./api.js";
import type { Cupel } from "./cupel.js";
import { attributes, tracesRequest } from "./otlp.js";

/** 2026-01-02T00:00:00Z. A test span's times are milliseconds after it. */
export const ORIGIN_MILLIS = 1_767_312_000_000;

export const traceId = (number: number) => number.toString(16).padStart(32, "0");
export const spanId = (number: number) => number.toString(16).padStart(16, "0");
export const nanos = (millis: number) => `${ORIGIN_MILLIS + millis}000000`;

export interface TestSpan {
  trace: number;
  id: number;
  parent?: number;
  name?: string;
  from?: number;
  to?: number;
  tags?: object;
  /** Further fields of OTLP's span. */
  fields?: object;
}

export function otlpSpan({
  trace,
  id,
  parent,
  name = "work",
  from = 0,
  to = from + 1,
  tags = {},
  fields,
}: TestSpan) {
  return {
    traceId: traceId(trace),
    spanId: spanId(id),
    parentSpanId: parent === undefined ? "" : spanId(parent),
    name,
    startTimeUnixNano: nanos(from),
    endTimeUnixNano: nanos(to),
    attributes: attributes(tags),
    ...fields,
  };
}

export async function sendSpans(cupel: Api, service: string, spans: TestSpan[], resource = {}) {
  const request = tracesRequest(spans.map(otlpSpan), { "service.name": service, ...resource });
  expect(await cupel.call("POST", "/v1/traces?wait=true", request)).toEqual({});
}

export async function grpcAddressOf(server: Cupel) {
  return (await server.program.waitForOutput(/OTLP\/gRPC is on (\S+)\n/))[1];
}
