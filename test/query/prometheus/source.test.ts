import fc from "fast-check";
import { describe, expect } from "vitest";
import type { Api } from "../../support/api.js";
import { newDatabase, startClickHouse } from "../../support/clickhouse.js";
import { startCupel } from "../../support/cupel.js";
import { test } from "../../support/fixtures.js";
import { attributes, metricsRequest } from "../../support/otlp.js";
import { promData, remoteWrite } from "../../support/promql-http.js";

/** A whole hour, in seconds. */
const T = 1_700_002_800;
const [DELTA, CUMULATIVE] = [1, 2];

const nanos = (seconds: number) => `${T + seconds}000000000`;
const metric = (name: string, kind: string, seconds: number, value: number | string, tags = {}) => {
  return { name, kind, value, tags, timestamp: Math.round((T + seconds) * 1e6) };
};

function sendOtlp(cupel: Api, metrics: object[], resource = {}) {
  return cupel.call("POST", "/v1/metrics?wait=true", metricsRequest(metrics, resource));
}

async function resultAt(cupel: Api, query: string, seconds: number) {
  return (await promData(cupel, "query", { query, time: T + seconds })).result;
}

async function valuesAt(cupel: Api, query: string, seconds: number): Promise<number[]> {
  return (await resultAt(cupel, query, seconds)).map(({ value }: { value: string[] }) => Number(value[1]));
}

async function valuesBy(cupel: Api, label: string, query: string, seconds: number) {
  const result: { metric: Record<string, string>; value: string[] }[] = await resultAt(cupel, query, seconds);
  return Object.fromEntries(result.map(({ metric, value }) => [metric[label], Number(value[1])]));
}

describe("increments", () => {
  test("a lone increment is seen whole, and its counter stays for days", async ({ cupel }) => {
    await cupel.send(metric("jobs", "counter", 10, 6));
    expect(await valuesAt(cupel, "jobs_total", 9)).toEqual([]);
    expect(await valuesAt(cupel, "increase(jobs_total[5m])", 60)).toEqual([6]);
    expect(await valuesAt(cupel, "rate(jobs_total[1m])", 10)).toEqual([0.1]);
    expect(await valuesAt(cupel, "irate(jobs_total[1m])", 30)).toEqual([0]);
    expect(await valuesAt(cupel, "jobs_total", 500_000)).toEqual([6]);
    expect(await valuesAt(cupel, "rate(jobs_total[5m])", 500_000)).toEqual([0]);
    expect(await valuesAt(cupel, "resets(jobs_total[7d])", 500_000)).toEqual([0]);
    expect(await valuesAt(cupel, "min_over_time(jobs_total[10s])", 500_000)).toEqual([6]);
  });

  test("those of one millisecond make one sample, and none is lost", async ({ cupel }) => {
    await cupel.send([1.0001, 1.0002, 1.0002, 1.001].map((time) => metric("hits", "counter", time, 1)));
    const [{ values }] = await resultAt(cupel, "hits_total[5s]", 2);
    expect(values).toEqual([
      [T + 0.999, "0"],
      [T + 1, "3"],
      [T + 1.001, "4"],
    ]);
  });

  test("totals, increases and buckets equal plain sums, wherever the windows cut the hours", async ({
    cupel,
  }) => {
    const time = fc.oneof(
      fc.integer({ min: 0, max: 40_000 }),
      fc.integer({ min: 0, max: 11 }).map((hour) => hour * 3600),
    );
    const points = fc.sample(fc.tuple(time, fc.integer({ min: 0, max: 20 })), { seed: 1, numRuns: 300 });
    await cupel.send(
      points.flatMap(([at, value]) => [
        metric("c", "counter", at, value),
        metric("h", "histogram", at, value),
      ]),
    );
    const first = Math.min(...points.map(([at]) => at));
    const sum = (from: number, to: number, weigh: (value: number) => number) =>
      points.filter(([at]) => at > from && at <= to).reduce((total, [, value]) => total + weigh(value), 0);

    const grids = [
      [-3600, 3600, 3600],
      [5000, 9001, 20_000],
      [7200, 450, 60],
      [30_000, 50_000, 300],
    ];
    for (const [start, step, range] of grids) {
      const ends = Array.from({ length: 12 }, (_, index) => start + index * step).filter(
        (end) => end >= first,
      );
      const expectations: Record<string, (end: number) => number> = {
        c_total: (end) => sum(-1, end, Number),
        [`increase(c_total[${range}s])`]: (end) => sum(end - range, end, Number),
        [`increase(h_count[${range}s])`]: (end) => sum(end - range, end, () => 1),
        [`increase(h_bucket{le="10"}[${range}s])`]: (end) =>
          sum(end - range, end, (value) => Number(value <= 10)),
        'h_bucket{le="0"}': (end) => sum(-1, end, (value) => Number(value === 0)),
        h_sum: (end) => sum(-1, end, Number),
      };
      for (const [query, expected] of Object.entries(expectations)) {
        const form = { query, start: T + start, end: T + start + 11 * step, step };
        const { result } = await promData(cupel, "query_range", form);
        expect(result[0].values, query).toEqual(ends.map((end) => [T + end, String(expected(end))]));
      }
    }
  });

  test("series that translate to the same labels add up, and NaN adds nothing", async ({ cupel }) => {
    await cupel.send([
      metric("app.requests", "counter", 1, 2, { "http.method": "GET" }),
      metric("app_requests_total", "counter", 2, 3, { http_method: "GET", empty: "" }),
      metric("app.requests", "counter", 3, "NaN", { "http.method": "GET" }),
    ]);
    expect(await resultAt(cupel, "app_requests_total", 5)).toEqual([
      { metric: { __name__: "app_requests_total", http_method: "GET" }, value: [T + 5, "5"] },
    ]);
  });

  test("scores and latencies both get useful quantiles", async ({ cupel }) => {
    const fractions = Array.from({ length: 100 }, (_, index) => (index + 1) / 100);
    await cupel.send(
      fractions.flatMap((part) => [
        metric("score", "histogram", 1, part),
        metric("wait", "histogram", 1, part * 2000),
      ]),
    );
    const quantile = (name: string) =>
      valuesAt(cupel, `histogram_quantile(0.85, rate(${name}_bucket[1m]))`, 2);
    expect((await quantile("score"))[0]).toBeCloseTo(0.85);
    expect((await quantile("wait"))[0]).toBeCloseTo(1700);
  });
});

