import { describe, expect } from "vitest";
import type { Api } from "../../support/api.js";
import { expectClose } from "../../support/close-to.js";
import { test } from "../../support/fixtures.js";
import { postForm, promData } from "../../support/promql-http.js";
import {
  DELTA,
  micros,
  promValues,
  sendReadings,
  shapes,
  T,
  times,
  totalNames,
} from "../../support/streams.js";
import type { Reading, Shape } from "../../support/streams.js";

const DAY = 86_400;
const rising = shapes.filter((shape) => shape !== "updown");

/** A reading every minute for ten minutes. */
const steady = (start: number | null, perMinute: number, { offset = 0, base = 0 } = {}) =>
  times(11, (minute): Reading => [start, minute * 60 + offset, base + minute * perMinute]);

async function totalOf(cupel: Api, shape: Shape, rest: object = {}) {
  const { aggregation } = totalNames(shape);
  const { rows, exact } = await cupel.query({ name: "m", aggregations: [aggregation], ...rest });
  return { totals: rows.map((row) => row[aggregation]), exact };
}

describe.for(shapes)("a cumulative %s", (shape) => {
  const { series } = totalNames(shape);

  test("that two libraries keep is the sum of both, under the labels of either", async ({ cupel }) => {
    await sendReadings(cupel, steady(0, 60), { shape, scope: "a" });
    await sendReadings(cupel, steady(0, 600), { shape, scope: "b" });
    expect(await totalOf(cupel, shape)).toEqual({ totals: [6600], exact: true });
    expect(await totalOf(cupel, shape, { from: micros(301) })).toEqual({ totals: [3300], exact: true });
    expect((await promData(cupel, "query", { query: series, time: T + 600 })).result).toEqual([
      { metric: { __name__: series }, value: [T + 600, "6600"] },
    ]);
    expect(await promValues(cupel, `max_over_time(${series}[3m])`, 300)).toEqual([3300]);
    expect((await cupel.get("/api/v1/metrics")).metrics).toMatchObject([{ series: 1 }]);
  });

  test("that two workers keep is the sum of both, at any step", async ({ cupel }) => {
    await sendReadings(cupel, steady(-1, 60), { shape });
    await sendReadings(cupel, steady(-2, 600, { offset: 7 }), { shape });
    expect(await totalOf(cupel, shape)).toEqual({ totals: [6600], exact: true });
    for (const step of [60, 300]) {
      const { result } = await promData(cupel, "query_range", {
        query: series,
        start: T + 10,
        end: T + 610,
        step,
      });
      expect(result[0].values).toEqual(
        times(600 / step + 1, (index) => [T + 10 + index * step, `${11 * index * step}`]),
      );
    }
    expect(await cupel.get("/api/v1/export?format=prometheus")).toContain(`\n${series} 6600\n`);
  });

  test("shows only the new process after a restart, and counts both", async ({ cupel }) => {
    await sendReadings(
      cupel,
      [
        [0, 60, 10],
        [0, 120, 20],
      ],
      { shape, version: "1" },
    );
    await sendReadings(
      cupel,
      [
        [130, 180, 50],
        [130, 240, 60],
      ],
      { shape, version: "2" },
    );
    expect(await totalOf(cupel, shape)).toEqual({ totals: [80], exact: true });
    expect(await promValues(cupel, series, 240)).toEqual([60]);
    expect(await cupel.get("/api/v1/export?format=prometheus")).toContain(`\n${series} 60\n`);
  });

  test.for(["jsonl", "csv", "otlp"])(
    "keeps its streams through an export as %s",
    async (format, { cupel }) => {
      await sendReadings(cupel, steady(0, 60), { shape, scope: "@acme/a", version: "1.0" });
      await sendReadings(cupel, steady(0, 600), { shape, scope: "" });
      const exported = await (await fetch(`${cupel.url}/api/v1/export?format=${format}`, cupel)).text();
      const copy = cupel.newTenant();
      const [route, type] =
        format === "otlp" ? ["/v1/metrics", "application/json"] : ["/api/v1/import", "text/plain"];
      await copy.call("POST", `${route}?wait=true`, exported, { "content-type": type });
      expect(await totalOf(copy, shape)).toEqual({ totals: [6600], exact: true });
    },
  );
});

