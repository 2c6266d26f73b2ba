import { execFileSync } from "node:child_process";
import { join } from "node:path";
import fc from "fast-check";
import { expect } from "vitest";
import type { Api } from "../../support/api.js";
import { startCupel } from "../../support/cupel.js";
import { test } from "../../support/fixtures.js";
import { sendLogs, type LogLine } from "../../support/logs.js";
import { projectRoot } from "../../support/processes.js";
import { openStream } from "../../support/stream.js";

const NOON = Date.UTC(2026, 0, 2, 12) / 1000;

const shop: LogLine[] = [
  {
    at: NOON,
    body: "payment failed",
    severity: 17,
    attributes: { "user.id": "u1", "http.status": 502, retried: true, zone: "inner" },
    resource: { "service.name": "shop", "k8s.pod.name": "shop-1", zone: "outer" },
    scope: { name: "billing", version: "2.1", attributes: { team: "money" } },
  },
  {
    at: NOON + 1,
    body: "call to shop failed",
    severity: 13,
    attributes: { "user.id": "u2" },
    resource: { "service.name": "gateway", "k8s.pod.name": "gateway-1" },
  },
  { at: NOON + 61, body: "order taken", resource: { "service.name": "shop", "k8s.pod.name": "shop-2" } },
];

async function bodies(api: Api, parameters: Record<string, string>) {
  const { events } = await api.get(`/api/v1/events?order=asc&${new URLSearchParams(parameters)}`);
  return events.map(({ body, name }: { body?: unknown; name: string }) => body ?? name);
}

const filters: [Record<string, string>, string[]][] = [
  [{ "tag.service.name": "shop" }, ["payment failed", "order taken"]],
  [{ "tag.service": "gateway" }, ["call to shop failed"]],
  [{ "tag.k8s.pod.name": "shop-2" }, ["order taken"]],
  [{ "tag.user.id": "u1" }, ["payment failed"]],
  [{ "tag.user.id": "" }, ["order taken"]],
  [{ "tag.http.status": "502", "tag.retried": "true" }, ["payment failed"]],
  [{ "tag.team": "money", "tag.scope.name": "billing" }, ["payment failed"]],
  [{ "tag.zone": "inner" }, ["payment failed"]],
  [{ "tag.zone": "outer" }, ["payment failed"]],
  [{ "tag.severity": "warning" }, ["call to shop failed"]],
  [{ tags: '{"zone":{"not":"outer"}}' }, ["call to shop failed", "order taken"]],
  [{ tags: '{"k8s.pod.name":{"regex":"-1$"}}' }, ["payment failed", "call to shop failed"]],
];

test("logs are filtered by any attribute of the record, its scope or its resource", async ({ cupel }) => {
  await sendLogs(cupel, shop);
  for (const [filter, expected] of filters)
    expect(await bodies(cupel, filter), JSON.stringify(filter)).toEqual(expected);
  expect(await bodies(cupel, { service: "gateway" })).toEqual(["call to shop failed"]);
});

test("the live stream takes the same filters", async ({ cupel }) => {
  const streams = await Promise.all(
    filters.map(([filter]) => openStream(cupel, `?type=event&${new URLSearchParams(filter)}`)),
  );
  await sendLogs(cupel, shop);
  for (const [index, [, expected]] of filters.entries()) {
    const messages = await streams[index].atLeast(expected.length);
    expect(messages.map(({ data }) => data.body)).toEqual(expected);
    streams[index].close();
  }
});

test("an event's own tag hides its metadata of the same key", async ({ cupel }) => {
  await cupel.send({ type: "event", name: "ask", tags: { model: "a" }, metadata: { model: "b", user: "u" } });
  expect(await bodies(cupel, { "tag.model": "a", "tag.user": "u" })).toEqual(["ask"]);
  expect(await bodies(cupel, { "tag.model": "b" })).toEqual([]);
});

test("a huge number or half a character costs a record none of its attributes", async ({ cupel }) => {
  const metadata = { job: "pretrain", cut: "a\ud83d", path: "c:\\ud800" };
  await cupel.send({ type: "event", name: "done", measurements: { flops: 1e20 }, metadata });
  const filter = { "tag.job": "pretrain", "tag.flops": "100000000000000000000", "tag.path": "c:\\ud800" };
  expect(await bodies(cupel, { ...filter, text: "PRETRAIN" })).toEqual(["done"]);
});