describe("levels", () => {
  test("a gauge answers to its translated name and to its quoted original", async ({ cupel }) => {
    await cupel.send({ ...metric("train/loss", "gauge", 0, 2.5, { "gpu.id": 0 }), run_id: "r1" });
    const labelsOf = async (query: string) =>
      (await resultAt(cupel, query, 1)).map(({ metric }: { metric: object }) => metric);
    expect(await labelsOf('{__name__=~"train.*"}')).toEqual([
      { __name__: "train_loss", gpu_id: "0", run_id: "r1" },
    ]);
    expect(await labelsOf('{"train/loss", "gpu.id"="0"}')).toEqual([
      { __name__: "train/loss", "gpu.id": "0", run_id: "r1" },
    ]);
    expect(await valuesAt(cupel, '{"train/loss", gpu_id="0"}', 1)).toEqual([2.5]);
    expect(await valuesAt(cupel, "train_loss", 301)).toEqual([]);
  });

  test("of the samples in one millisecond the latest stays, whatever their order of arrival", async ({
    cupel,
  }) => {
    await cupel.send([metric("g", "gauge", 1.0009, 3), metric("g", "gauge", 2, 4)]);
    await cupel.send([metric("g", "gauge", 1.0001, 1), metric("g", "gauge", 2, 5)]);
    expect((await resultAt(cupel, "g[1m]", 2))[0].values).toEqual([
      [T + 1, "3"],
      [T + 2, "5"],
    ]);
    expect(await valuesAt(cupel, "g", 1)).toEqual([3]);
  });

  test("stretches that arrive in any order are read in order", async ({ cupel }) => {
    for (const times of [[7, 8], [1, 2, 3, 20], [4, 5, 6], [9]])
      await cupel.send(times.map((at) => metric("g", "gauge", at, at)));
    const expected = [1, 2, 3, 4, 5, 6, 7, 8, 9, 20].map((at) => [T + at, String(at)]);
    expect((await resultAt(cupel, "g[1m]", 20))[0].values).toEqual(expected);
  });

  test("the chunks of a step are one sample", async ({ cupel }) => {
    const shares = [
      [2, 2],
      [4, 1],
      [9, 1],
    ].map(([value, weight], index) => {
      const chunks = [{ weight, metrics: { "loss:mean": value } }];
      return { type: "event", name: "train", run_id: "r", step: 0, timestamp: T + index, chunks };
    });
    await cupel.send(shares);
    expect(await valuesAt(cupel, "train_loss:mean", 5)).toEqual([4.25]);
    expect(await valuesAt(cupel, "count_over_time(train_loss:mean[1m])", 5)).toEqual([1]);
  });

  test("a deleted experiment's series are gone", async ({ cupel }) => {
    await cupel.call("POST", "/api/v1/experiments", { id: "e1", name: "first" });
    await cupel.send(["e1", "e2"].map((experiment_id) => ({ ...metric("g", "gauge", 0, 1), experiment_id })));
    await cupel.call("DELETE", "/api/v1/experiments/e1");
    expect(await valuesBy(cupel, "experiment_id", "g", 0)).toEqual({ e2: 1 });
  });

  test("a series takes its experiment's condition, unless it has its own or came by remote write", async ({
    cupel,
  }) => {
    await cupel.send([
      { ...metric("g", "gauge", 0, 1), experiment_id: "e1" },
      { ...metric("g", "gauge", 0, 2, { condition: "own" }), experiment_id: "e1" },
    ]);
    await remoteWrite(cupel, [{ labels: { __name__: "up", experiment_id: "e1" }, samples: [[T * 1000, 1]] }]);
    expect(await valuesAt(cupel, 'g{condition=""}', 0)).toEqual([1]);
    await cupel.call("POST", "/api/v1/experiments", { id: "e1", name: "first", condition: "control" });
    expect(await valuesBy(cupel, "condition", "g", 0)).toEqual({ control: 1, own: 2 });
    expect(await valuesAt(cupel, 'g{condition="control"}', 0)).toEqual([1]);
    expect(await valuesAt(cupel, 'g{condition=""}', 0)).toEqual([]);
    expect(await promData(cupel, "label/condition/values")).toEqual(["control", "own"]);
    expect((await resultAt(cupel, "up", 0))[0].metric).toEqual({ __name__: "up", experiment_id: "e1" });
  });

  test("a series that is new since the last query is found", async ({ cupel }) => {
    for (const count of [1, 2]) {
      await remoteWrite(cupel, [
        { labels: { __name__: "a.b", ["__proto__"]: `'${count}` }, samples: [[T * 1000, 1]] },
      ]);
      expect(await valuesAt(cupel, 'count({"a.b", __proto__=~"\'."})', 0)).toEqual([count]);
    }
    expect(await valuesAt(cupel.newTenant(), '{"a.b"}', 0)).toEqual([]);
  });
});

