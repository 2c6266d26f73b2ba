import { ProtobufMetricsSerializer } from "@opentelemetry/otlp-transformer";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { otlpMetrics } from "../../../ingest/otlp/protocol.js";
import { spellOutBuckets } from "../../../analysis/exponential-buckets.js";
import { attributes, encodeOtlpMetrics, metricsRequest } from "../../support/otlp.js";
import {
  decode,
  envelopeFor,
  errorOf,
  expectToSurvive,
  mutationsOf,
  RECEIVED_AT,
  seriesOf,
} from "../decoding.js";

const json = { mediaType: "application/json" };
const at = { timeUnixNano: "1700000000000001999" };
const TIME = 1700000000000001;
const gauge = (...dataPoints: object[]) => ({ name: "g", gauge: { dataPoints } });
const nest = (levels: number): unknown => (levels === 0 ? 1 : [nest(levels - 1)]);
const tagged = (tags: object) => gauge({ ...at, asInt: 1, attributes: attributes(tags) });
const histogram = (point: object) => ({
  name: "h",
  histogram: { aggregationTemporality: 2, dataPoints: [{ ...at, ...point }] },
});
const exemplars = [{ asInt: "3", traceId: "AB".repeat(16), filteredAttributes: attributes({ user: 1 }) }];
const summary = { ...at, count: "2", quantileValues: [{ value: 1 }, { quantile: 1, value: "Infinity" }] };
const buckets = { scale: -1, zeroCount: "1", negative: { offset: -1, bucketCounts: ["2", "3"] } };
const everything = metricsRequest([
  gauge(
    { ...at, asInt: "-4", exemplars },
    { ...at, flags: 1 },
    { ...at, asDouble: 1, attributes: attributes({ trace_id: "t" }) },
  ),
  histogram({ count: "3", bucketCounts: [1, 2, 0], explicitBounds: [5, "Infinity"] }),
  { name: "s", summary: { dataPoints: [summary] } },
  { name: "e", exponentialHistogram: { aggregationTemporality: 1, dataPoints: [{ ...at, ...buckets }] } },
]);

