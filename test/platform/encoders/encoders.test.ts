import { expect, test } from "vitest";
import { toDogStatsdLines } from "../../../platform/encoders/dogstatsd.js";
import { toInfluxLines } from "../../../platform/encoders/line-protocol.js";
import { toOtlpMetrics } from "../../../platform/encoders/otlp-metrics.js";
import type { SeriesKind } from "../../../schemas/metrics/series.js";

function series(name: string, kind: SeriesKind, tags: Record<string, string> = {}) {
  return { name, kind, unit: "", tags: new Map(Object.entries(tags)) };
}

const buckets = {
  series: series("wait", "delta_histogram"),
  time: 7,
  distribution: { count: 4, sum: 10, bounds: [2, 5], counts: [2, 1, 1] },
};

test("DogStatsD text cannot start another field, tag or line", () => {
  const point = { series: series("a/b:1|c", "gauge", { "k:": "x,y|z\nw" }), time: 1, value: -1.5 };
  expect(toDogStatsdLines([point, { ...point, value: NaN }, buckets])).toEqual([
    "a_b_1_c:-1.5|g|#k_:x_y_z_w",
    "wait.count:4|c",
    "wait.sum:10|c",
  ]);
});

test("line protocol has cumulative buckets, and keeps ties apart before 1970 too", () => {
  const early = { series: series("tick", "counter"), time: -2, value: 1 };
  expect(toInfluxLines([buckets, early, early, { series: early.series, time: 1 }])).toEqual([
    "wait count=4,sum=10,le_2=2,le_5=3,le_inf=4 7000",
    "tick value=1 -2000",
    "tick value=1 -1999",
  ]);
});

test("in OTLP an observation is a histogram of one, and its step makes no new series", () => {
  const point = {
    series: series("wait", "histogram", { "service.name": "api" }),
    time: 1,
    value: 4,
    step: 9,
  };
  // 4 is the inclusive upper bound of bucket 63 at scale 5: 2^(64/32).
  const dataPoint = {
    attributes: [],
    count: "1",
    sum: 4,
    scale: 5,
    positive: { offset: 63, bucketCounts: ["1"] },
  };
  expect(toOtlpMetrics([point]).resourceMetrics).toMatchObject([
    {
      resource: { attributes: [{ key: "service.name", value: { stringValue: "api" } }] },
      scopeMetrics: [
        { metrics: [{ exponentialHistogram: { aggregationTemporality: 1, dataPoints: [dataPoint] } }] },
      ],
    },
  ]);
});