describe("OTLP", () => {
  test("cumulative sums with the same translated labels stay apart, and reset apart", async ({ cupel }) => {
    const sum = (tags: Record<string, string>, totals: number[]) => {
      const dataPoints = totals.map((asDouble, index) => {
        return { timeUnixNano: nanos(10 * index + 10), asDouble, attributes: attributes(tags) };
      });
      return { name: "sent", sum: { aggregationTemporality: CUMULATIVE, isMonotonic: true, dataPoints } };
    };
    await sendOtlp(cupel, [
      sum({ "a.b": "x" }, [1000, 1010, 1020, 1030]),
      sum({ a_b: "x" }, [50, 55, 5, 10]),
      sum({ a_b: "alone" }, [7]),
    ]);
    expect(await valuesAt(cupel, 'sum(resets(sent_total{a_b="x"}[40s]))', 40)).toEqual([1]);
    // One rises by 10 every 10 s, and the other by 5.
    expect((await valuesAt(cupel, 'sum(rate(sent_total{a_b="x"}[40s]))', 40))[0]).toBeCloseTo(1.5);
    expect(await valuesAt(cupel, 'sent_total{cupel_series=""}', 40)).toEqual([7]);

    const totals = await valuesBy(cupel, "cupel_series", 'sent_total{a_b="x"}', 40);
    expect(Object.values(totals).sort()).toEqual([10, 1030]);
    for (const [id, total] of Object.entries(totals))
      expect(await valuesAt(cupel, `sent_total{cupel_series="${id}"}`, 40)).toEqual([total]);
  });

  test("sums get units, job and instance, and end at a point without a value", async ({ cupel }) => {
    const sum = (name: string, aggregationTemporality: number, isMonotonic: boolean, last: object) => {
      const dataPoints = [
        { timeUnixNano: nanos(0), asDouble: 5 },
        { timeUnixNano: nanos(10), ...last },
      ];
      return { name, unit: "By", sum: { aggregationTemporality, isMonotonic, dataPoints } };
    };
    const resource = { "service.name": "api", "service.namespace": "shop", "service.instance.id": "a" };
    await sendOtlp(
      cupel,
      [sum("sent", CUMULATIVE, true, { flags: 1 }), sum("queued", DELTA, false, { asDouble: -2 })],
      resource,
    );
    expect(await valuesAt(cupel, 'sent_bytes_total{job="shop/api", instance="a"}', 9)).toEqual([5]);
    expect(await valuesAt(cupel, "sent_bytes_total", 10)).toEqual([]);
    expect(await valuesAt(cupel, "queued_bytes", 10)).toEqual([3]);
  });

  test.for([
    { temporality: DELTA, buckets: { 1: 3, 5: 5, "+Inf": 6 }, sum: 24 },
    { temporality: CUMULATIVE, buckets: { 1: 2, 5: 3, "+Inf": 4 }, sum: 20 },
  ])(
    "a histogram of temporality $temporality has buckets, sum and count",
    async ({ temporality, buckets, sum }, { cupel }) => {
      const dataPoints = [
        { timeUnixNano: nanos(0), explicitBounds: [1, 5], bucketCounts: [1, 1, 0], count: 2, sum: 4 },
        { timeUnixNano: nanos(10), explicitBounds: [1, 5], bucketCounts: [2, 1, 1], count: 4, sum: 20 },
      ];
      await sendOtlp(cupel, [
        { name: "rpc.time", unit: "s", histogram: { aggregationTemporality: temporality, dataPoints } },
      ]);
      expect(await valuesBy(cupel, "le", "rpc_time_seconds_bucket", 10)).toEqual(buckets);
      expect(await valuesBy(cupel, "le", "max_over_time(rpc_time_seconds_bucket[1m])", 10)).toEqual(buckets);
      expect(await valuesAt(cupel, "rpc_time_seconds_sum", 10)).toEqual([sum]);
      expect(await valuesAt(cupel, "rpc_time_seconds_count", 10)).toEqual([buckets["+Inf"]]);
      expect(await promData(cupel, "label/le/values")).toEqual(["+Inf", "1", "5"]);
    },
  );

  test.for([DELTA, CUMULATIVE])(
    "exponential histograms of different scales share bounds (%i)",
    async (temporality, { cupel }) => {
      const point = (host: string, rest: object) => ({
        timeUnixNano: nanos(0),
        attributes: attributes({ host }),
        ...rest,
      });
      const dataPoints = [
        // (1, √2], (√2, 2] and (2, 2√2].
        point("a", { scale: 1, count: 7, zeroCount: 1, positive: { offset: 0, bucketCounts: [1, 2, 3] } }),
        // (4, 8], and [-2, -1).
        point("b", {
          scale: 0,
          count: 15,
          positive: { offset: 2, bucketCounts: [10] },
          negative: { bucketCounts: [5] },
        }),
      ];
      await sendOtlp(cupel, [
        { name: "size", exponentialHistogram: { aggregationTemporality: temporality, dataPoints } },
      ]);
      expect(await valuesBy(cupel, "le", "sum by (le) (size_bucket)", 0)).toEqual({
        "-2": 0,
        "-1": 5,
        0: 6,
        1: 6,
        2: 9,
        4: 12,
        8: 22,
        "+Inf": 22,
      });
    },
  );

  test("a summary has quantiles", async ({ cupel }) => {
    const quantileValues = [
      { quantile: 0.5, value: 3 },
      { quantile: 0.99, value: 9 },
    ];
    await sendOtlp(cupel, [
      {
        name: "gc",
        summary: { dataPoints: [{ timeUnixNano: nanos(0), count: 4, sum: 16, quantileValues }] },
      },
    ]);
    expect(await valuesBy(cupel, "quantile", "gc", 0)).toEqual({ 0.5: 3, 0.99: 9 });
    expect(await valuesAt(cupel, "gc_sum / gc_count", 0)).toEqual([4]);
  });
});

test("a ClickHouse server gives the same answers", async ({ onTestFinished }) => {
  const clickhouse = await startClickHouse();
  onTestFinished(async () => void (await clickhouse.stop()));
  const cupel = await startCupel({ args: ["--clickhouse", newDatabase(clickhouse)] });
  onTestFinished(async () => void (await cupel.stop()));
  for (const host of [1, 2]) {
    await cupel.send(["gauge", "counter", "histogram"].map((kind) => metric(kind, kind, 0, 3, { host })));
    const query = 'sum(gauge) + sum(increase(counter_total[1m])) + sum(histogram_bucket{le="5"})';
    expect(await valuesAt(cupel, query, 1)).toEqual([7 * host]);
  }
});
