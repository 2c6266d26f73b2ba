// The requests are those of Grafana's built-in Loki source. The replies are shaped as Loki's HTTP reference says.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { parse } from "yaml";
import { startCupel, type Cupel } from "../../support/cupel.js";
import { nanos, sendLogs } from "../../support/logs.js";
import { lokiData, lokiLines, lokiPath } from "../../support/loki.js";
import { tracesRequest } from "../../support/otlp.js";
import { projectRoot } from "../../support/processes.js";

const NOON = Date.UTC(2026, 0, 2, 12) / 1000;
const range = { start: nanos(NOON), end: nanos(NOON + 180) };
const traceId = "00f067aa0ba902b7a3ce929d0e0e4736";
const spanId = "b7ad6b7169203331";

const shop = { "service.name": "shop", "k8s.pod.name": "shop-1" };
const shopStream = { service_name: "shop", k8s_pod_name: "shop-1", event_name: "log" };
const mailStream = { service_name: "mail", event_name: "log", level: "warning" };

let cupel: Cupel;
beforeAll(async () => {
  cupel = await startCupel();
  await sendLogs(cupel, [
    { at: NOON, body: "took=20ms items=3", resource: shop },
    { at: NOON + 30.000001, body: "payment failed", severity: 17, resource: shop, traceId, spanId },
    { at: NOON + 70, body: '{"items": 4}', resource: shop, attributes: { "user.id": "u1" } },
    { at: NOON + 80, body: "queue is long", severity: 13, resource: { "service.name": "mail" }, traceId },
    { at: NOON + 180, body: "too late", resource: { "service.name": "late" } },
  ]);
  const times = { startTimeUnixNano: nanos(NOON + 30), endTimeUnixNano: nanos(NOON + 31) };
  await cupel.call(
    "POST",
    "/v1/traces?wait=true",
    tracesRequest([{ traceId, spanId, name: "pay", ...times }], shop),
  );
});
afterAll(() => cupel.stop());

test("the health check gets one series with the value 2", async () => {
  const check = { query: "vector(1)+vector(1)", time: "4000000000", direction: "backward" };
  expect(await lokiData(cupel, "query", check)).toEqual({
    resultType: "vector",
    result: [{ metric: {}, value: [expect.any(Number), "2"] }],
  });
  expect(await cupel.get(lokiPath("status/buildinfo"))).toMatchObject({ version: "3.5.0" });
});

test("the label browser lists names, values and streams within the range", async () => {
  expect(await cupel.get(lokiPath("labels", range))).toEqual({
    status: "success",
    data: ["event_name", "k8s_pod_name", "level", "service_name"],
  });
  const ofMail = { ...range, query: '{service_name="mail"}' };
  expect(await lokiData(cupel, "labels", ofMail)).toEqual(["event_name", "level", "service_name"]);
  expect(await lokiData(cupel, "label/service_name/values", range)).toEqual(["mail", "shop"]);
  expect(await lokiData(cupel, "label/k8s_pod_name/values", { ...range, query: "{}" })).toEqual(["shop-1"]);
  expect(await lokiData(cupel, "label/level/values", ofMail)).toEqual(["warning"]);
  expect(await lokiData(cupel, "label/a(b/values", range)).toEqual([]);
  expect(await lokiData(cupel, "labels")).toEqual([]);

  const form = new URLSearchParams({ ...range, "match[]": '{level="error"}' });
  form.append("match[]", '{service_name="mail"}');
  expect((await cupel.call("POST", "/loki/api/v1/series", String(form))).data).toEqual([
    { ...shopStream, level: "error" },
    mailStream,
  ]);
});

test("the editor gets the size of a selector, and the fields that it may complete", async () => {
  const ofShop = { ...range, query: '{service_name="shop"}' };
  expect(await cupel.get(lokiPath("index/stats", ofShop))).toEqual({
    streams: 2,
    chunks: 2,
    entries: 3,
    bytes: 43,
  });
  expect((await cupel.get(lokiPath("detected_labels", range))).detectedLabels).toContainEqual({
    label: "level",
    cardinality: 3,
  });
  expect((await cupel.get(lokiPath("detected_fields", { ...ofShop, limit: 1000 }))).fields).toEqual(
    expect.arrayContaining([
      { label: "items", type: "int", cardinality: 2, parsers: ["json", "logfmt"] },
      { label: "took", type: "duration", cardinality: 1, parsers: ["logfmt"] },
      { label: "user_id", type: "string", cardinality: 1, parsers: null },
    ]),
  );
  expect((await cupel.get(lokiPath("detected_field/items/values", ofShop))).values).toEqual(["3", "4"]);
});

test("Explore gets the newest lines, with their labels by kind", async () => {
  const query = '{service_name="shop"} |= `` | json | drop __error__';
  const path = lokiPath("query_range", { ...range, query, direction: "backward", limit: 2, step: "200ms" });
  const { data } = await cupel.call("GET", path, undefined, {
    "x-loki-response-encoding-flags": "categorize-labels",
  });
  expect(Object.keys(data)).toEqual(["resultType", "encodingFlags", "result", "stats"]);
  const ordinary = { detected_level: "info", severity_number: "9", user_id: "u1" };
  const failure = { detected_level: "error", severity_number: "17", trace_id: traceId, span_id: spanId };
  expect(data.result).toEqual([
    {
      stream: { ...shopStream, level: "info" },
      values: [[nanos(NOON + 70), '{"items": 4}', { structuredMetadata: ordinary, parsed: { items: "4" } }]],
    },
    {
      stream: { ...shopStream, level: "error" },
      values: [[`${NOON + 30}000001000`, "payment failed", { structuredMetadata: failure, parsed: {} }]],
    },
  ]);
});

