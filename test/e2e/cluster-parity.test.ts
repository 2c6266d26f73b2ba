import { text } from "node:stream/consumers";
import { gunzipSync } from "node:zlib";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import type { Api } from "../support/api.js";
import { newDatabase, startClickHouse, type ClickHouse } from "../support/clickhouse.js";
import { expectClose } from "../support/close-to.js";
import { runCupel, startCupel, type Cupel } from "../support/cupel.js";
import { hasKafka, kafkaArgs, startKafka, type Broker } from "../support/kafka.js";
import { eventually } from "../support/processes.js";
import { startHttpServer } from "../support/http-server.js";

const began = Date.now();
let broker: Broker;
let clickhouse: ClickHouse;
let nodes: Cupel[] = [];
let embedded: Api;
let ingest: Api;
let processor: Api;
let query: Api;

/** Runs the demo through a front that gives each of its writes to both deployments. */
async function sendDemoToBoth() {
  const front = await startHttpServer(async (request, response) => {
    const { method = "", url = "" } = request;
    const body = (await text(request)) || undefined;
    const targets = method === "GET" ? [embedded] : [embedded, ingest];
    const answers = await Promise.all(
      targets.map((target) => target.request(method, url, body, { "content-type": "application/json" })),
    );
    const answer = answers.find(({ status }) => status >= 300) ?? answers[0];
    response.writeHead(answer.status).end(JSON.stringify(answer.body));
  });
  const demo = await runCupel(["demo", "--url", front.url]);
  await front.stop();
  expect(demo).toMatchObject({ code: 0, stderr: "" });
}

/** What the demo lacks. */
async function sendTheRest(sender: Api, manager: Api) {
  const timestamp = "2026-01-02T03:04:05Z";
  await manager.call("PUT", "/api/v1/mappings/job.done", { kind: "gauge", measurement: "rows" });
  await manager.call("PUT", "/api/v1/prices/demo-medium", { input_per_million: 2, output_per_million: 8 });
  const stage = { description: "Reads", required: ["path"], optional: [], types: { path: "string" } };
  await manager.call("PUT", "/api/v1/stages/load", stage);
  await sender.call(
    "POST",
    "/api/v1/import?wait=true",
    `time,step,imported\n${timestamp},1,0.5\n${timestamp},2,0.25\n`,
  );
  await sender.call("POST", "/write?wait=true&precision=s", "cpu,host=ü used=0.5,cores=8i 1767323045");
  const chunks = [{ weight: 2, metrics: { "loss:mean": 2 } }];
  await sender.send([
    { type: "event", name: "train", run_id: "chunked", step: 7, timestamp, chunks },
    {
      type: "event",
      name: "etl.stage.stop",
      timestamp,
      metadata: { stage: "load" },
      measurements: { duration_ms: 5 },
    },
  ]);
}

type Read = [route: string, fields?: Record<string, unknown>];

/** A route's `{parameter}` is filled from its fields. The others go in the query string, or in the body of a POST. */
function ask(api: Api, [route, fields = {}]: Read) {
  const [method, template] = route.split(" ");
  const rest = { ...fields };
  const path = template.replace(/\{(\w+)\}/g, (_, name: string) => {
    delete rest[name];
    return String(fields[name]);
  });
  if (method === "POST") return api.request(method, path, rest);
  return api.request(method, `${path}?${new URLSearchParams(rest as Record<string, string>)}`);
}

