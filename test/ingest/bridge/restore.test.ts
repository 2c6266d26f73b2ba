import fc from "fast-check";
import { expect, test } from "vitest";
import { decodeRequest } from "../../../ingest/receiving/decode.js";
import { otlpLogs, otlpMetrics, otlpTraces } from "../../../ingest/otlp/protocol.js";
import type { Protocol } from "../../../ingest/receiving/protocol.js";
import { toOtlpMetrics } from "../../../platform/encoders/otlp-metrics.js";
import { toOtlpLogs, toOtlpTraces } from "../../../platform/encoders/otlp-records.js";
import { pointsOf, type Point } from "../../../platform/encoders/points.js";
import { decodeFrame } from "../../../platform/log/frame.js";
import type { EventRecord } from "../../../schemas/log/records.js";
import { sampleKinds } from "../../../schemas/metrics/series.js";
import { attributes, logsRequest, metricsRequest } from "../../support/otlp.js";

const runs = { seed: 11, numRuns: 200 };

function receive(protocol: Protocol, request: object) {
  const envelope = {
    path: protocol.routes[0],
    mediaType: "application/json",
    headers: {},
    query: {},
    maxBodyBytes: 1e6,
  };
  const body = Buffer.from(JSON.stringify(request));
  const { frames } = decodeRequest(protocol, {
    body,
    envelope,
    tenant: "t",
    receivedAt: 1e15,
    partitions: 1,
  });
  return decodeFrame(Buffer.from(frames[0].bytes));
}

/** As the log's JSON would hold it. */
const plain = (value: unknown) => JSON.parse(JSON.stringify(value));
const maybe = <T>(arbitrary: fc.Arbitrary<T>) => fc.option(arbitrary, { nil: undefined });
const text = fc.string({ unit: "grapheme", minLength: 1 });
const time = fc.integer({ min: -2e15, max: 8e15 });
const lineage = fc.record({ work_id: text, trace_id: text });

test("samples of every kind come back from OTLP as they were", () => {
  const sample = fc.record({
    time,
    value: fc.double().map((value) => value + 0),
    step: maybe(fc.nat()),
    lineage: maybe(lineage),
  });
  const samples = fc.array(sample, { minLength: 1 });
  const property = fc.property(fc.constantFrom(...sampleKinds), text, samples, (kind, tag, sent) => {
    const series = { name: "m", kind, unit: "s", tags: new Map([["tag", tag]]) };
    const points = sent.map((each) => ({ series, ...each }));
    const batch = receive(otlpMetrics, toOtlpMetrics(points));
    expect(pointsOf(batch).map((point) => ({ ...point, arrival: undefined }))).toEqual(points);
    expect(batch.size).toBe(points.length);
  });
  fc.assert(property, runs);
});

test("events come back from OTLP as they were", () => {
  const object = fc.dictionary(
    fc.oneof(text, fc.constantFrom("body", "work_id", "cupel.event")),
    fc.jsonValue({ maxDepth: 3 }),
  );
  const event = fc.record({
    name: text,
    time,
    severity: fc.constantFrom("trace", "critical"),
    measurements: object,
    metadata: object,
    fields: maybe(object),
    resource: maybe(object),
    tags: fc.dictionary(text, text),
    lineage,
  });
  const property = fc.property(event, (sent) => {
    const { events } = receive(otlpLogs, toOtlpLogs([sent as EventRecord])).items;
    expect(plain(events)).toEqual([{ ...plain(sent), order: 0 }]);
  });
  fc.assert(property, runs);
});

test("a remote-write series keeps its kind in its exemplars and its stale marker", () => {
  const series = { name: "up", kind: "untyped" as const, unit: "", tags: new Map() };
  const exemplar = { time: 5, value: 2, labels: { trace_id: "ab".repeat(16), note: "x" } };
  const points: Point[] = [
    { series, time: 5, value: 1, exemplars: [exemplar] },
    { series, time: 6 },
  ];
  const { items } = receive(otlpMetrics, toOtlpMetrics(points));
  expect(items.exemplars).toMatchObject([{ ...exemplar, series: '["up","untyped",""]' }]);
  expect(items.staleMarkers).toMatchObject([{ time: 6, series: '["up","untyped",""]' }]);
});

test("a marker that is not sound stays an ordinary attribute", () => {
  for (const marker of ["{", "null", '{"added": 1}']) {
    const request = logsRequest([{ attributes: attributes({ "cupel.event": marker }) }]);
    expect(receive(otlpLogs, request).items.events[0].metadata).toEqual({ "cupel.event": marker });
  }
  for (const labels of [{ "cupel.kind": "summary" }, { "cupel.kind": "gauge", "cupel.step": "-1" }]) {
    const exemplars = [{ asDouble: 9, filteredAttributes: attributes(labels) }];
    const request = metricsRequest([{ name: "m", gauge: { dataPoints: [{ asDouble: 1, exemplars }] } }]);
    expect(pointsOf(receive(otlpMetrics, request))).toMatchObject([{ value: 1, exemplars: [{ labels }] }]);
  }
});

test("a span comes back from OTLP as it was", () => {
  const ids = { traceId: "ab".repeat(16), spanId: "cd".repeat(8) };
  const span = {
    ...ids,
    parentSpanId: "ef".repeat(8),
    name: "chat",
    kind: "consumer" as const,
    start: 1,
    end: 9,
    status: "error" as const,
    statusMessage: "no",
    traceState: "a=b",
    attributes: { work_id: "w", list: [1, 2.5, null] },
    resource: { "service.name": "api" },
    scope: { name: "library", version: "1", attributes: { on: true } },
    events: [{ name: "retry", time: 2, attributes: { attempt: 1 } }],
    links: [{ ...ids, attributes: { why: "cause" } }],
    lineage: { work_id: "w", trace_id: ids.traceId, span_id: ids.spanId },
  };
  expect(receive(otlpTraces, toOtlpTraces([span])).items.spans).toEqual([{ ...span, order: 0 }]);
  const unfinished = { ...span, end: span.start, isUnfinished: true as const };
  expect(receive(otlpTraces, toOtlpTraces([unfinished])).items.spans).toEqual([{ ...unfinished, order: 0 }]);
});
