import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { InfluxDB, Point } from "@influxdata/influxdb-client";
import { describe, expect, onTestFinished } from "vitest";
import type { Api } from "../support/api.js";
import { corpusPath, hasCorpus } from "../support/corpus.js";
import type { Cupel } from "../support/cupel.js";
import { test } from "../support/fixtures.js";
import { startPrometheus } from "../support/peers.js";
import { hasProgram } from "../support/prerequisites.js";
import { eventually, Program } from "../support/processes.js";
import { hasPython, python } from "../support/python.js";
import { grpcAddressOf } from "../support/spans.js";

async function run([command, ...args]: string[], env = {}) {
  const result = await new Program(command, args, { env }).finished();
  expect(result.code, result.stdout + result.stderr).toBe(0);
}

async function expectAllSignals(server: Cupel, app: string[], protocol: string, compression: string) {
  const cupel = server.newTenant();
  await run(app, {
    OTEL_METRICS_EXPORTER: "otlp",
    OTEL_TRACES_EXPORTER: "otlp",
    OTEL_LOGS_EXPORTER: "otlp",
    OTEL_EXPORTER_OTLP_PROTOCOL: protocol,
    OTEL_EXPORTER_OTLP_COMPRESSION: compression,
    OTEL_EXPORTER_OTLP_ENDPOINT: protocol === "grpc" ? `http://${await grpcAddressOf(server)}` : server.url,
    OTEL_EXPORTER_OTLP_HEADERS: `x-scope-orgid=${cupel.headers["x-scope-orgid"]}`,
  });
  await eventually(() => expectOneAnswer(cupel));
}

async function expectOneAnswer(cupel: Api) {
  const { traces } = await cupel.get("/api/v1/traces");
  expect(traces).toMatchObject([{ name: "answer", service: "app", span_count: 2 }]);
  const { spans } = await cupel.get(`/api/v1/traces/${traces[0].trace_id}`);
  expect(spans[1]).toMatchObject({ name: "chat", depth: 1, parent_span_id: spans[0].span_id });
  expect((await cupel.get("/api/v1/events?work_id=w")).events).toMatchObject([
    { body: "slow answer ☕", severity: "warning", span_id: spans[1].span_id },
  ]);
  expect(await cupel.figures("questions", ["sum"])).toEqual({ sum: 3 });
  expect(await cupel.figures("latency", ["count", "mean"])).toEqual({ count: 2, mean: 20 });
  expect(await cupel.figures("gen_ai_input_tokens", ["sum"], { tags: { work_id: "w" } })).toEqual({
    sum: 12,
  });
}

describe("the OpenTelemetry JS SDK", () => {
  test.for([
    ["http/protobuf", "none"],
    ["http/json", "gzip"],
    ["grpc", "gzip"],
  ])("sends all three signals over %s, compression %s", ([protocol, compression], { server }) =>
    expectAllSignals(server, [process.execPath, "test/e2e/otel-signals-app.mjs"], protocol, compression),
  );
});

describe.skipIf(!hasPython("opentelemetry", "grpc"))("the OpenTelemetry Python SDK", () => {
  test.for([
    ["http/protobuf", "gzip"],
    ["grpc", "gzip"],
  ])("sends all three signals over %s, compression %s", ([protocol, compression], { server }) =>
    expectAllSignals(server, [python, "test/e2e/otel_signals_app.py"], protocol, compression),
  );
});

describe.skipIf(!hasProgram("prometheus"))("Prometheus", () => {
  test("remote-writes what it scraped", async ({ server: cupel }) => {
    let scrapes = 0;
    const target = createServer((_request, response) => {
      response.setHeader("content-type", "text/plain; version=0.0.4");
      response.end(`# TYPE jobs_total counter\njobs_total{queue="é \\"a\\""} ${++scrapes * 1.5}\n`);
    }).listen(0, "127.0.0.1");
    onTestFinished(() => void target.close());
    await once(target, "listening");
    const instance = `127.0.0.1:${(target.address() as AddressInfo).port}`;
    const prometheus = await startPrometheus(
      JSON.stringify({
        scrape_configs: [
          { job_name: "app", scrape_interval: "500ms", static_configs: [{ targets: [instance] }] },
        ],
        remote_write: [{ url: `${cupel.url}/api/v1/write`, queue_config: { batch_send_deadline: "100ms" } }],
      }),
    );
    onTestFinished(() => prometheus.stop());

    await eventually(async () => {
      const { samples } = await cupel.get("/api/v1/samples?name=jobs_total&order=asc&limit=3");
      const { data } = await prometheus.get("/api/v1/query?query=jobs_total[5m]");
      const scraped: [number, string][] = data.result[0].values.slice(0, 3);
      expect(samples).toHaveLength(3);
      expect(samples[0].tags).toEqual({ job: "app", instance, queue: 'é "a"' });
      expect(
        samples.map(({ timestamp, value }: { timestamp: string; value: number }) => [
          Date.parse(timestamp),
          value,
        ]),
      ).toEqual(scraped.map(([seconds, value]) => [Math.round(seconds * 1000), Number(value)]));
    });
  });
});

