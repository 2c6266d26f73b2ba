import { expect } from "vitest";
import type { Api } from "../../support/api.js";
import { expectClose } from "../../support/close-to.js";
import { test } from "../../support/fixtures.js";

const at = (minute: number) => new Date(Date.UTC(2026, 0, 1, 0, minute)).toISOString();
const times = (start: number, minute: number) => ({
  startTimeUnixNano: `${Date.parse(at(start))}000000`,
  timeUnixNano: `${Date.parse(at(minute))}000000`,
});

function sendMetric(cupel: Api, data: object) {
  return cupel.call("POST", "/v1/metrics?wait=true", {
    resourceMetrics: [{ scopeMetrics: [{ metrics: [{ name: "m", ...data }] }] }],
  });
}

const counter = (points: number[][]) => ({
  sum: {
    aggregationTemporality: 2,
    isMonotonic: true,
    dataPoints: points.map(([start, minute, asDouble]) => ({ ...times(start, minute), asDouble })),
  },
});

test("the sum of a running total is its increase, across resets, late points and resends", async ({
  cupel,
}) => {
  // It restarts at minute 25 and passes its old value before the next reading. At minute 50 it just falls.
  const early = counter([
    [0, 10, 10],
    [0, 20, 25],
  ]);
  await sendMetric(
    cupel,
    counter([
      [25, 30, 40],
      [25, 40, 47],
      [25, 50, 2],
    ]),
  );
  await sendMetric(cupel, early);
  await sendMetric(cupel, early);

  expect(await cupel.figures("m", ["sum", "count", "last"])).toEqual({ sum: 25 + 47 + 2, count: 5, last: 2 });
  expect(await cupel.figures("m", ["sum", "rate"], { from: at(15), to: at(45) })).toEqual({
    sum: 15 + 47,
    rate: 62 / 1800,
  });
  const { rows } = await cupel.query({ name: "m", aggregations: ["sum"], interval: "20m" });
  expect(rows.map(({ sum }) => sum)).toEqual([10, 15 + 40, 7 + 2]);
});

test("a cumulative histogram gives only what was added within the range", async ({ cupel }) => {
  const point = (minute: number, bucketCounts: number[], sum: number, max: number) => ({
    ...times(0, minute),
    explicitBounds: [10, 20],
    bucketCounts,
    count: bucketCounts.reduce((total, count) => total + count),
    ...{ sum, min: 1, max },
  });
  await sendMetric(cupel, {
    histogram: {
      aggregationTemporality: 2,
      dataPoints: [point(10, [4, 0, 0], 20, 9), point(20, [4, 10, 0], 170, 20)],
    },
  });
  expect(await cupel.query({ name: "m", aggregations: ["count", "sum", "min", "max"] })).toEqual({
    rows: [{ group: {}, count: 14, sum: 170, min: 1, max: 20 }],
    exact: true,
  });
  expectClose(await cupel.figures("m", ["count", "mean", "p50", "p90"], { from: at(15) }), {
    count: 10,
    mean: 15,
    p50: 15,
    p90: 19,
  });
  expect((await cupel.query({ name: "m", aggregations: ["min"], from: at(15) })).exact).toBe(false);
  expect((await cupel.get("/api/v1/samples?name=m")).samples).toMatchObject([
    { value: 5 },
    { distribution: { counts: [4, 10, 0] } },
  ]);
});

test("an exponential histogram that widens its buckets still subtracts right", async ({ cupel }) => {
  const fine = {
    ...times(0, 10),
    scale: 1,
    count: 3,
    sum: 4.5,
    positive: { offset: 0, bucketCounts: [1, 2] },
  };
  const coarse = {
    ...times(0, 20),
    scale: 0,
    count: 7,
    sum: 28.5,
    positive: { offset: 0, bucketCounts: [3, 0, 4] },
  };
  await sendMetric(cupel, {
    exponentialHistogram: { aggregationTemporality: 2, dataPoints: [fine, coarse] },
  });
  expectClose(await cupel.figures("m", ["count", "sum", "p25"], { from: at(15) }), {
    count: 4,
    sum: 24,
    p25: 5,
  });
});

test("a summary gives its count and sum, and the quantiles that it reported", async ({ cupel }) => {
  const point = (minute: number, count: number, value: number) => ({
    ...times(0, minute),
    ...{ count, sum: count * 2, quantileValues: [{ quantile: 0.95, value }] },
  });
  await sendMetric(cupel, { summary: { dataPoints: [point(10, 5, 3), point(20, 8, 4)] } });
  expect(await cupel.figures("m", ["count", "mean", "p95", "p50"])).toEqual({
    count: 8,
    mean: 2,
    p95: 4,
    p50: null,
  });
});