describe.each([
  ["protobuf", {}, encodeOtlpMetrics],
  ["JSON", json, (request: object) => Buffer.from(JSON.stringify(request))],
])("in %s", (_name, parts, encode) => {
  const read = (request: object) => decode(otlpMetrics, encode(request), parts);

  test("points are read back with exact times", () => {
    const text = fc.string({ unit: "grapheme" });
    const point = fc.tuple(
      fc.bigInt(1000n, 8_800_000_000_000_000_000n),
      fc.double(),
      fc.dictionary(text, text),
    );
    const roundTrips = fc.property(fc.array(point), (points) => {
      const sent = points.map(([nanos, value, tags]) => ({
        timeUnixNano: String(nanos),
        asDouble: String(value),
        attributes: attributes(tags),
      }));
      const { samples } = read(metricsRequest([gauge(...sent)]));
      expect(samples.map(({ time, value, tags }) => [time, value, tags])).toEqual(
        points.map(([nanos, value, tags]) => [Number(nanos / 1000n), value + 0, tags]),
      );
    });
    fc.assert(roundTrips, { seed: 3, numRuns: 150 });
  });

  test.each([
    [1, true, "counter"],
    [2, true, "cumulative_counter"],
    [1, false, "delta_updown"],
    [2, false, "cumulative_updown"],
  ])("a sum of temporality %d, monotonic %s, is a %s", (aggregationTemporality, isMonotonic, kind) => {
    const dataPoints = [{ ...at, startTimeUnixNano: "5000", asDouble: 0 }];
    const { samples } = read(
      metricsRequest([{ name: "n", unit: "s", sum: { aggregationTemporality, isMonotonic, dataPoints } }]),
    );
    const scope = aggregationTemporality === 2 ? "@" : undefined;
    expect(samples).toEqual([
      { name: "n", kind, unit: "s", tags: {}, scope, time: TIME, start: 5, value: 0 },
    ]);
  });

  test("attributes become tags, the point's first, and ids become lineage", () => {
    const own = { a: "point", big: 2n ** 63n - 1n, list: [1, "x"], ["__proto__"]: true };
    const points = ["t1", "t2"].map((id) => ({
      ...at,
      asInt: 1,
      attributes: attributes({ trace_id: id, ...own }),
    }));
    const request = metricsRequest(
      [gauge(...points)],
      { a: "r", b: "r", c: 0.5, work_id: "w" },
      { b: "scope" },
    );
    const { samples } = read(request);
    const tags = {
      a: "point",
      b: "scope",
      c: "0.5",
      big: "9223372036854775807",
      list: '[1,"x"]',
      ["__proto__"]: "true",
    };
    expect(samples.map((sample) => sample.tags)).toEqual([tags, tags]);
    expect(samples.map((sample) => sample.lineage)).toEqual([
      { work_id: "w", trace_id: "t1" },
      { work_id: "w", trace_id: "t2" },
    ]);
  });

  test("flags, exemplars, summaries and both kinds of histogram are kept", () => {
    const result = read(everything);
    expect(result.accepted).toBe(6);
    expect(result.samples.map((sample) => sample.value)).toEqual([-4, 1]);
    expect(result.staleMarkers).toMatchObject([{ time: TIME }]);
    expect(result.exemplars).toMatchObject([
      { time: TIME, value: 3, labels: { user: "1", trace_id: "ab".repeat(16) } },
    ]);
    expect(result.distributions.map((point) => seriesOf(point.series).kind)).toEqual([
      "cumulative_histogram",
      "summary",
      "delta_histogram",
    ]);
    const [explicit, quantiles, exponential] = result.distributions;
    expect([explicit.bounds, explicit.counts, explicit.sum]).toEqual([[5], [1, 2], undefined]);
    expect([quantiles.sum, quantiles.quantiles!.flat()]).toEqual([0, [0, 1, 1, "Infinity"]]);
    expect([exponential.bounds, exponential.counts]).toEqual([
      [-4, -1, -0.25, 0],
      [0, 3, 2, 1, 0],
    ]);
  });

  test("a point without a time takes the server's", () => {
    expect(read(metricsRequest([gauge({ asInt: 1 })]))).toMatchObject({
      usedReceiveTime: true,
      samples: [{ time: RECEIVED_AT }],
    });
  });

  test.each([
    [gauge(at), "no value"],
    [gauge({ asInt: 1, timeUnixNano: "18000000000000000000" }), "2249"],
    [{ ...tagged({}), name: "" }, "name is empty"],
    [{ name: "n", sum: { dataPoints: [{ ...at, asInt: 1 }] } }, "aggregationTemporality"],
    [tagged({ trace_id: "x".repeat(1025) }), "limit of 1024"],
    [tagged({ a: "x".repeat(16_385) }), "limit of 16384"],
    [histogram({ bucketCounts: [1], explicitBounds: [1] }), "one more count"],
    [histogram({ bucketCounts: [1, 1, 1], explicitBounds: [2, 1] }), "ascend"],
  ])("bad point %# is a partial success", (bad, cause) => {
    const { accepted, errors, reply, refused } = read(metricsRequest([tagged({}), bad]));
    expect([accepted, reply.status, refused.length]).toEqual([1, 200, 1]);
    expect(errors).toEqual([{ index: 1, message: expect.stringContaining(cause) }]);
    const body =
      reply.body instanceof Uint8Array
        ? ProtobufMetricsSerializer.deserializeResponse(reply.body)
        : reply.body;
    expect(body).toEqual({
      partialSuccess: { rejectedDataPoints: expect.toBeOneOf([1, "1"]), errorMessage: errors[0].message },
    });
  });

  test("mutated bodies cause no crash", () => {
    expectToSurvive(otlpMetrics, mutationsOf(encode(everything), '0123456789-"e'), parts);
  });
});