test("a line's context is what comes before and after it, to the nanosecond", async () => {
  const [query, at] = ['{service_name="shop"}', BigInt(nanos(NOON + 30.000001))];
  const around = (edges: object) => lokiLines(cupel, query, { ...range, limit: 1, ...edges });
  expect(await around({ end: at, direction: "BACKWARD" })).toEqual(["took=20ms items=3"]);
  expect(await around({ end: at + 1n, direction: "BACKWARD" })).toEqual(["payment failed"]);
  expect(await around({ start: at, direction: "FORWARD" })).toEqual(["payment failed"]);
  expect(await around({ start: at + 1n, direction: "FORWARD" })).toEqual(['{"items": 4}']);
  expect(await around({ start: "2026-01-02T12:00:00Z", end: `${NOON}.5` })).toEqual(["took=20ms items=3"]);
});

test("the log volume is counted by level at each step", async () => {
  const query =
    'sum by (level, detected_level) (count_over_time({service_name=~"shop|mail"} | json | drop __error__[1m]))';
  expect(await lokiData(cupel, "query_range", { ...range, query, step: "60000ms", limit: 1000 })).toEqual({
    resultType: "matrix",
    result: [
      { metric: { level: "error", detected_level: "error" }, values: [[NOON + 60, "1"]] },
      {
        metric: { level: "info", detected_level: "info" },
        values: [NOON, NOON + 120].map((time) => [time, "1"]),
      },
      { metric: { level: "warning", detected_level: "warn" }, values: [[NOON + 120, "1"]] },
    ],
  });
});

test("bytes are given by label, largest first", async () => {
  const every = { ...range, query: '{service_name=~".+"}' };
  expect((await lokiData(cupel, "index/volume", every)).result).toEqual([
    { metric: { service_name: "shop" }, value: [NOON + 180, "43"] },
    { metric: { service_name: "mail" }, value: [NOON + 180, "13"] },
  ]);
  const byName = { ...every, aggregateBy: "labels", targetLabels: "k8s_pod_name,level", limit: 1, step: 60 };
  expect((await lokiData(cupel, "index/volume_range", byName)).result).toEqual([
    {
      metric: { level: "" },
      values: [
        [NOON + 60, "31"],
        [NOON + 120, "25"],
      ],
    },
  ]);
});

test("the provisioned links lead from a line to its trace, and from the trace to its lines", async () => {
  const file = readFileSync(join(projectRoot, "deploy/grafana/provisioning/datasources/cupel.yaml"), "utf8");
  // Grafana reads `$$` as one dollar, and fills in the others from its environment.
  const filled = file
    .replaceAll("${CUPEL_URL}", cupel.url)
    .replaceAll("${CUPEL_API_KEY}", "")
    .replaceAll("$$", "$");
  const sourceOf = (type: string) =>
    parse(filled).datasources.find((each: { type: string }) => each.type === type);
  const [logs, traces] = [sourceOf("loki"), sourceOf("jaeger")];
  const read = async (url: string) => (await (await fetch(url)).json()).data;

  const [link] = logs.jsonData.derivedFields;
  expect(link).toMatchObject({ matcherType: "label", datasourceUid: traces.uid });
  const { result } = await read(logs.url + lokiPath("query_range", { ...range, query: '{level="error"}' }));
  const wanted = link.url.replace("${__value.raw}", result[0].stream[link.matcherRegex]);
  const [trace] = await read(`${traces.url}/api/traces/${wanted}`);
  expect(trace.spans).toMatchObject([{ operationName: "pay" }]);

  const back = traces.jsonData.tracesToLogsV2;
  expect(back).toMatchObject({ customQuery: true, datasourceUid: logs.uid });
  const query = back.query.replace("${__trace.traceId}", trace.traceID);
  expect(await lokiLines(cupel, query, range)).toEqual(["payment failed", "queue is long"]);
});

test.for<[string, Record<string, string>, string]>([
  ["query_range", { limit: "0" }, '"limit"'],
  ["query_range", { limit: "10001" }, "from 1 to 10000"],
  ["query_range", { direction: "up" }, '"direction"'],
  ["query_range", { start: "yesterday" }, '"start"'],
  ["query_range", { start: range.end, end: range.start }, "must not be before"],
  ["query_range", { interval: "10s" }, '"interval"'],
  ["query_range", { query: "vector(1)", step: "1ms" }, "11,000 points"],
  ["query", {}, "range query"],
  ["labels", { query: "vector(1)" }, "metric query"],
])("%s with %o is refused in plain text", async ([endpoint, parameters, message]) => {
  const answer = await cupel.request("GET", lokiPath(endpoint, { query: '{level="info"}', ...parameters }));
  expect(answer).toMatchObject({ status: 400, body: expect.stringContaining(message) });
});