describe.for(rising)("the increase of a cumulative %s", (shape) => {
  const { series } = totalNames(shape);

  test("sees a restart after which the first reading is higher", async ({ cupel }) => {
    const before = times(5, (minute): Reading => [-DAY, minute * 60, 1000 + minute]);
    await sendReadings(cupel, [...before, [250, 300, 1500], [250, 360, 1510]], { shape });
    // Five readings span four minutes, which Prometheus stretches to five.
    expectClose(await promValues(cupel, `increase(${series}[5m])`, 360), [(2 + 1510) * 1.25]);
    expect(await promValues(cupel, `resets(${series}[5m])`, 360)).toEqual([1]);
    expectClose(await promValues(cupel, `irate(${series}[5m])`, 300), [1500 / 60]);
  });

  test.for([-30 * DAY, -3600, 0, null])(
    "leaves out a first reading whose start is %s",
    async (start, { cupel }) => {
      await sendReadings(cupel, steady(start, 60, { base: 1.3e9 }), { shape });
      expect(await totalOf(cupel, shape, { from: micros(0) })).toEqual({ totals: [600], exact: true });
      expect(await totalOf(cupel, shape, { from: micros(-600) })).toEqual({ totals: [600], exact: false });
      for (const seconds of [240, 600])
        expectClose(await promValues(cupel, `irate(${series}[4m])`, seconds), [1]);
      expectClose(await promValues(cupel, `rate(${series}[10m])`, 600), [1]);
      expect(await promValues(cupel, `rate(${series}[10m])`, 0)).toEqual([]);
    },
  );

  test("counts whole a job that reports once", async ({ cupel }) => {
    await sendReadings(
      cupel,
      [
        [0, 1200, 70],
        [1300, 1330, 5],
      ],
      { shape },
    );
    expect(await totalOf(cupel, shape, { from: micros(0), interval: "1m" })).toEqual({
      totals: [70, 5],
      exact: true,
    });
    expect(await promValues(cupel, `increase(${series}[1h])`, 1340)).toEqual([75]);
    expect(await promValues(cupel, `increase(${series}[20s])`, 1340)).toEqual([5]);
  });

  test("is spread over the rows that a long first reading covers", async ({ cupel }) => {
    await sendReadings(cupel, [[1800, 9000, 7200]], { shape });
    const byHour = { interval: "hour" };
    expect(await totalOf(cupel, shape, { ...byHour, from: micros(0) })).toEqual({
      totals: [1800, 3600, 1800],
      exact: false,
    });
    expect(await totalOf(cupel, shape, byHour)).toEqual({ totals: [0], exact: false });
    expect(await totalOf(cupel, shape)).toEqual({ totals: [7200], exact: true });
  });

  test("of workers that share a start is estimated, and says so", async ({ cupel }) => {
    await sendReadings(cupel, steady(-1, 60), { shape });
    await sendReadings(cupel, steady(-1, 600, { offset: 7 }), { shape });
    expect(await totalOf(cupel, shape)).toEqual({ totals: [6600], exact: false });
    const { body } = await postForm(cupel, "query", { query: `increase(${series}[1h])`, time: T + 610 });
    expect(body.data.result[0].value[1]).toBe("6600");
    expect(body.warnings).toEqual([expect.stringContaining("service.instance.id")]);
  });
});

describe.for(["counter", "histogram", "exponential"] as const)(
  "a %s that changes its temporality",
  (shape) => {
    const { series } = totalNames(shape);
    const deltas = (first: number) =>
      times(5, (index): Reading => [(first + index) * 60, (first + index + 1) * 60, 60]);
    const totals = (first: number) =>
      times(6, (index): Reading => [first * 60, (first + index) * 60, index * 60]);

    test.for([
      [0, 5],
      [5, 0],
    ])("goes on evenly, with totals from minute %i", async ([ofTotals, ofDeltas], { cupel }) => {
      await sendReadings(cupel, totals(ofTotals), { shape });
      await sendReadings(cupel, deltas(ofDeltas), { shape, temporality: DELTA });
      for (let minute = 4; minute <= 10; minute++) {
        expect(await promValues(cupel, `increase(${series}[4m])`, minute * 60)).toEqual([240]);
        expect(await promValues(cupel, series, minute * 60)).toEqual([minute * 60]);
      }
      expect(await promValues(cupel, series, DAY)).toEqual([600]);
      expect(await totalOf(cupel, shape)).toEqual({ totals: [600], exact: true });
      if (shape !== "counter")
        expect(await promValues(cupel, 'increase(m_bucket{le="4"}[4m])', 420)).toEqual([240]);
    });
  },
);

