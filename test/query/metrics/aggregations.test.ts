import { expect } from "vitest";
import { expectClose } from "../../support/close-to.js";
import { test } from "../../support/fixtures.js";

function every(minutes: number, from: string, values: (number | string)[], rest = {}) {
  const timestamp = (index: number) => new Date(Date.parse(from) + index * minutes * 60_000).toISOString();
  return values.map((value, index) => ({ name: "m", value, timestamp: timestamp(index), ...rest }));
}

test("a small spread on large values keeps its digits, from rollups and from raw rows", async ({ cupel }) => {
  const values = [
    10000000.2,
    ...Array.from({ length: 1000 }, (_, index) => (index % 2 ? 10000000.3 : 10000000.1)),
  ];
  const events = every(1, "2026-01-01T00:10:00Z", values);
  for (let start = 0; start < events.length; start += 250) await cupel.send(events.slice(start, start + 250));

  for (const variant of [{}, { from: "2026-01-01T00:05:00Z" }, { buckets: [0] }]) {
    expect((await cupel.figures("m", ["std_dev"], variant)).std_dev).toBeCloseTo(0.1, 7);
  }
});

test("the day that clocks go back has 25 hours, and each has a row", async ({ cupel }) => {
  await cupel.send(every(60, "2025-11-02T04:00:00Z", Array(25).fill(3600)));
  const timezone = "America/New_York";
  expect(await cupel.figures("m", ["count", "rate"], { interval: "day", timezone })).toEqual({
    timestamp: "2025-11-02T04:00:00Z",
    count: 25,
    rate: 1,
  });
  expect((await cupel.query({ name: "m", interval: "hour", timezone })).rows).toHaveLength(25);
  const sixHourly = await cupel.query({ name: "m", interval: "6h", timezone });
  expect(sixHourly.rows.map((row) => row.count)).toEqual([7, 6, 6, 6]);
});

test("rate is the sum over the seconds of the range, or of the data if the range is open", async ({
  cupel,
}) => {
  await cupel.send(every(1, "2026-01-01T00:00:00Z", [60, 60, 120], { kind: "counter" }));
  const range = { from: "2026-01-01T00:00:00Z", to: "2026-01-01T00:10:00Z" };
  expect(await cupel.figures("m", ["rate"], range)).toEqual({ rate: 240 / 600 });
  expect(await cupel.figures("m", ["rate"])).toEqual({ rate: 240 / 120 });
  expect((await cupel.figures("m", ["rate"], { ...range, interval: "hour" })).rate).toBe(240 / 600);
});

test("of samples with one timestamp, the one sent later is last", async ({ cupel }) => {
  await cupel.send(every(0, "2026-01-01T00:00:00Z", [5, 9, 1]));
  await cupel.send(every(0, "2026-01-01T00:00:00Z", [8, 3]));
  expect(await cupel.figures("m", ["first", "last", "count"])).toEqual({ first: 5, last: 3, count: 5 });
});

test("a window holds what was just sent, and not what is older", async ({ cupel }) => {
  await cupel.send([
    { name: "m", value: 1, timestamp: Date.now() - 20 * 60_000 },
    ...Array(5000).fill({ name: "m", value: 1 }),
  ]);
  expect(await cupel.figures("m", ["count"], { window: "15m" })).toEqual({ count: 5000 });
  expect(await cupel.figures("m", ["count"], { window: "last_hour" })).toEqual({ count: 5001 });
});

test("times before 1970 fall in the right buckets", async ({ cupel }) => {
  await cupel.send(every(45, "1969-12-31T22:30:00Z", [1, 2, 3]));
  const { rows } = await cupel.query({ name: "m", aggregations: ["sum"], interval: "hour" });
  expect(rows.map(({ timestamp, sum }) => [timestamp, sum])).toEqual([
    ["1969-12-31T22:00:00Z", 1],
    ["1969-12-31T23:00:00Z", 2],
    ["1970-01-01T00:00:00Z", 3],
  ]);
});

test("smoothing runs along each group apart, and keeps the raw figures", async ({ cupel }) => {
  const curve = (run_id: string, values: number[]) =>
    values.map((value, step) => ({ name: "m", value, step, run_id }));
  await cupel.send([...curve("a", [1e20, 4, 6, 8, 10]), ...curve("b", [10, 20])]);
  const smoothed = async (smoothing: object) =>
    (
      await cupel.query({
        name: "m",
        aggregations: ["mean"],
        group_by: ["run_id"],
        step_interval: 1,
        smoothing,
      })
    ).rows;

  const sma = await smoothed({ type: "sma", window: 2 });
  expect(sma.map((row) => row.mean)).toEqual([1e20, 5e19, 5, 7, 9, 10, 15]);
  expect(sma[2].raw).toEqual({ mean: 6 });
  expectClose(
    (await smoothed({ type: "ema", alpha: 0.1 })).slice(5).map((row) => row.mean),
    [10, 11],
  );
});

test("buckets count the values up to and including each bound", async ({ cupel }) => {
  await cupel.send(every(1, "2026-01-01T00:00:00Z", [0.5, 1, 1.5, 7, "-Infinity", "NaN"]));
  expect((await cupel.figures("m", ["count"], { buckets: [1, 5] })).buckets).toEqual([
    { le: 1, count: 2, cumulative: 2 },
    { le: 5, count: 1, cumulative: 3 },
    { le: "Infinity", count: 1, cumulative: 4 },
  ]);
});

