import fc from "fast-check";
import { afterAll, beforeAll, expect, test } from "vitest";
import { Column } from "../../../query/prometheus/cache/column.js";
import { packNumbers, unpackNumbers } from "../../../query/prometheus/cache/packed-numbers.js";
import { unpacked } from "../../../query/prometheus/engine/index.js";
import { seededRandom } from "../../../analysis/random.js";
import type { Api } from "../../support/api.js";
import { startCupel, type Cupel } from "../../support/cupel.js";
import { attributes, metricsRequest } from "../../support/otlp.js";
import { promData } from "../../support/promql-http.js";

test("packed numbers come back with every bit", () => {
  const decimals = fc
    .tuple(
      fc.array(fc.integer({ min: -70_000, max: 70_000 }), { minLength: 1 }),
      fc.nat(7),
      fc.maxSafeInteger(),
    )
    .map(([steps, places, base]) =>
      steps.map((step) => ((base % 4e15) + Math.trunc(step ** 3 / 1e5)) / 10 ** places),
    );
  const edges = fc.array(fc.constantFrom(0, -0, 32_767, -32_768, 32_768, 2 ** 31, 0.1, NaN), {
    minLength: 1,
  });
  const property = fc.property(
    fc.oneof(decimals, edges, fc.array(fc.double(), { minLength: 1 })),
    (numbers) => {
      const back = new Float64Array(numbers.length);
      unpackNumbers(packNumbers(Float64Array.from(numbers)), back, 0);
      expect([...back]).toEqual(numbers);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

test("a column holds what was stored before its end, and an excerpt stays as it was taken", () => {
  const random = seededRandom(1);
  const stored = new Map<number, number>();
  const inOrder = (until: number) => [...stored].filter(([time]) => time < until).sort(([a], [b]) => a - b);
  const column = new Column(0);
  for (let round = 0, now = 0; round < 60; round++) {
    const all = inOrder(Infinity);
    const [times, values] = [0, 1].map((side) => Float64Array.from(all, (sample) => sample[side]));
    column.extend(Infinity, { times, values });
    const before = column.excerpt(new Map(), 0, Infinity);
    for (let left = Math.floor(random() ** 4 * 600); left >= 0; left--) {
      const time = random() < 0.005 ? Math.floor(random() * now) : (now += Math.floor(random() * 5000));
      stored.set(time, Math.round(random() * 1000) / 10);
      column.note(time, stored.get(time)!);
    }
    for (const [excerpt, expected] of [
      [before, all],
      [column.excerpt(new Map(), 0, Infinity), inOrder(column.until)],
    ] as const) {
      const found = excerpt && unpacked(excerpt);
      expect(Array.from(found?.times ?? [], (time, index) => [time, found!.values[index]]).join()).toBe(
        expected.join(),
      );
    }
  }
  expect(stored.size).toBeGreaterThan(3000);
});

let keeping: Cupel;
let forgetful: Cupel;
beforeAll(async () => {
  [keeping, forgetful] = await Promise.all([
    startCupel({ args: ["--query-thread-rows", "0"] }),
    startCupel({ args: ["--promql-cache-bytes", "0"] }),
  ]);
});
afterAll(() => Promise.all([keeping.stop(), forgetful.stop()]));

const NOW = Math.floor(Date.now() / 60_000) * 60;

function write(cupel: Api, lines: string[]) {
  return cupel.call("POST", "/write?precision=ms&wait=true", lines.join("\n"));
}

test("a dashboard is the same with caches as without, through late data, rewrites and new series", async () => {
  const queries = [
    "avg by (zone) (load)",
    "sum(sum_over_time(load[7m]))",
    "topk(2, load)",
    '{__name__=~"lo.+", host=~"(h1|h7)"}',
    "load - load offset 30m",
    "max(load offset -5m)",
  ];
  const random = seededRandom(2);
  const line = (name: string, host: number, seconds: number) =>
    `${name},host=h${host},zone=z${host % 2} value=${(100 * random()).toFixed(2)} ${seconds * 1000}`;
  const sweeps = (hosts: number[], from: number, to: number) =>
    hosts.flatMap((host) =>
      Array.from({ length: (to - from) / 20 }, (_, tick) => line("load", host, from + 20 * tick)),
    );
  const start = NOW - 600;
  const rounds = [
    sweeps([0, 1, 2], start - 7200, start),
    sweeps([0, 1, 2], start, start + 60),
    [line("load", 1, start - 1203)],
    [line("load", 2, start - 600), line("load", 0, start + 40)],
    sweeps([7], start - 300, start + 240),
    [line("loss", 1, start - 900)],
    [line("load", 0, start + 300), line("load", 0, start + 300)],
  ];
  for (const [round, lines] of rounds.entries()) {
    await Promise.all([keeping, forgetful].map((cupel) => write(cupel, lines)));
    const end = start + 60 * round;
    for (const query of queries) {
      const form = { query, start: end - 3600, end, step: 60 };
      const expected = await promData(forgetful, "query_range", form);
      expect(expected.result).not.toEqual([]);
      expect(await promData(keeping, "query_range", form), `${query} in round ${round}`).toEqual(expected);
    }
  }
});

test("rates of cumulative sums are the same too, through a restart, a late reading and a second library", async () => {
  const start = NOW - 600;
  const readings = (host: string, since: number, from: number, count: number) =>
    Array.from({ length: count }, (_, tick) => ({
      attributes: attributes({ host }),
      startTimeUnixNano: `${since}000000000`,
      timeUnixNano: `${from + 15 * tick}000${100 + tick}000`,
      asDouble: (from + 15 * tick - since) ** 2,
    }));
  const rounds: [library: string, points: object[]][] = [
    ["a", ["x", "y"].flatMap((host) => readings(host, start - 3000, start - 1500, 100))],
    ["a", readings("x", start - 3000, start, 4)],
    ["a", readings("x", start + 50, start + 60, 4)],
    ["a", readings("y", start - 3000, start - 307, 1)],
    ["b", readings("y", start, start + 30, 10)],
  ];
  for (const [round, [name, dataPoints]] of rounds.entries()) {
    const request = metricsRequest([
      { name: "jobs", sum: { aggregationTemporality: 2, isMonotonic: true, dataPoints } },
    ]);
    Object.assign(request.resourceMetrics[0].scopeMetrics[0], { scope: { name } });
    const form = { query: "rate(jobs_total[5m])", start: start - 900, end: start + 60 * round, step: 60 };
    const [found, expected] = await Promise.all(
      [keeping, forgetful].map(async (cupel) => {
        await cupel.call("POST", "/v1/metrics?wait=true", request);
        return promData(cupel, "query_range", form);
      }),
    );
    expect(expected.result).toHaveLength(2);
    expect(found, `round ${round}`).toEqual(expected);
  }
});

test("queries that race with writes miss nothing that was waited for", async () => {
  const cupel = keeping.newTenant();
  const form = { query: "sum(count_over_time(tick[1h]))", start: NOW - 60, end: NOW, step: 60 };
  const count = async (rest = {}) =>
    Number((await promData(cupel, "query_range", { ...form, ...rest })).result[0]?.values.at(-1)[1] ?? 0);
  let isOver = false;
  const readers = [{}, { cache: "false" }].map(async (rest) => {
    while (!isOver) await count(rest);
  });
  try {
    for (let sent = 1; sent <= 20; sent++) {
      await write(cupel, [`tick,host=h${sent % 7} value=1 ${(NOW - ((sent * 37) % 101)) * 1000}`]);
      expect(await count()).toBe(sent);
    }
  } finally {
    isOver = true;
    await Promise.all(readers);
  }
});

test("a range too large to carry its samples is seen too", async () => {
  const cupel = keeping.newTenant();
  const count = async () =>
    (await promData(cupel, "query", { query: "count_over_time(flood[1h])", time: NOW })).result[0].value[1];
  await write(cupel, [`flood value=1 ${(NOW - 5) * 1000}`]);
  expect(await count()).toBe("1");
  const others = Array.from({ length: 1001 }, (_, index) => `other_${index} value=1`);
  await write(cupel, [...others, `flood value=1 ${(NOW - 50) * 1000}`, `flood value=1 ${NOW * 1000}`]);
  expect(await count()).toBe("3");
});

test("erased samples leave the caches", async () => {
  const cupel = keeping.newTenant();
  const form = { query: "sum(secret)", start: NOW - 60, end: NOW, step: 60 };
  const sums = async () =>
    (await promData(cupel, "query_range", form)).result[0].values.map(([, sum]: string[]) => sum);
  await write(
    cupel,
    [1, 10].map((value) => `secret,user=u${value} value=${value} ${(NOW - 90) * 1000}`),
  );
  expect(await sums()).toEqual(["11", "11"]);
  await cupel.call("POST", "/api/v1/erasures", { tags: { user: "u10" } });
  expect(await sums()).toEqual(["1", "1"]);
});