test("the buckets of two workers add up, and restart apart", async ({ cupel }) => {
  await sendReadings(cupel, steady(-1, 60), { shape: "histogram" });
  await sendReadings(
    cupel,
    [
      [30, 60, 5],
      [70, 120, 9],
    ],
    { shape: "histogram" },
  );
  expect(await promValues(cupel, "increase(m_bucket[1h])", 600)).toEqual([614, 0, 614]);
  expect(await promValues(cupel, "increase(m_sum[1h])", 600)).toEqual([3 * 614]);
});

test("an up-down sum may fall, and a worker that has gone silent leaves it", async ({ cupel }) => {
  await sendReadings(
    cupel,
    [
      [0, 60, 9],
      [0, 120, 4],
      [0, 400, 2],
    ],
    { shape: "updown" },
  );
  await sendReadings(cupel, [[1, 61, 30]], { shape: "updown" });
  expect(await promValues(cupel, "m", 130)).toEqual([34]);
  expect(await promValues(cupel, "m", 370)).toEqual([4]);
  expect(await totalOf(cupel, "updown", { from: micros(100) })).toEqual({ totals: [-7], exact: true });
});

test.for([
  ["no start", () => null],
  ["each reading's time as its start", (time: number) => time],
] as const)("with %s, a fall is a reset", async ([, startOf], { cupel }) => {
  const readings = [10, 20, 5, 25, 30].map((total, minute): Reading => [
    startOf(minute * 60),
    minute * 60,
    total,
  ]);
  await sendReadings(cupel, readings);
  expect(await totalOf(cupel, "counter", { from: micros(1) })).toEqual({ totals: [40], exact: true });
  expectClose(await promValues(cupel, "increase(m_total[4m])", 240), [(30 * 4) / 3]);
});

test("a sender that gives every reading's time as its start may pass through zero", async ({ cupel }) => {
  await sendReadings(
    cupel,
    [0, 10, 20, 0, 30].map((total, minute): Reading => [minute * 60, minute * 60, total]),
  );
  expect(await totalOf(cupel, "counter")).toEqual({ totals: [50], exact: true });
  expect(await promValues(cupel, "increase(m_total[1h])", 240)).toEqual([50]);
});

test("a reset under an unchanged start is not taken for a second worker", async ({ cupel }) => {
  await sendReadings(
    cupel,
    [10, 20, 5, 15, 25, 35].map((total, minute): Reading => [-10, minute * 60, total]),
  );
  expect((await totalOf(cupel, "counter")).totals).toEqual([55]);
  expect(await totalOf(cupel, "counter", { from: micros(200) })).toEqual({ totals: [20], exact: true });
});

test("a reading builds on one from long before the range", async ({ cupel }) => {
  await sendReadings(cupel, [
    [0, 60, 10],
    [0, DAY, 25],
  ]);
  await sendReadings(cupel, [[5, 90, 1000]]);
  expect(await totalOf(cupel, "counter", { from: micros(DAY - 60) })).toEqual({ totals: [15], exact: true });
});

test("totals for different lineage ids are different streams", async ({ cupel }) => {
  await sendReadings(cupel, steady(0, 60), { tags: { work_id: "a" } });
  await sendReadings(cupel, steady(0, 600), { tags: { work_id: "b" } });
  const byWork = { group_by: ["work_id"], from: micros(541) };
  expect(await totalOf(cupel, "counter", byWork)).toEqual({ totals: [60, 600], exact: true });
  expect(await promValues(cupel, "m_total", 600)).toEqual([6600]);
});

test("JavaScript's SDK may report in the millisecond in which it starts", async ({ cupel }) => {
  await sendReadings(cupel, [[5, 5, 3]], { resource: { "telemetry.sdk.language": "nodejs" } });
  expect(await totalOf(cupel, "counter")).toEqual({ totals: [3], exact: true });
});

test("the rate of all time covers the first reading's own span", async ({ cupel }) => {
  await sendReadings(cupel, steady(0, 60).slice(1));
  expect(await cupel.figures("m", ["rate"])).toEqual({ rate: 1 });
});
