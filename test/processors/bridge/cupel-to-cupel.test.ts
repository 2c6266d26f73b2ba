import { expect, onTestFinished } from "vitest";
import { Api } from "../../support/api.js";
import { bridgeArgs, bridgeFigure, startTarget } from "../../support/bridge.js";
import { startCupel } from "../../support/cupel.js";
import { test } from "../../support/fixtures.js";
import { attributes, logsRequest, metricsRequest, tracesRequest } from "../../support/otlp.js";
import { freePort } from "../../support/ports.js";
import { eventually } from "../../support/processes.js";
import { encodeRemoteWrite, remoteWriteHeaders } from "../../support/remote-write.js";

const timestamp = "2026-01-02T03:04:05.000006Z";
const nanos = (second: number) => `${1_767_000_000 + second}000000000`;
const ids = { traceId: "ab".repeat(16), spanId: "cd".repeat(8) };
const tick = { name: "tick", kind: "counter", value: 1, timestamp };
const oddTags = JSON.parse('{"__proto__": "x", "a b": "é\\n", "empty": "", "service.name": "api"}');

const events = [
  tick,
  tick,
  { ...tick, id: "once" },
  { ...tick, id: "once" },
  ...[0, -3.5, 0.1, 7, 1e300, "NaN"].map((value) => ({
    name: "latency",
    kind: "histogram",
    value,
    timestamp,
  })),
  ...[2.5, "Infinity", 1 / 3].map((value, step) => ({
    name: "loss",
    value,
    step,
    run_id: "r",
    tags: oddTags,
  })),
  { name: "score", value: 1, work_id: "w", trace_id: "t-1", timestamp },
  { name: "score", value: 2, trace_id: ids.traceId, timestamp: "1969-07-20T20:17:00Z" },
  { name: "score", value: 3, timestamp: "1970-01-01T00:00:00Z" },
  {
    type: "event",
    name: "req_llm.request.stop",
    id: "e-1",
    step: 4,
    severity: "warning",
    measurements: { duration: 152e6, tokens: { input: 5 }, odd: "NaN" },
    metadata: {
      model: "m",
      nested: { list: [1, 2.5, null, true, {}, []] },
      "cupel.event": "mine",
      ...oddTags,
    },
    tags: { model: "other", zone: "a" },
    work_id: "w",
    extra: { kept: true },
  },
  { type: "event", name: "queue.size", measurements: { depth: 9 } },
];

const point = (second: number, rest: object) => ({
  startTimeUnixNano: nanos(0),
  timeUnixNano: nanos(second),
  ...rest,
});
const sum = (name: string, aggregationTemporality: number, isMonotonic: boolean) => ({
  name,
  unit: "By",
  description: "Some bytes.",
  sum: {
    aggregationTemporality,
    isMonotonic,
    dataPoints: [5, 9, 2].map((asInt, at) => point(at + 1, { asInt })),
  },
});
const totals = { count: 4, sum: 10, min: 1, max: 6, attributes: attributes({ work_id: "w" }) };
const explicit = [point(1, { ...totals, explicitBounds: [2, 5], bucketCounts: [2, 1, 1] })];
const exponential = [
  point(1, { ...totals, scale: 0, zeroCount: 1, positive: { offset: 1, bucketCounts: [2, 1] } }),
];
const otlpMetrics = [
  sum("total", 2, true),
  sum("level", 2, false),
  sum("change", 1, false),
  { name: "buckets", histogram: { aggregationTemporality: 2, dataPoints: explicit } },
  { name: "powers", exponentialHistogram: { aggregationTemporality: 1, dataPoints: exponential } },
  {
    name: "quantiles",
    summary: { dataPoints: [point(1, { count: 2, sum: 3, quantileValues: [{ quantile: 0.5, value: 1 }] })] },
  },
];
const log = {
  timeUnixNano: nanos(1),
  severityNumber: 18,
  body: { stringValue: "boom" },
  attributes: attributes({ code: 7 }),
  ...ids,
};
const span = {
  ...ids,
  name: "chat",
  kind: 3,
  startTimeUnixNano: nanos(1),
  endTimeUnixNano: nanos(2),
  status: { code: 2, message: "no" },
  attributes: attributes({
    "gen_ai.request.model": "m",
    "gen_ai.operation.name": "chat",
    "gen_ai.usage.input_tokens": 12,
  }),
  events: [{ name: "retry", timeUnixNano: nanos(1), attributes: attributes({ attempt: 1 }) }],
  links: [{ ...ids, attributes: attributes({ why: "cause" }) }],
};

