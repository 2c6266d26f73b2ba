import { afterAll, beforeAll, expect, test } from "vitest";
import { ActiveSeries } from "../../../ingest/series-limit/active-series.js";
import { describeExplosion } from "../../../ingest/series-limit/explosion.js";
import { seriesKey } from "../../../schemas/metrics/series.js";
import { SECOND } from "../../../schemas/common/time.js";
import { startCupel, type Cupel } from "../../support/cupel.js";
import { scratchFolder } from "../../support/processes.js";

const folder = scratchFolder();
const start = () => startCupel({ args: ["--max-series", "5"], dataDir: folder.path });
let server: Cupel;
beforeAll(async () => void (server = await start()));
afterAll(async () => {
  await server.stop();
  folder.remove();
});

const EVENTS = "/api/v1/events?wait=true";
const range = (count: number) => Array.from({ length: count }, (_, index) => index);
const loss = (user: number) => ({ name: "loss", value: 1, tags: { model: "a", user } });

test("new series past the limit are refused by name of the tag, and existing ones keep flowing", async () => {
  const cupel = server.newTenant();
  const first = await cupel.call("POST", EVENTS, range(7).map(loss));
  expect(first).toMatchObject({ accepted: 5, rejected: 2, errors: [{ index: 5 }, { index: 6 }] });
  expect(first.errors[0].message).toMatch(/limit of 5 active series.*tag "user" of "loss".*--max-series/);
  expect(await cupel.call("POST", EVENTS, [loss(9), loss(0)])).toMatchObject({ accepted: 1, rejected: 1 });
  expect(await cupel.request("POST", EVENTS, loss(9))).toMatchObject({
    status: 400,
    body: { error: { code: "series_limit" } },
  });
  expect(await cupel.figures("loss", ["count"])).toEqual({ count: 6 });

  const { dead_letters } = await cupel.get("/api/v1/dead-letters");
  const other = server.newTenant();
  await other.send(dead_letters.map(({ payload }: { payload: string }) => payload).join("\n"));
  expect(await other.figures("loss", ["count"])).toEqual({ count: 4 });
});

test("a body large enough for the worker thread is held to it, and its resend counts once", async () => {
  const cupel = server.newTenant();
  const lines = range(80_000).map((row) => `cpu,host=h${row % 8} value=1 ${1_700_000_000_000 + row}000000`);
  for (let attempt = 0; attempt < 2; attempt++) {
    const { status, body } = await cupel.request("POST", "/write?wait=true", lines.join("\n"));
    expect([status, body.error]).toEqual([400, expect.stringMatching(/tag "host".*dropped=30000$/s)]);
  }
  expect(await cupel.figures("cpu", ["count"])).toEqual({ count: 50_000 });
});

test("the series that events give are counted", async () => {
  const cupel = server.newTenant();
  const events = range(4).map((model) => ({
    type: "event",
    name: "call",
    measurements: { cost: 1 },
    metadata: { model },
  }));
  const reply = await cupel.call("POST", EVENTS, events);
  expect(reply).toMatchObject({ accepted: 2, rejected: 2 });
  expect(reply.errors[0].message).toContain('tag "model"');
  expect(await cupel.get("/api/v1/stats")).toMatchObject({ series: 4, events: 2 });
});

test("OTLP histograms past it are a partial success", async () => {
  const dataPoints = range(6).map((pod) => ({
    attributes: [{ key: "pod", value: { intValue: pod } }],
    timeUnixNano: "1700000000000000000",
    count: 1,
    sum: 1,
  }));
  const metrics = [{ name: "latency", histogram: { aggregationTemporality: 1, dataPoints } }];
  const reply = await server
    .newTenant()
    .call("POST", "/v1/metrics", { resourceMetrics: [{ scopeMetrics: [{ metrics }] }] });
  expect(reply.partialSuccess).toEqual({
    rejectedDataPoints: "1",
    errorMessage: expect.stringContaining('tag "pod"'),
  });
});

test("an imported file is held to it", async () => {
  const cupel = server.newTenant();
  const reply = await cupel.call("POST", "/api/v1/import?wait=true", "step,a,b,c,d,e,f\n1,1,2,3,4,5,6\n");
  expect(JSON.stringify(reply)).toContain("limit of 5 active series");
  expect(await cupel.get("/api/v1/stats")).toMatchObject({ series: 5, samples: 5 });
});

test("the count survives a restart, backfilled series included", async () => {
  await server
    .newTenant("lasting")
    .send(range(5).map((user) => ({ ...loss(user), timestamp: "2020-01-01T00:00:00Z" })));
  await server.stop();
  server = await start();
  const reply = await server.newTenant("lasting").call("POST", EVENTS, [loss(5), loss(4)]);
  expect(reply).toMatchObject({ accepted: 1, errors: [{ index: 0 }] });
});

test("a series that has gone idle makes room", () => {
  const active = new ActiveSeries({ maxSeries: 2, idle: 10 * SECOND });
  const arrivals: [string, number][] = [
    ["a", 1],
    ["b", 2],
    ["c", 9],
    ["a", 10],
    ["c", 13],
    ["b", 14],
  ];
  const admitted = arrivals.map(([key, second]) => active.admit([key], second * SECOND));
  expect(admitted).toEqual([true, true, false, true, true, false]);
});

test("when it is the names that explode, the message says so", () => {
  const keys = range(9).map((job) => seriesKey(`loss_${job}`, "gauge", new Map([["model", "a"]])));
  expect(describeExplosion(keys)).toContain("9 metric names");
});
