import fc from "fast-check";
import { expect, test } from "vitest";
import { pointsJson } from "../../../query/prometheus/api/points-json.js";
import { formatSampleValue } from "../../../query/prometheus/engine/index.js";

test("points are written as JSON.stringify writes them", () => {
  const decimal = fc
    .tuple(fc.maxSafeInteger(), fc.nat(15), fc.nat(6))
    .map(([digits, kept, places]) => (digits % 10 ** kept) / 10 ** places);
  const point = fc.tuple(fc.integer({ min: -1e12, max: 5e12 }), fc.oneof(decimal, fc.double()));
  const points = fc.sample(point, { seed: 1, numRuns: 10_000 });
  const [times, values] = [0, 1].map((side) => Float64Array.from(points, (pair) => pair[side]));
  expect(`[${[...pointsJson({ labels: new Map(), times, values })].join("")}]`).toBe(
    JSON.stringify(points.map(([time, value]) => [time / 1000, formatSampleValue(value)])),
  );
});