test("logs count by service and severity, and other attributes make no series", async ({ cupel }) => {
  await sendLogs(cupel, [...shop, { ...shop[0], attributes: { "user.id": "u3" } }]);
  const expected = [
    { group: { "service.name": "gateway", severity: "warning" }, count: 1 },
    { group: { "service.name": "shop", severity: "error" }, count: 2 },
    { group: { "service.name": "shop", severity: "info" }, count: 1 },
  ];
  const query = { name: "log", aggregations: ["count"], group_by: ["service.name", "severity"] };
  expect((await cupel.query(query)).rows).toEqual(expected);
  expect(await cupel.get("/api/v1/events/counts?group_by=service.name,severity")).toEqual({ rows: expected });
  expect(await cupel.get("/api/v1/stats")).toMatchObject({ series: 3 });
});

test("counts take every filter, any key and an interval", async ({ cupel }) => {
  await sendLogs(cupel, shop);
  const counts = (query: string) => cupel.get(`/api/v1/events/counts?${query}`);
  expect(await counts("text=nowhere")).toEqual({ rows: [] });
  expect(await counts("text=failed")).toEqual({ rows: [{ group: {}, count: 2 }] });
  expect(await counts("service=shop&group_by=user.id&interval=minute")).toEqual({
    interval_ms: 60_000,
    rows: [
      { group: { "user.id": "" }, timestamp: "2026-01-02T12:01:00Z", count: 1 },
      { group: { "user.id": "u1" }, timestamp: "2026-01-02T12:00:00Z", count: 1 },
    ],
  });
  expect((await counts("interval=auto")).interval_ms).toBe(1000);
  expect((await counts(`interval=auto&window=last_24h&to=${NOON + 100}`)).interval_ms).toBe(900_000);
});

test("text is looked for in values, and never in the names of fields", async ({ cupel }) => {
  await sendLogs(cupel, [
    ...shop,
    { at: NOON + 70, body: { reason: { code: "Überlauf" } }, attributes: { items: [{ sku: "teapot" }] } },
    { at: NOON + 71, body: '{"quoted": 1}' },
  ]);
  for (const text of ["resource", "body", "metadata", "user.id", "service.name", "reason", "sku", "null"])
    expect(await bodies(cupel, { text }), text).toEqual([]);
  for (const text of ["PAYMENT F", "money", "billing", "shop-1", "502", "üBERLAUF", "teapot", "quoted"])
    expect(await bodies(cupel, { text }), text).toHaveLength(1);
});

function valuesIn(json: unknown): string[] {
  if (json === undefined) return [];
  return typeof json === "object" ? Object.values(json!).flatMap(valuesIn) : [String(json)];
}

test("a search finds what a walk over every value finds, whatever the characters", async ({ cupel }) => {
  const unit = fc.constantFrom(..."abABéÉя語\"\\/%_:,{}[]+' \n\u2028");
  const text = fc.string({ unit, minLength: 1, maxLength: 9 });
  const object = fc.dictionary(text, fc.oneof(text, fc.array(text), fc.dictionary(text, text)), {
    maxKeys: 2,
  });
  const records = fc.sample(
    fc.record({ body: fc.oneof(text, object), attributes: object, resource: object }),
    {
      seed: 17,
      numRuns: 60,
    },
  );
  await sendLogs(
    cupel,
    records.map((record, index) => ({ ...record, at: NOON + index })),
  );
  const keys = records.flatMap(({ attributes }) => Object.keys(attributes));
  const values = records.flatMap(valuesIn);
  const wanted = fc.oneof(fc.constantFrom(...keys), fc.constantFrom(...values), text);
  for (const whole of fc.sample(wanted, { seed: 17, numRuns: 60 })) {
    const needle = whole.slice(whole.length % 2, 8).toUpperCase() || whole;
    const expected = records.filter((record) =>
      valuesIn(record).some((value) => value.toLowerCase().includes(needle.toLowerCase())),
    );
    expect(await bodies(cupel, { text: needle }), needle).toEqual(expected.map(({ body }) => body));
  }
});

test("events that were stored before they had these columns are found in the same ways", async ({
  folder,
}) => {
  const archive = join(projectRoot, "test/server/fixtures/format-1.tar.gz");
  execFileSync("tar", ["-xzf", archive, "--no-same-owner", "-C", folder]);
  const cupel = await startCupel({ dataDir: folder });
  expect(await bodies(cupel, { "tag.id": "job", text: "JOB.DONE" })).toEqual(["job.done"]);
  expect(await bodies(cupel, { text: "measurements" })).toEqual([]);
  await cupel.stop();
});
