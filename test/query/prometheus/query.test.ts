import { expect, onTestFinished, test, vi } from "vitest";
import { instantQuery, rangeQuery, type SelectRequest } from "../../../query/prometheus/engine/index.js";
import { MemoryBackend } from "../../support/promql-memory.js";

const minute = 60_000;
const hour = { start: 0, end: 60 * minute, step: minute };

function counters(names: string[], samples: number) {
  const times = Float64Array.from({ length: samples }, (_, index) => index * 1000);
  return {
    select: async () =>
      names.map((name) => ({ labels: new Map([["__name__", name]]), times, values: times })),
  };
}

test("the source learns which windows will be read, and by what", async () => {
  const backend = new MemoryBackend();
  await backend.range("max_over_time(a[5m] offset 1m) + b @ 600 + min_over_time(c[10m:5m])", hour);
  expect(backend.requests.map(({ start, end, hints }) => ({ start, end, ...hints }))).toEqual([
    {
      start: -6 * minute + 1,
      end: 59 * minute,
      selector: "range",
      function: "max_over_time",
      range: 5 * minute,
      windowEnds: { start: -minute, step: minute, count: 61 },
    },
    {
      start: 5 * minute + 1,
      end: 10 * minute,
      selector: "instant",
      range: 5 * minute,
      windowEnds: { start: 10 * minute, step: minute, count: 1 },
    },
    {
      start: -10 * minute + 1,
      end: 60 * minute,
      selector: "instant",
      range: 5 * minute,
      windowEnds: { start: -5 * minute, step: 5 * minute, count: 14 },
    },
  ]);
});

test("a repeated selector is read once", async () => {
  const backend = new MemoryBackend();
  await backend.range("a / scalar(sum(a))", hour);
  expect(backend.requests).toHaveLength(1);
});

test("samples outside the requested range are ignored", async () => {
  const result = await instantQuery(counters(["a"], 100), "a[2s]", 50_000);
  expect(result).toMatchObject({ series: [{ times: Float64Array.of(49_000, 50_000) }] });
});

test("names can be dropped at once, as a Prometheus without feature flags does", async () => {
  const query = instantQuery(counters(["a", "b"], 10), "sum(rate(x[5s]))", 9000, { delayNameRemoval: false });
  await expect(query).rejects.toThrow("same labelset");
});

test("samples are limited, whether loaded or produced", async () => {
  const tooMany = { errorType: "execution", code: "query_too_costly" };
  const options = { maxSamples: 1000 };
  await expect(instantQuery(counters(["a"], 1001), "a", 0, options)).rejects.toMatchObject(tooMany);
  await expect(rangeQuery(counters(["a"], 1), "a", { ...hour, step: 1000 }, options)).rejects.toMatchObject(
    tooMany,
  );
  await expect(instantQuery(counters([], 0), "a[100y:1ms]", 0)).rejects.toMatchObject(tooMany);
});

test("a finished operand no longer counts against the limit", async () => {
  const { series } = await rangeQuery(counters([], 0), `1${"+1".repeat(99)}`, hour, { maxSamples: 200 });
  expect(series[0].values).toEqual(new Float64Array(61).fill(100));
});

test("a label cannot grow without bound", async () => {
  let query = 'label_replace(vector(1), "a", "b", "", "")';
  for (let level = 0; level < 40; level++) query = `label_join(${query}, "a", "", "a", "a")`;
  await expect(new MemoryBackend().instant(query, 0)).rejects.toThrow("the limit is 65536");
});

test.for([
  ["1", { start: 0, end: 11_001, step: 1 }, "11,000 points"],
  ["1", { ...hour, step: 0 }, "zero or negative"],
  ["1", { ...hour, end: -1 }, "before start"],
  ["1", { ...hour, start: NaN }, "start must be a whole number"],
  ["a[1m]", hour, 'invalid expression type "range vector"'],
] as const)("a range query of %s over %j is refused", async ([query, range, message]) => {
  await expect(new MemoryBackend().range(query, range)).rejects.toThrow(message);
});

test("a source that never answers times out, and is told to stop", async () => {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "performance"] });
  onTestFinished(() => void vi.useRealTimers());
  let signal: AbortSignal | undefined;
  const silent = { select: (request: SelectRequest) => new Promise<never>(() => (signal = request.signal)) };
  const outcome = instantQuery(silent, "a", 0, { timeoutMs: 200 }).catch((error) => error);
  await vi.advanceTimersByTimeAsync(199);
  expect(signal?.aborted).toBe(false);
  await vi.advanceTimersByTimeAsync(1);
  expect(await outcome).toMatchObject({ errorType: "timeout" });
  expect(signal?.aborted).toBe(true);
});

test("a long evaluation lets timers run, and can be cancelled or time out", async () => {
  const source = counters(["a"], 100_000);
  const slow = "quantile_over_time(0.5, a[2d])";
  const range = { start: 1e8, end: 1.1e8, step: 1000 };
  const cancelled = rangeQuery(source, slow, range, { signal: AbortSignal.timeout(30) });
  await expect(cancelled).rejects.toMatchObject({ errorType: "canceled" });
  await expect(rangeQuery(source, slow, range, { timeoutMs: 30 })).rejects.toMatchObject({
    errorType: "timeout",
  });
});

test("the source's own error reaches the caller", async () => {
  const failure = new Error("the store is down");
  await expect(instantQuery({ select: () => Promise.reject(failure) }, "a + b", 0)).rejects.toBe(failure);
});