describe("InfluxDB's clients", () => {
  const timestamp = "2026-01-02T03:04:05Z";
  const expectLosses = (cupel: Api, samples: object[]) =>
    eventually(async () => {
      expect((await cupel.get("/api/v1/samples?name=train_loss&order=asc")).samples).toMatchObject(samples);
    });

  test("the JavaScript client writes, and reads Cupel's errors", async ({ cupel }) => {
    const influx = new InfluxDB({ url: cupel.url, token: "unused", headers: cupel.headers });
    const writer = influx.getWriteApi("lab", "ml", "ms", {
      gzipThreshold: 1,
      maxRetries: 0,
      writeFailed: (error) => Promise.reject(error),
    });
    const point = new Point("train").tag("model", "a b,c=d").floatField("loss", 0.5).intField("epoch", 3);
    writer.writePoint(point.stringField("note", 'two\n"lines"').timestamp(new Date(timestamp)));
    await writer.flush();
    await expectLosses(cupel, [{ value: 0.5, timestamp, tags: { model: "a b,c=d" } }]);
    expect(await cupel.figures("train_epoch", ["last"])).toEqual({ last: 3 });
    expect((await cupel.get("/api/v1/events")).events).toMatchObject([
      { metadata: { note: 'two\n"lines"' } },
    ]);
    writer.writeRecord("train loss=");
    await expect(writer.close()).rejects.toMatchObject({ statusCode: 400, code: "invalid" });
  });

  test.skipIf(!hasPython("influxdb", "influxdb_client"))(
    "both Python clients ping and write",
    async ({ server, cupel }) => {
      await run([python, "test/e2e/influx_clients_app.py", `${server.port}`, cupel.headers["x-scope-orgid"]]);
      await expectLosses(
        cupel,
        ["v1", "v2"].map((client) => ({ value: 0.5, timestamp, tags: { client } })),
      );
    },
  );

  test.skipIf(!hasProgram("influx", "influxdb-client"))(
    "the shell imports a dump",
    async ({ server, folder }) => {
      const path = join(folder, "dump.txt");
      writeFileSync(
        path,
        "# DDL\nCREATE DATABASE ml\n# DML\n# CONTEXT-DATABASE: ml\ntrain loss=0.25 1767323045\n",
      );
      await run([
        "influx",
        "-host=127.0.0.1",
        `-port=${server.port}`,
        "-import",
        `-path=${path}`,
        "-precision=s",
      ]);
      await expectLosses(server, [{ value: 0.25, timestamp }]);
    },
  );

  test("InfluxQL is refused in InfluxDB's form", async ({ cupel }) => {
    const { status, body } = await cupel.request("POST", "/query", "q=SELECT+*+FROM+train");
    expect([status, body.error]).toEqual([400, expect.stringContaining("/api/v1/query")]);
  });
});

describe.skipIf(!hasCorpus())("OTLP's own examples", () => {
  test("go in and read back", async ({ cupel }) => {
    for (const [file, signal] of Object.entries({
      metrics: "metrics",
      logs: "logs",
      events: "logs",
      trace: "traces",
    })) {
      const body = readFileSync(corpusPath("otlp", `${file}.json`));
      const headers = { "content-type": "application/json" };
      expect(await cupel.call("POST", `/v1/${signal}?wait=true`, body, headers)).toEqual({});
    }
    const tags = { "service.name": "my.service" };
    const spread = ["count", "sum", "min", "max"];
    expect(await cupel.figures("my.counter", ["sum"], { tags })).toEqual({ sum: 5 });
    expect(await cupel.figures("my.gauge", ["last"], { tags })).toEqual({ last: 10 });
    expect(await cupel.figures("my.histogram", spread)).toEqual({ count: 2, sum: 2, min: 0, max: 2 });
    expect(await cupel.figures("my.exponential.histogram", spread)).toEqual({
      count: 3,
      sum: 10,
      min: 0,
      max: 5,
    });

    const ids = { trace_id: "5b8efff798038103d269b633813fc60c", span_id: "eee19b7ec3c1b174" };
    const timestamp = "2018-12-13T14:51:00.300Z";
    expect((await cupel.get("/api/v1/events?order=asc")).events).toMatchObject([
      {
        ...ids,
        timestamp,
        body: "Example log record",
        metadata: { "int.attribute": 10, "array.attribute": ["many", "values"] },
      },
      { name: "browser.page_view", timestamp, body: { type: 0, title: "Free Online GUID Generator" } },
    ]);
    expect((await cupel.get(`/api/v1/traces/${ids.trace_id.toUpperCase()}`)).spans).toMatchObject([
      {
        ...ids,
        parent_span_id: "eee19b7ec3c1b173",
        name: "I'm a server span",
        service: "my.service",
        kind: "server",
        start: "2018-12-13T14:51:00Z",
        duration_ms: 1000,
        attributes: { "my.span.attr": "some value" },
        scope: { name: "my.library", version: "1.0.0" },
      },
    ]);
  });
});
