import { readFileSync } from "node:fs";
import fc from "fast-check";
import protobuf from "protobufjs/minimal.js";
import { describe, expect, test } from "vitest";
import { otlpLogs, otlpMetrics, otlpTraces } from "../../../ingest/otlp/protocol.js";
import { corpusPath, hasCorpus } from "../../support/corpus.js";
import { anyValue, attributes, logsRequest, tracesRequest } from "../../support/otlp.js";
import { decode, RECEIVED_AT } from "../decoding.js";

const json = { mediaType: "application/json" };
const readLogs = (...records: object[]) => decode(otlpLogs, JSON.stringify(logsRequest(records)), json);
const readSpans = (...spans: object[]) => decode(otlpTraces, JSON.stringify(tracesRequest(spans)), json);
const ids = { traceId: "ab".repeat(16), spanId: "cd".repeat(8) };

test("any JSON value survives as a log's body", () => {
  const roundTrips = fc.property(fc.jsonValue(), (value) => {
    const body = JSON.parse(JSON.stringify([value]));
    expect(readLogs({ body: anyValue(body) }).events[0].fields).toEqual({ body });
  });
  fc.assert(roundTrips, { seed: 3, numRuns: 300 });
});

test("a log's name, severity and time each have a fallback", () => {
  const named = {
    attributes: attributes({ "event.name": "a.b" }),
    observedTimeUnixNano: 5000,
    severityText: "WARN",
  };
  const { events, usedReceiveTime } = readLogs({}, named, { ...named, eventName: "c", severityNumber: 24 });
  expect(events.map(({ name, severity, time }) => [name, severity, time])).toEqual([
    ["log", "info", RECEIVED_AT],
    ["a.b", "warning", 5],
    ["c", "critical", 5],
  ]);
  expect(usedReceiveTime).toBe(true);
});

test("a log with a malformed trace id is kept, with a warning", () => {
  const { events, reply } = readLogs({ traceId: "xyz" });
  expect(events[0].lineage).toEqual({});
  expect(reply.body).toEqual({
    partialSuccess: { rejectedLogRecords: "0", errorMessage: expect.stringContaining("traceId") },
  });
});

test("a protobuf body nested thousands deep is one refused record", () => {
  const writer = protobuf.Writer.create();
  const fields = [1, 2, 2, 5, ...Array(5000).fill([5, 1]).flat()];
  for (const field of fields) writer.uint32((field << 3) | 2).fork();
  fields.forEach(() => writer.ldelim());
  expect(decode(otlpLogs, writer.finish()).errors).toMatchObject([
    { message: expect.stringContaining("64 levels") },
  ]);
});

test.each([
  [{ spanId: ids.spanId }, "traceId"],
  [{ ...ids, traceId: "0".repeat(32) }, "traceId"],
  [{ ...ids, spanId: "zz".repeat(8) }, "spanId"],
  [{ ...ids, parentSpanId: "12" }, "parentSpanId"],
  [{ ...ids, name: "x".repeat(1025) }, "limit of 1024"],
  [{ ...ids, endTimeUnixNano: "9000000000000000000" }, "2249"],
  [{ ...ids, attributes: attributes({ prompt: "x".repeat(4 << 20) }) }, "limit of 4194304"],
])("bad span %# is refused and the rest kept", (bad, cause) => {
  const { spans, reply } = readSpans(bad, { ...ids, parentSpanId: "0".repeat(16) });
  expect(spans).toMatchObject([{ ...ids, parentSpanId: "", kind: "unspecified", status: "unset" }]);
  expect(reply.body).toEqual({
    partialSuccess: { rejectedSpans: "1", errorMessage: expect.stringContaining(cause) },
  });
});

test("a refused span's dead letter is the span in OTLP's JSON", () => {
  const span = { name: "a", startTimeUnixNano: "1700000000000001000", attributes: attributes({ a: "b" }) };
  expect(JSON.parse(readSpans(span).refused[0].payload)).toEqual(span);
});

describe.runIf(hasCorpus())("the specification's examples", () => {
  const example = (name: string) => readFileSync(corpusPath("otlp", name));
  const time = 1544712660300000;
  const lineage = { trace_id: "5b8efff798038103d269b633813fc60c", span_id: "eee19b7ec3c1b174" };
  const shared = { "service.name": "my.service", "my.scope.attribute": "some scope attribute" };

  test("metrics", () => {
    const { samples, distributions, descriptions } = decode(otlpMetrics, example("metrics.json"), json);
    expect(samples).toMatchObject([
      {
        name: "my.counter",
        kind: "counter",
        unit: "1",
        value: 5,
        time,
        tags: { ...shared, "my.counter.attr": "some value" },
      },
      { name: "my.gauge", kind: "gauge", value: 10, time },
    ]);
    expect(distributions).toMatchObject([
      { count: 2, sum: 2, min: 0, max: 2, bounds: [1], counts: [1, 1] },
      {
        count: 3,
        sum: 10,
        bounds: [0, 2, 4, 8],
        counts: [1, 0, 0, 2, 0],
        exponential: { positive: { offset: 1 } },
      },
    ]);
    expect(descriptions[1]).toMatchObject({ name: "my.gauge", help: "I am a Gauge", unit: "1" });
  });

  test("logs", () => {
    const metadata = {
      "int.attribute": 10,
      "array.attribute": ["many", "values"],
      "boolean.attribute": true,
    };
    const fields = { body: "Example log record", severity_text: "Information", severity_number: 10 };
    expect(decode(otlpLogs, example("logs.json"), json).events).toMatchObject([
      {
        name: "log",
        time,
        severity: "info",
        lineage,
        metadata,
        fields,
        scope: { name: "my.library", version: "1.0.0" },
      },
    ]);
  });

  test("events", () => {
    expect(decode(otlpLogs, example("events.json"), json).events).toMatchObject([
      { name: "browser.page_view", fields: { body: { type: 0, title: "Free Online GUID Generator" } } },
    ]);
  });

  test("trace", () => {
    expect(decode(otlpTraces, example("trace.json"), json).spans).toMatchObject([
      {
        parentSpanId: "eee19b7ec3c1b173",
        kind: "server",
        start: 1544712660000000,
        end: 1544712661000000,
        lineage,
      },
    ]);
  });
});