async function reads(): Promise<Read[]> {
  const [{ trace_id }] = (await embedded.get("/api/v1/traces?limit=1")).traces;
  const end = Math.floor(Date.now() / 1000);
  const range = { start: end - 3600, end };
  const run_id = "demo-lr0.001-seed1";
  const id = "demo-prompts";
  const aggregations = [
    "count",
    "sum",
    "mean",
    "min",
    "max",
    "first",
    "last",
    "std_dev",
    "p95",
    "non_finite",
  ];
  const rule = { metric: "loss", group_by: ["run_id"], condition: { type: "threshold", op: ">", value: 2 } };
  return [
    ["POST /api/v1/query", { name: "loss", aggregations, group_by: ["run_id"], step_interval: 100 }],
    ["GET /api/v1/query", { name: "gen_ai_duration_ms", aggregations, interval: "10m" }],
    ["GET /api/v1/samples", { name: "imported" }],
    ["GET /api/v1/metrics"],
    ["GET /api/v1/metrics/{name}/tags", { name: "cpu_used" }],
    ["GET /api/v1/events", { name: "run.checkpoint", run_id }],
    ["GET /api/v1/mappings"],
    ["GET /api/v1/mappings/{event}", { event: "job.done" }],
    ["GET /api/v1/whoami"],
    ...["csv", "jsonl", "prometheus", "influx", "datadog", "otlp"].map((format): Read => [
      "GET /api/v1/export",
      { name: "cpu_used", format },
    ]),
    ["GET /api/v1/traces"],
    ["GET /api/v1/traces/{trace_id}", { trace_id }],
    ["GET /api/v1/lineage/{key}/{id}", { key: "work_id", id: "demo-chat-1" }],
    ["GET /jaeger/api/services"],
    ["GET /jaeger/api/services/{service}/operations", { service: "demo-search" }],
    ["GET /jaeger/api/traces", { service: "demo-search" }],
    ["GET /api/traces", { service: "demo-search" }],
    ["GET /jaeger/api/traces/{trace_id}", { trace_id }],
    ["GET /jaeger/api/dependencies", { endTs: end * 1000, lookback: 3_600_000 }],
    ["GET /prometheus/api/v1/query", { query: "max by (run_id) (max_over_time(loss[1h]))", time: end }],
    [
      "GET /prometheus/api/v1/query_range",
      { query: "sum(rate(ensemble_response_total[5m]))", ...range, step: 300 },
    ],
    ["GET /prometheus/api/v1/query_exemplars", { query: "loss", ...range }],
    ["GET /prometheus/api/v1/series", { "match[]": "loss", ...range }],
    ["GET /prometheus/api/v1/labels"],
    ["GET /prometheus/api/v1/label/{name}/values", { name: "__name__" }],
    ["GET /prometheus/api/v1/metadata"],
    ["GET /prometheus/api/v1/status/buildinfo"],
    ["GET /prometheus/api/v1/alerts"],
    ["GET /prometheus/api/v1/rules"],
    ["GET /api/v1/experiments"],
    ["GET /api/v1/experiments/{id}", { id }],
    ["GET /api/v1/experiments/{id}/metrics", { id }],
    ["GET /api/v1/experiments/{id}/budget", { id }],
    ["GET /api/v1/experiments/{id}/export", { id, format: "csv" }],
    ["GET /api/v1/experiments/export", { ids: "demo-ensemble", format: "jsonl" }],
    ["GET /api/v1/experiments/compare", { ids: id }],
    ["GET /api/v1/reports", { ids: id }],
    ["GET /api/v1/prices"],
    ["POST /api/v1/compare", { name: "answer_score", by: "condition" }],
    ["GET /api/v1/runs"],
    ["GET /api/v1/runs/{run_id}", { run_id }],
    ["GET /api/v1/runs/{run_id}/curves", { run_id, points: 50 }],
    ["GET /api/v1/runs/{run_id}/chunks", { run_id: "chunked", name: "train", step: 7 }],
    ["GET /api/v1/run-groups", { name: "loss", points: 20 }],
    ["GET /api/v1/sessions"],
    ["GET /api/v1/sessions/{session_id}", { session_id: "demo-session" }],
    ["GET /api/v1/rules"],
    ["GET /api/v1/rules/{id}", { id: "demo-loss-is-nan" }],
    ["GET /api/v1/rule-presets"],
    ["POST /api/v1/rules/backtest", { rule }],
    ["GET /api/v1/alerts"],
    ["GET /api/v1/silences"],
    ["GET /api/v1/stages"],
    ["GET /api/v1/stages/{name}", { name: "load" }],
    ["POST /api/v1/stages/{name}/validate", { name: "load", path: 1 }],
    ["GET /api/v1/ensembles/summary"],
    ["POST /api/v1/ensembles/replay", { strategy: "weighted", execution: "cascade" }],
    ["POST /api/v1/ensembles/search"],
    ["POST /api/v1/hedging/replay", { name: "ensemble_response_latency_ms" }],
    ["GET /api/v1/explanations/summary"],
    ["POST /api/v1/explain", { name: "loss", features: ["lr", "seed", "step"] }],
    ["GET /api/v1/dead-letters"],
  ];
}

