import { expect, test } from "vitest";
import { replayHedging } from "../../../analysis/hedging/index.js";
import { seededRandom } from "../../../analysis/random.js";

test("a lone straggler ends at the delay plus a usual latency", () => {
  const result = replayHedging([...Array(19).fill(10), 1000, NaN], { strategy: "fixed", delay_ms: 25 });
  expect(result).toMatchObject({
    requests: 20,
    skipped: 1,
    extra_requests: 1,
    extra_request_rate: 0.05,
    hedge_wins: 1,
    baseline: { max: 1000 },
    latency: { max: 35, p50: 10 },
  });
  expect(result.assumptions.join(" ")).toMatch(/after 25 ms.*drawn at random/);
});

test("on exponential latencies the tail matches theory, and a seed repeats it", () => {
  const random = seededRandom(5);
  const latencies = Array.from({ length: 30_000 }, () => -Math.log(1 - random()));
  const result = replayHedging(latencies, { percentile: 90 });
  // Beyond the delay d, P(T > t) = e^−t · e^−(t − d). With d = ln 10, that is 1 % at (ln 100 + d) / 2.
  expect(result.delay_ms).toBeCloseTo(Math.log(10), 1);
  expect(result.extra_request_rate).toBeCloseTo(0.1, 3);
  // The standard error of this p99 is about 0.03. Unhedged, it would be 4.6.
  expect(Math.abs(result.latency.p99 - Math.log(1000) / 2)).toBeLessThan(0.1);
  expect(replayHedging(latencies, { percentile: 90 })).toEqual(result);
});

test("an adaptive delay follows a slowdown, and sees only the past", () => {
  const latencies = [...Array(500).fill(10), ...Array(500).fill(100)];
  // p95 of 100 reaches the new level once ten slow requests are among them.
  expect(replayHedging(latencies, { strategy: "adaptive", history: 100 }).extra_requests).toBe(10);
  expect(replayHedging(latencies, { strategy: "fixed", delay_ms: 10 }).extra_requests).toBe(500);
});

const mixed = Array.from({ length: 101 }, (_, index) => [
  { workload: "chat", latency_ms: index },
  { workload: "constructor", latency_ms: 1000 + index },
]).flat();

test("each workload has its own delay, and hedges like itself", () => {
  expect(replayHedging(mixed, { strategy: "per_workload", delays_ms: { chat: 50 } }).workloads).toMatchObject(
    [
      { workload: "chat", delay_ms: 50, extra_requests: 50 },
      { workload: "constructor", delay_ms: 1095, extra_requests: 5, hedge_wins: 0 },
    ],
  );
});

test.each([
  [[1, 2], {}, /at least 10 latencies, and there are 2/],
  [mixed, { strategy: "fixed" }, /needs "delay_ms"/],
  [mixed, { strategy: "per_workload", delays_ms: { code: 1 } }, /"code".*"chat"/],
  [Array(10).fill(1), { strategy: "per_workload" }, /needs a workload/],
])("a replay that cannot be made says why (%#)", (latencies, options, message) => {
  expect(() => replayHedging(latencies, options)).toThrow(message);
});
