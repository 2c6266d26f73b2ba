// The requests are those of Grafana's Jaeger source.
import { expect } from "vitest";
import { test } from "../../support/fixtures.js";
import { ORIGIN_MILLIS, spanId, traceId } from "../../support/spans.js";
import { sendShopTraces } from "./shop.js";

const micros = (millis: number) => (ORIGIN_MILLIS + millis) * 1000;

test("the health check and the editor's menus", async ({ cupel }) => {
  expect(await cupel.get("/jaeger/api/services")).toEqual({
    data: [],
    total: 0,
    limit: 0,
    offset: 0,
    errors: null,
  });
  await sendShopTraces(cupel);
  expect((await cupel.get("/jaeger/api/services")).data).toEqual(["llm/proxy", "shop"]);
  expect((await cupel.get("/jaeger/api/services/llm%2Fproxy/operations")).data).toEqual(["chat"]);
  expect((await cupel.get("/jaeger/api/services/shop/operations")).data).toEqual([
    "GET /ask",
    "GET /home",
    "plan",
    "render",
  ]);
});

test("searches", async ({ cupel }) => {
  await sendShopTraces(cupel);
  const usual = { service: "shop", start: `${micros(0)}`, end: `${micros(2000)}`, lookback: "custom" };
  const cases: [Record<string, string>, number[]][] = [
    [{ operation: "", tags: "", minDuration: "" }, [3, 2, 1]],
    [{ limit: "2" }, [3, 2]],
    [{ operation: "GET /ask", minDuration: "0.05s" }, [1]],
    [{ maxDuration: "1000µs" }, [3]],
    [{ start: `${micros(500)}`, end: `${micros(1999)}` }, [2]],
    [{ service: "llm/proxy", tags: '{"error":"true"}' }, [1]],
    [{ service: "llm/proxy", tags: '{"cached":"true","tries":"1","host.name":"gpu-1"}' }, [2]],
    [{ tags: '{"span.kind":"server"}' }, [2, 1]],
    [{ service: "nobody" }, []],
  ];
  for (const [given, expected] of cases) {
    const { data } = await cupel.get(`/jaeger/api/traces?${new URLSearchParams({ ...usual, ...given })}`);
    const ids = data.map((trace: { traceID: string }) => trace.traceID);
    expect(ids, JSON.stringify(given)).toEqual(expected.map(traceId));
  }
  const { data } = await cupel.get("/api/traces?service=llm%2Fproxy");
  expect(data.map((trace: { spans: unknown[] }) => trace.spans.length)).toEqual([2, 4]);
});

test("one trace, by an id without its leading zeros and with a range that misses it", async ({ cupel }) => {
  await sendShopTraces(cupel);
  const [trace] = (await cupel.get("/jaeger/api/traces/1?start=1&end=2")).data;
  expect(trace.spans[0].references).toEqual([]);
  expect(trace.spans[2]).toEqual({
    traceID: traceId(1),
    spanID: spanId(13),
    operationName: "chat",
    references: [
      { refType: "CHILD_OF", traceID: traceId(1), spanID: spanId(12) },
      { refType: "FOLLOWS_FROM", traceID: traceId(2), spanID: spanId(21) },
    ],
    startTime: micros(20),
    duration: 60_000,
    tags: [
      { key: "heat", type: "float64", value: 0.5 },
      { key: "stop", type: "string", value: '["a"]' },
      { key: "span.kind", type: "string", value: "client" },
      { key: "otel.status_code", type: "string", value: "ERROR" },
      { key: "error", type: "bool", value: true },
      { key: "otel.status_description", type: "string", value: "timed out" },
    ],
    logs: [
      {
        timestamp: micros(60),
        fields: [
          { key: "event", type: "string", value: "retry" },
          { key: "attempt", type: "int64", value: 2 },
        ],
      },
    ],
    processID: "p2",
    warnings: null,
  });
  expect(trace.processes).toEqual({
    p1: { serviceName: "shop", tags: [] },
    p2: { serviceName: "llm/proxy", tags: [{ key: "host.name", type: "string", value: "gpu-1" }] },
  });
});

test("the dependency graph", async ({ cupel }) => {
  await sendShopTraces(cupel);
  const calls = async (lookback: number) =>
    (await cupel.get(`/jaeger/api/dependencies?endTs=${ORIGIN_MILLIS + 3000}&lookback=${lookback}`)).data;
  expect(await calls(3_600_000)).toEqual([{ parent: "shop", child: "llm/proxy", callCount: 2 }]);
  expect(await calls(2500)).toEqual([{ parent: "shop", child: "llm/proxy", callCount: 1 }]);
});

test.for([
  ["/traces/abc", 404, "abc"],
  ["/traces?minDuration=soon", 400, "minDuration"],
  ["/traces?tags=error", 400, "tags"],
  ["/traces?tags=[1]", 400, "tags"],
  ["/traces?start=today", 400, "start"],
  ["/dependencies?lookback=1h", 400, "lookback"],
] as const)("%s gets Jaeger's form of error", async ([path, code, cause], { cupel }) => {
  expect(await cupel.request("GET", `/jaeger/api${path}`)).toMatchObject({
    status: code,
    body: { data: null, errors: [{ code, msg: expect.stringContaining(cause) }] },
  });
});