test("JSON may hold bare 64-bit numbers, nulls, enum names and unknown fields", () => {
  const point = '{"timeUnixNano": 1700000000000001999, "asInt": 5, "flags": null, "future": {"a": []}}';
  const sum = `{"aggregationTemporality": "AGGREGATION_TEMPORALITY_DELTA", "isMonotonic": true, "dataPoints": [${point}]}`;
  const body = `{"resourceMetrics": [{"scopeMetrics": [{"metrics": [{"name": "n", "sum": ${sum}}]}]}]}`;
  expect(decode(otlpMetrics, body, json)).toMatchObject({
    samples: [{ time: TIME, kind: "counter" }],
    reply: { body: {} },
  });
});

test("64 levels of nesting are the most", () => {
  const request = metricsRequest([64, 65, 500].map((levels) => tagged({ deep: nest(levels) })));
  const { accepted, errors } = decode(otlpMetrics, JSON.stringify(request), json);
  expect([accepted, errors.map((error) => error.index)]).toEqual([1, [1, 2]]);
});

test("a malformed body gets a Status in the request's encoding", () => {
  const error = errorOf(() =>
    decode(otlpMetrics, JSON.stringify(metricsRequest([gauge({ asInt: "x" })])), json),
  );
  const message =
    'resourceMetrics[0].scopeMetrics[0].metrics[0].gauge.dataPoints[0].asInt is "x". Send a 64-bit integer.';
  expect(otlpMetrics.replyError!(error, envelopeFor(otlpMetrics, json)).body).toEqual({ code: 3, message });
  const bytes = otlpMetrics.replyError!(error, envelopeFor(otlpMetrics)).body as Uint8Array;
  expect(Buffer.from(bytes)).toEqual(
    Buffer.concat([Buffer.of(8, 3, 18, message.length), Buffer.from(message)]),
  );
  expect(errorOf(() => decode(otlpMetrics, "{}", { mediaType: "text/plain" })).status).toBe(415);
});

test("unknown protobuf fields of every wire type are skipped", () => {
  const unknown = Buffer.from("7801" + "790000000000000000" + "7a0100" + "7b78017c" + "7d00000000", "hex");
  expect(decode(otlpMetrics, Buffer.concat([unknown, encodeOtlpMetrics(everything)])).accepted).toBe(6);
});

test("a small body cannot expand without bound", () => {
  const resource = Object.fromEntries(
    Array.from({ length: 200 }, (_, index) => [`k${index}`, "x".repeat(16_000)]),
  );
  const request = metricsRequest([gauge(...Array(1000).fill(at))], resource);
  expect(errorOf(() => decode(otlpMetrics, encodeOtlpMetrics(request))).status).toBe(413);
});

test("exponential buckets of any scale give ascending, finite bounds and lose no count", () => {
  const run = fc.record({
    offset: fc.oneof(fc.integer(), fc.integer({ min: -9, max: 9 })),
    counts: fc.array(fc.nat(9)),
  });
  const scale = fc.integer({ min: -64, max: 64 });
  const all = fc.record({
    scale,
    zeroCount: fc.nat(9),
    zeroThreshold: fc.constantFrom(0, 0.5, 3),
    positive: run,
    negative: run,
  });
  const total = (counts: number[]) => counts.reduce((sum, count) => sum + count, 0);
  const holds = fc.property(all, (sent) => {
    const { bounds, counts } = spellOutBuckets(sent);
    expect(bounds.every((bound, index) => Number.isFinite(bound) && !(bound <= bounds[index - 1]))).toBe(
      true,
    );
    expect(counts).toHaveLength(bounds.length + 1);
    expect(total(counts)).toBe(total([sent.zeroCount, ...sent.positive.counts, ...sent.negative.counts]));
  });
  fc.assert(holds, { seed: 3, numRuns: 500 });
});
