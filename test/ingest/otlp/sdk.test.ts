// The OpenTelemetry SDK records, and its own serializers make the bytes.
import * as serializers from "@opentelemetry/otlp-transformer";
import { api, logs, metrics, resources, tracing } from "@opentelemetry/sdk-node";
import { describe, expect, test } from "vitest";
import { otlpLogs, otlpMetrics, otlpTraces } from "../../../ingest/otlp/protocol.js";
import { decode, expectToSurvive, mutationsOf, seriesOf } from "../decoding.js";

const resource = resources.resourceFromAttributes({ "service.name": "trainer", run_id: "r1" });
const START: [number, number] = [1700000000, 123456789];
const context = { traceId: "ab".repeat(16), spanId: "cd".repeat(8), traceFlags: 1 };
const inSpan = api.trace.setSpanContext(api.ROOT_CONTEXT, context);

class PulledReader extends metrics.MetricReader {
  protected async onShutdown() {}
  protected async onForceFlush() {}
}

async function recordMetrics() {
  const reader = new PulledReader();
  const aggregation = { type: metrics.AggregationType.EXPONENTIAL_HISTOGRAM } as const;
  const views = [{ instrumentName: "gradient", aggregation }];
  const meter = new metrics.MeterProvider({ resource, readers: [reader], views }).getMeter("test");
  meter
    .createCounter("tokens", { description: "Tokens read", valueType: api.ValueType.INT })
    .add(7, { gpu: 0 });
  meter.createUpDownCounter("queue").add(-2.5);
  meter.createGauge("loss").record(0);
  const latency = meter.createHistogram("latency", {
    unit: "ms",
    advice: { explicitBucketBoundaries: [1, 10] },
  });
  for (const value of [0.5, 10, 11, 12]) latency.record(value);
  const gradient = meter.createHistogram("gradient");
  for (const value of [0, 0.003, 0.7, 0.7, 90]) gradient.record(value);
  return (await reader.collect()).resourceMetrics;
}

function recordLogs() {
  const records: logs.ReadableLogRecord[] = [];
  const nothing = async () => {};
  const processor = {
    onEmit: (record: logs.SdkLogRecord) => void records.push(record),
    forceFlush: nothing,
    shutdown: nothing,
  };
  const logger = new logs.LoggerProvider({ resource, processors: [processor] }).getLogger("test", "2");
  const body = { text: "é", values: [1, -0.5, true], raw: Uint8Array.of(1, 2) };
  const attributes = { work_id: "w", delta: -3 };
  logger.emit({
    eventName: "eval.done",
    timestamp: START,
    observedTimestamp: START,
    severityNumber: 17,
    severityText: "E",
    body,
    attributes,
    context: inSpan,
  });
  return records;
}

function recordSpans() {
  // With a random id, the mutated bodies would be others in each run.
  const idGenerator = { generateTraceId: () => context.traceId, generateSpanId: () => "ef".repeat(8) };
  const tracer = new tracing.BasicTracerProvider({ resource, idGenerator }).getTracer("test");
  const links = [{ context, attributes: { why: "retry" } }];
  const options = {
    kind: api.SpanKind.CLIENT,
    startTime: START,
    attributes: { "gen_ai.usage.input_tokens": 12 },
    links,
  };
  const span = tracer.startSpan("chat", options, inSpan);
  span.addEvent("first token", { index: 0 }, [1700000001, 0]);
  span.setStatus({ code: api.SpanStatusCode.ERROR, message: "timed out" }).end([1700000002, 999]);
  return [span as unknown as tracing.ReadableSpan];
}

describe.each([
  ["Protobuf", { mediaType: "application/x-protobuf" }],
  ["Json", { mediaType: "application/json" }],
] as const)("%s", (encoding, parts) => {
  const logBytes = () => serializers[`${encoding}LogsSerializer`].serializeRequest(recordLogs())!;
  const spanBytes = () => serializers[`${encoding}TraceSerializer`].serializeRequest(recordSpans())!;

  test("metrics", async () => {
    const bytes = serializers[`${encoding}MetricsSerializer`].serializeRequest(await recordMetrics())!;
    const { samples, distributions, descriptions } = decode(otlpMetrics, bytes, parts);
    expect(samples).toMatchObject([
      {
        name: "tokens",
        kind: "cumulative_counter",
        value: 7,
        tags: { gpu: "0", run_id: "r1" },
        start: expect.any(Number),
      },
      { name: "queue", kind: "cumulative_updown", value: -2.5 },
      { name: "loss", kind: "gauge", value: 0 },
    ]);
    expect(descriptions).toMatchObject([{ name: "tokens", help: "Tokens read" }]);
    const named = (name: string) => distributions.find((point) => seriesOf(point.series).name === name)!;
    const [latency, gradient] = [named("latency"), named("gradient")];
    expect(seriesOf(latency.series)).toMatchObject({ kind: "cumulative_histogram", unit: "ms" });
    expect(latency).toMatchObject({
      count: 4,
      sum: 33.5,
      min: 0.5,
      max: 12,
      bounds: [1, 10],
      counts: [1, 1, 2],
    });
    const countAround = (value: number) =>
      gradient.counts[gradient.bounds.findIndex((bound) => value <= bound)];
    expect([0, 0.003, 0.7, 5, 90].map(countAround)).toEqual([1, 1, 2, 0, 1]);
  });

  test("logs", () => {
    expect(decode(otlpLogs, logBytes(), parts).events).toEqual([
      {
        name: "eval.done",
        time: 1700000000123456,
        severity: "error",
        measurements: {},
        metadata: { work_id: "w", delta: -3 },
        tags: {},
        lineage: { work_id: "w", run_id: "r1", trace_id: context.traceId, span_id: context.spanId },
        fields: {
          body: { text: "é", values: [1, -0.5, true], raw: "AQI=" },
          severity_text: "E",
          severity_number: 17,
        },
        resource: { "service.name": "trainer", run_id: "r1" },
        scope: { name: "test", version: "2" },
        order: 0,
      },
    ]);
  });

  test("spans", () => {
    expect(decode(otlpTraces, spanBytes(), parts).spans).toMatchObject([
      {
        traceId: context.traceId,
        parentSpanId: context.spanId,
        name: "chat",
        kind: "client",
        start: 1700000000123456,
        end: 1700000002000000,
        status: "error",
        statusMessage: "timed out",
        attributes: { "gen_ai.usage.input_tokens": 12 },
        events: [{ name: "first token", time: 1700000001000000, attributes: { index: 0 } }],
        links: [{ traceId: context.traceId, spanId: context.spanId, attributes: { why: "retry" } }],
        lineage: { trace_id: context.traceId, run_id: "r1" },
      },
    ]);
  });

  test("mutated logs and spans cause no crash", () => {
    expectToSurvive(otlpLogs, mutationsOf(logBytes()), parts);
    expectToSurvive(otlpTraces, mutationsOf(spanBytes()), parts);
  });
});