test("GET takes the same fields as parameters", async ({ cupel }) => {
  await cupel.send(["a", "b", "c"].map((model, value) => ({ name: "m", value, tags: { model } })));
  const { rows } = await cupel.get(
    "/api/v1/query?name=m&aggregations=sum,count&group_by=model&tag.model=b&tag.model=c&cache=false",
  );
  expect(rows).toEqual([
    { group: { model: "b" }, sum: 1, count: 1 },
    { group: { model: "c" }, sum: 2, count: 1 },
  ]);
});

test("a cached answer is never older than a write that was waited for", async ({ cupel }) => {
  expect(await cupel.query({ name: "m" })).toEqual({ rows: [], exact: true });
  for (let count = 1; count <= 8; count++) {
    await cupel.send({ name: "m", value: 1 });
    expect(await cupel.figures("m", ["count"])).toEqual({ count });
  }
});

test("tenants do not see each other", async ({ cupel, server }) => {
  const other = server.newTenant();
  await cupel.send({ name: "m", value: 1, id: "same" });
  await other.send({ name: "m", value: 2, id: "same" });
  expect(await cupel.figures("m", ["sum"])).toEqual({ sum: 1 });
  expect(await other.figures("m", ["sum"])).toEqual({ sum: 2 });
  expect((await server.newTenant().get("/api/v1/metrics")).metrics).toEqual([]);
});

test.for([
  [{ groupby: ["model"] }, /"groupby" is not a known field/],
  [{ aggregations: ["avg"] }, /"aggregations.0" is "avg", but must be one of count, sum, mean/],
  [{ aggregations: ["p101"] }, /p0 to p100/],
  [{ timezone: "Mars/Olympus" }, /"timezone" is "Mars\/Olympus", but must be an IANA time zone/],
  [{ interval: "fortnight" }, /"interval" is "fortnight", but must be minute, hour, day/],
  [{ interval: "hour", step_interval: 1 }, /Send only one/],
  [{ from: "2026-02-01", to: "2026-01-01" }, /"from" is later than "to"/],
  [{ from: "2026-02-30" }, /"from" is "2026-02-30", which is not a time/],
  [{ tags: { model: { regex: "(" } } }, /"tags.model.regex" is "\(", which is not an RE2/],
  [{ tags: { model: null } }, /"tags.model" is null, but must be a value/],
  [
    { smoothing: { type: "lowess" }, interval: "hour" },
    /"smoothing.type" is "lowess", but must be one of "sma", "ema"/,
  ],
  [{ buckets: [2, 1] }, /must ascend/],
] as const)("the query %j is refused with its cause", async ([fields, message], { cupel }) => {
  const { status, body } = await cupel.request("POST", "/api/v1/query", { name: "m", ...fields });
  expect(status).toBe(400);
  expect(body.error).toEqual({ code: "invalid_request", message: expect.stringMatching(message) });
});

test("an answer past the row limit is refused, not cut short", async ({ cupel }) => {
  await cupel.send(Array.from({ length: 500_001 }, (_, step) => ({ name: "m", value: 1, step })));
  const { status, body } = await cupel.request("POST", "/api/v1/query", {
    name: "m",
    aggregations: ["count"],
    step_interval: 1,
  });
  expect([status, body.error.code]).toEqual([400, "result_too_large"]);
  expect(await cupel.figures("m", ["count"])).toEqual({ count: 500_001 });
});

test("an offset whose plus sign is bare in the URL is still an offset", async ({ cupel }) => {
  await cupel.send(every(60, "2026-01-01T00:00:00Z", [1, 2, 4, 8]));
  const range = "from=2026-01-01T02:00:00+01:00&to=2026-01-01T08:30:00.000+0530";
  const { rows } = await cupel.get(`/api/v1/query?name=m&aggregations=sum&${range}`);
  expect(rows).toEqual([{ group: {}, sum: 6 }]);
});

test("totals by tag keep what large values of other series would round away", async ({ cupel }) => {
  const groups = Array.from({ length: 20 }, (_, group) => `g${group}`);
  await cupel.send(
    groups.flatMap((group) =>
      [1e17, 1, -1e17].map((value, host) => ({ name: "m", value, tags: { group, host: `${host}` } })),
    ),
  );
  // Asking for "last" takes the join, and not the totals of each series.
  for (const aggregations of [["sum", "last"], ["sum"]]) {
    const { rows } = await cupel.query({ name: "m", aggregations, group_by: ["group"] });
    expect(rows.map(({ sum }) => sum)).toEqual(groups.map(() => 1));
  }
});

test("totals by tag hold for non-finite values, sums that overflow and cut hours before 1970", async ({
  cupel,
}) => {
  const valuesOf = { broken: ["NaN", "-Infinity"], huge: [1e308, 1.5e308], mixed: [-2, "Infinity", 5, 100] };
  for (const [group, values] of Object.entries(valuesOf))
    await cupel.send(every(50, "1969-12-31T21:20:00Z", values, { tags: { group } }));
  const { rows } = await cupel.query({
    name: "m",
    aggregations: ["count", "non_finite", "sum", "min", "max"],
    group_by: ["group"],
    from: "1969-12-31T21:10:00Z",
    to: "1969-12-31T23:30:00Z",
  });
  expect(rows).toMatchObject([
    { count: 0, non_finite: 2, sum: 0, min: null, max: null },
    { count: 2, non_finite: 0, sum: null, min: 1e308, max: 1.5e308 },
    { count: 2, non_finite: 1, sum: 3, min: -2, max: 5 },
  ]);
});