/** Hides what each server makes for itself: times of arrival, and the ids of alerts and dead letters. */
function comparable(body: unknown): unknown {
  const text = JSON.stringify(body)
    .replace(/\d{4}-\d\d-\d\dT[\d:.]+Z/g, (time) => (Date.parse(time) >= began ? "on arrival" : time))
    .replace(/"id":"[0-9a-f]{24}"/g, '"id":"its own"');
  // Alerts that began together are ordered by id.
  const byContent = (a: object, b: object) => JSON.stringify(a).localeCompare(JSON.stringify(b));
  return JSON.parse(text, (key, value) => {
    if (key === "alerts") return value.sort(byContent);
    // Each server adds a sample for its open alerts every 30 s, counted from its own start.
    return value?.name === "ALERTS" ? { ...value, samples: "its own" } : value;
  });
}

describe.skipIf(!hasKafka())("three roles on Kafka and a ClickHouse server", () => {
  beforeAll(async () => {
    [broker, clickhouse] = await Promise.all([startKafka(), startClickHouse()]);
    const shared = [...kafkaArgs(broker), "--clickhouse", newDatabase(clickhouse)];
    const roles = ["ingest", "process", "query"].map((role) => [...shared, "--roles", role]);
    nodes = await Promise.all([[], ...roles].map((args) => startCupel({ args })));
    [embedded, ingest, processor, query] = nodes;
    await sendDemoToBoth();
    await Promise.all([sendTheRest(embedded, embedded), sendTheRest(ingest, query)]);
    for (const api of [embedded, query]) {
      await eventually(async () => {
        const { alerts } = await api.get("/api/v1/alerts");
        expect(alerts.map(({ state }) => state).sort()).toEqual(["firing", "pending", "resolved"]);
      });
    }
  });

  afterAll(async () => {
    await Promise.all(nodes.map((node) => node.stop("SIGKILL")));
    await Promise.all([broker.stop(), clickhouse.stop()]);
  });

  test("answer reads as the embedded server does", async () => {
    for (const read of await reads()) {
      const [route] = read;
      const [expected, actual] = await Promise.all([ask(embedded, read), ask(query, read)]);
      expect([expected.status, actual.status], route).toEqual([200, 200]);
      expectClose({ [route]: comparable(actual.body) }, { [route]: comparable(expected.body) });
    }
  });

  test("hold as much as the embedded server, and give the binary downloads", async () => {
    const { events, dead_letters } = await embedded.get("/api/v1/stats");
    expect(await query.get("/api/v1/stats")).toMatchObject({ events, dead_letters, log: { kind: "kafka" } });
    expect(await query.get("/api/v1/export?name=loss&format=parquet")).toMatch(/^PAR1.+PAR1$/s);
    const bundle = await fetch(`${query.url}/api/v1/experiments/demo-prompts/bundle`);
    expect(String(gunzipSync(await bundle.arrayBuffer()))).toContain("Demo: long or short prompt");
  });

  test("a query node has every route but those that take data", async () => {
    const routesOf = async (api: Api) =>
      Object.entries((await api.get("/openapi.json")).paths).flatMap(([path, methods]) =>
        Object.keys(methods as object).map((method) => `${method.toUpperCase()} ${path}`),
      );
    const served = new Set(await routesOf(query));
    expect((await routesOf(embedded)).filter((route) => !served.has(route)).sort()).toEqual([
      "GET /ping",
      "GET /query",
      "GET /version",
      "POST /api/public/ingestion",
      "POST /api/public/otel/v1/traces",
      "POST /api/public/scores",
      "POST /api/v1/events",
      "POST /api/v1/import",
      "POST /api/v1/telemetry",
      "POST /api/v1/write",
      "POST /api/v2/write",
      "POST /prometheus/api/v1/write",
      "POST /query",
      "POST /v1/logs",
      "POST /v1/metrics",
      "POST /v1/traces",
      "POST /write",
    ]);
  });

  test("an alert is acknowledged at the node that serves the console", async () => {
    const [{ id }] = (await query.get("/api/v1/alerts?state=firing")).alerts;
    await query.call("POST", `/api/v1/alerts/${id}/acknowledge`, {});
    expect((await query.get(`/api/v1/alerts/${id}`)).acknowledged_at).toEqual(expect.any(String));
  });

  test("a request at the wrong node is told which role takes it", async () => {
    const refusal = async (api: Api, method: string, path: string) => {
      const { status, body } = await api.request(method, path);
      expect(status).toBe(404);
      return body.error.message;
    };
    expect(await refusal(query, "POST", "/api/v1/events")).toContain(
      'data goes to a node with the role "ingest"',
    );
    expect(await refusal(ingest, "GET", "/")).toContain('at a node with the role "query"');
    expect(await refusal(processor, "GET", "/api/v1/runs")).toContain("--roles process");
  });
});
