import fc from "fast-check";
import { expect } from "vitest";
import type { Api } from "../../support/api.js";
import { test } from "../../support/fixtures.js";

async function allPages(cupel: Api, path: string, field: string) {
  const items = [];
  for (let cursor = ""; cursor !== null;) {
    const page = await cupel.get(`${path}&cursor=${cursor}`);
    items.push(...page[field]);
    cursor = page.next_cursor;
  }
  return items;
}

test("samples come back as they went in, to the microsecond", async ({ cupel }) => {
  const tags = { model: "a", lr: 0.001, warm: true, trace_id: "t-1" };
  await cupel.send({
    name: "loss",
    value: "-Infinity",
    step: 7,
    timestamp: "2026-01-02 04:04:05.123456789+01:00",
    tags,
  });
  expect((await cupel.get("/api/v1/samples?name=loss")).samples).toEqual([
    {
      name: "loss",
      kind: "gauge",
      value: "-Infinity",
      step: 7,
      timestamp: "2026-01-02T03:04:05.123456Z",
      tags: { model: "a", lr: "0.001", warm: "true", trace_id: "t-1" },
    },
  ]);
});

test("every bit of a value is kept, however many decimals it has", async ({ cupel }) => {
  const decimals = fc
    .tuple(fc.maxSafeInteger(), fc.nat(24))
    .map(([digits, places]) => Number(`${digits}e-${places}`));
  const short = fc.integer().map((cents) => cents / 100);
  const values = fc.sample(fc.oneof(fc.double({ noNaN: true, noDefaultInfinity: true }), decimals, short), {
    seed: 4,
    numRuns: 3000,
  });
  await cupel.send(values.map((value) => ({ name: "m", value })));
  const { samples } = await cupel.get("/api/v1/samples?name=m&limit=3000");
  expect(samples.map(({ value }: { value: number }) => value)).toEqual(values.map((value) => value + 0));
});

test("pages of samples, events and metrics leave nothing out, even when times are equal", async ({
  cupel,
}) => {
  const numbers = [0, 1, 2, 3, 4, 5, 6];
  const timestamp = "2026-01-01T00:00:00Z";
  await cupel.send(numbers.map((value) => ({ name: "m", value, timestamp, tags: { odd: value % 2 } })));
  await cupel.send(numbers.map((step) => ({ type: "event", name: `e${step}`, step, timestamp })));

  const values = async (order: string) =>
    (await allPages(cupel, `/api/v1/samples?name=m&limit=3&order=${order}`, "samples")).map(
      ({ value }) => value,
    );
  expect(await values("asc")).toEqual(numbers);
  expect(await values("desc")).toEqual(numbers.toReversed());
  expect((await allPages(cupel, "/api/v1/events?limit=2", "events")).map(({ step }) => step)).toEqual(
    numbers.toReversed(),
  );
  expect(await allPages(cupel, "/api/v1/metrics?limit=3", "metrics")).toHaveLength(8);
  expect((await cupel.request("GET", "/api/v1/samples?name=m&cursor=nonsense")).status).toBe(400);
});

test("the catalogue lists metrics with their tags, whatever their names hold", async ({ cupel }) => {
  const name = "env/all/reward 100%?";
  await cupel.send(["b", "a"].map((model, step) => ({ name, value: 1, step, tags: { model } })));
  expect((await cupel.get("/api/v1/metrics?search=REWARD")).metrics).toMatchObject([
    { name, kind: "gauge", series: 2, samples: 2, last_step: 1 },
  ]);
  expect((await cupel.get(`/api/v1/metrics/${encodeURIComponent(name)}/tags`)).tags).toEqual({
    model: ["a", "b"],
  });
  expect((await cupel.request("GET", "/api/v1/metrics/nothing/tags")).status).toBe(404);
  expect(await cupel.get("/api/v1/stats")).toMatchObject({ metrics: 1, series: 2, samples: 2, events: 0 });
});

test("events are found by name, severity, success, text, lineage and range", async ({ cupel }) => {
  await cupel.send([
    {
      type: "event",
      id: "ok",
      name: "job.stop",
      metadata: { status: "ok", trace_id: "t" },
      timestamp: "2026-01-01",
    },
    {
      type: "event",
      id: "failed",
      name: "job.exception",
      severity: "ERROR",
      metadata: { note: 'Out of "Memory"' },
    },
    {
      type: "event",
      id: "other",
      name: "other",
      severity: "warn",
      trace_id: "t",
      work_id: "w",
      tags: { gpu: "a100" },
    },
  ]);
  const found = async (filter: string) =>
    (await cupel.get(`/api/v1/events?order=asc&${filter}`)).events.map(({ id }: { id: string }) => id);

  expect(await found("name=job.stop")).toEqual(["ok"]);
  expect(await found("name=job.*")).toEqual(["ok", "failed"]);
  expect(await found("severity=error")).toEqual(["failed"]);
  expect(await found("min_severity=warning")).toEqual(["failed", "other"]);
  expect(await found("success=false")).toEqual(["failed"]);
  expect(await found(`text=${encodeURIComponent('of "memory')}`)).toEqual(["failed"]);
  expect(await found("tag.gpu=a100")).toEqual(["other"]);
  expect(await found("work_id=w")).toEqual(["ok", "other"]);
  expect(await found("to=2026-01-02")).toEqual(["ok"]);
});