async function sendEverything(api: Api) {
  const resource = { "service.name": "api", host: "h" };
  await api.call("PUT", "/api/v1/mappings/queue.size", { kind: "gauge" });
  await api.call("POST", "/v1/metrics", metricsRequest(otlpMetrics, resource));
  await api.call("POST", "/v1/logs", logsRequest([log], resource));
  await api.call("POST", "/v1/traces", tracesRequest([span], resource));
  await api.call(
    "POST",
    "/api/v1/write",
    encodeRemoteWrite([
      {
        labels: { __name__: "up", job: "j" },
        samples: [
          [1_767_000_000_000, 1],
          [1_767_000_001_000, "stale"],
        ],
      },
    ]),
    remoteWriteHeaders,
  );
  await api.send(events);
}

async function answersOf(api: Api) {
  const { metrics } = await api.get("/api/v1/metrics");
  const aggregations = ["count", "sum", "min", "max", "first", "last", "p50", "p95", "non_finite"];
  const byName: Record<string, unknown> = {};
  for (const { name } of metrics) {
    byName[name] = [await api.get(`/api/v1/samples?name=${name}`), await api.query({ name, aggregations })];
  }
  const trace = await api.get(`/api/v1/traces/${ids.traceId}`);
  return { metrics, byName, trace, events: await api.get("/api/v1/events") };
}

test("a second Cupel gives the same answers after an outage of each side", async ({ folder }) => {
  const port = await freePort();
  const first = {
    dataDir: `${folder}/first`,
    args: bridgeArgs({ name: "second", url: `http://127.0.0.1:${port}` }),
  };
  let source = await startCupel(first);
  onTestFinished(async () => void (await source.stop()));
  await sendEverything(source.newTenant("lab"));
  await eventually(async () =>
    expect(await bridgeFigure(source, "retries_total", "second")).toBeGreaterThan(0),
  );
  expect(await bridgeFigure(source, "lag_records", "second")).toBeGreaterThan(0);

  await source.stop("SIGKILL");
  const second = await startCupel({ port });
  onTestFinished(async () => void (await second.stop()));
  source = await startCupel(first);
  await eventually(async () => expect(await bridgeFigure(source, "lag_records", "second")).toBe(0));
  await second.send({ name: "barrier", value: 1 });

  const copy = second.newTenant("lab");
  const answers = await answersOf(copy);
  expect(answers).toEqual(await answersOf(source.newTenant("lab")));
  expect(Object.keys(answers.byName)).toEqual(expect.arrayContaining(["up", "powers", "queue_size", "log"]));
  expect(await copy.figures("tick", ["sum"])).toEqual({ sum: 3 });
  expect(await copy.figures("req_llm_request_stop_duration", ["sum"])).toEqual({ sum: 152 });
  expect((await copy.request("GET", "/api/v1/mappings/queue.size")).status).toBe(404);
});

test("requests whose answers were lost count once, though the sender restarts", async ({
  server,
  folder,
}) => {
  let losesAnswers = true;
  const relay = await startTarget(async ({ path, headers, text }) => {
    const passed = ["content-type", "idempotency-key", "x-scope-orgid"].map((name) => [name, headers[name]]);
    await new Api(server.url).call("POST", `${path}?wait=true`, text, Object.fromEntries(passed));
    return { status: losesAnswers ? 504 : 200 };
  });
  onTestFinished(relay.stop);
  const options = { dataDir: folder, args: bridgeArgs({ name: "relay", url: relay.url }) };
  let source = await startCupel(options);
  onTestFinished(async () => void (await source.stop()));
  await source.send(tick);
  await eventually(() => expect(relay.requests.length).toBeGreaterThan(1));
  await source.send(tick);
  await source.send(tick);

  await source.stop("SIGKILL");
  losesAnswers = false;
  source = await startCupel(options);
  await eventually(async () => expect(await bridgeFigure(source, "lag_records", "relay")).toBe(0));
  await source.send(tick);
  await eventually(async () => expect(await bridgeFigure(source, "lag_records", "relay")).toBe(0));
  expect(await server.figures("tick", ["sum"])).toEqual({ sum: 4 });
});
