import fc from "fast-check";
import { expect } from "vitest";
import { expectClose } from "../../support/close-to.js";
import { test } from "../../support/fixtures.js";
import { modelRows, toEvent, type ModelQuery, type ModelSample } from "../../support/query-model.js";

const MINUTE = 60e6;
const micros = (text: string) => Date.parse(text) * 1000;

// Clocks change on these days in Berlin, New York, Adelaide, and São Paulo, where midnight was skipped.
const days = ["2025-03-30", "2025-10-26", "2025-11-02", "2025-04-05", "2018-11-04", "1999-12-31"].map(micros);
const zones = [
  "UTC",
  "Europe/Berlin",
  "America/New_York",
  "Asia/Kolkata",
  "Australia/Adelaide",
  "Asia/Kathmandu",
  "America/Sao_Paulo",
];
const names = ["loss", 'it\'s \\ "odd"', "__proto__"];
const keys = ["model", "__proto__", "a'b\\", "constructor", "trace_id", "run_id"];
const texts = ["a", "b", "", "__proto__", "x'); --\\", "é\n\0😀", "%_"];

const timeNear = (day: number) =>
  fc
    .tuple(fc.integer({ min: -60, max: 140 }), fc.constantFrom(0, 0, 1, -1, 7 * MINUTE + 123_456))
    .map(([quarters, jitter]) => day + quarters * 15 * MINUTE + jitter);
const time = fc.constantFrom(...days).chain(timeNear);

const value = fc.oneof(
  { weight: 9, arbitrary: fc.integer({ min: -100_000, max: 100_000 }).map((cents) => cents / 100) },
  { weight: 1, arbitrary: fc.constantFrom(NaN, Infinity, -Infinity) },
);

// `run_id` is always given beside `trace_id`, so nothing is inherited: the model knows nothing of lineage.
const tags = fc
  .array(fc.tuple(fc.constantFrom(...keys), fc.constantFrom(...texts)), { maxLength: 4 })
  .map((entries) => new Map(entries))
  .filter((map) => !map.get("trace_id") || Boolean(map.get("run_id")));

const sample: fc.Arbitrary<ModelSample> = fc.record({
  name: fc.constantFrom(...names),
  time,
  value,
  step: fc.option(fc.nat(50), { nil: undefined }),
  tags,
});

const text = fc.constantFrom(...texts);
const filter = fc.oneof(
  text,
  fc.array(text, { maxLength: 4 }),
  fc.record({ not: text }),
  fc.record({ regex: fc.constantFrom("^a|b$", "proto", "^$", "\\\\", "é.") }),
);

const fromRollups = [
  "count",
  "sum",
  "mean",
  "min",
  "max",
  "first",
  "last",
  "std_dev",
  "variance",
  "non_finite",
];
const query: fc.Arbitrary<ModelQuery> = fc
  .tuple(
    fc.record({
      name: fc.constantFrom(...names),
      aggregations: fc.oneof(
        fc.subarray(fromRollups, { minLength: 1 }),
        fc.constant(fromRollups),
        fc.subarray([...fromRollups, "median", "p0", "p95", "p99.9", "p100"], { minLength: 1 }),
      ),
      group_by: fc.shuffledSubarray(keys, { maxLength: 2 }),
      tags: fc.array(fc.tuple(fc.constantFrom(...keys), filter), { maxLength: 1 }).map(Object.fromEntries),
      timezone: fc.constantFrom(...zones),
    }),
    fc.constantFrom(
      {},
      { interval: "minute" },
      { interval: "hour" },
      { interval: "day" },
      { interval: "day" },
      { interval: "week" },
      { step_interval: 7 },
    ),
    fc.tuple(time, time, fc.boolean(), fc.boolean()),
  )
  .map(([base, cut, [one, other, hasFrom, hasTo]]) => ({
    ...base,
    ...(cut as object),
    from: hasFrom ? Math.min(one, other) : undefined,
    to: hasTo ? Math.max(one, other) : undefined,
  }));

test.for([1, 2, 3])(
  "random queries on random data agree with a naive model (seed %i)",
  async (seed, { cupel }) => {
    const samples = fc.sample(sample, { seed, numRuns: 3000 });
    // Several requests give several partial rollups for an hour, in no order of time.
    for (let start = 0; start < samples.length; start += 400)
      await cupel.send(samples.slice(start, start + 400).map(toEvent));

    let rowsCompared = 0;
    await fc.assert(
      fc.asyncProperty(query, async (asked) => {
        const expected = modelRows(samples, asked);
        expectClose(await cupel.query(asked), { rows: expected, exact: true }, 1e-8);
        rowsCompared += expected.length;
      }),
      { seed, numRuns: 120, endOnFailure: true },
    );
    expect(rowsCompared).toBeGreaterThan(2000);
  },
);

test.for([
  ["1w", "UTC", ["2025-10-20T00:00:00Z"]],
  ["7d", "Europe/Berlin", ["2025-10-19T22:00:00Z", "2025-10-26T23:00:00Z"]],
  ["2w", "UTC", ["2025-10-13T00:00:00Z"]],
] as const)("intervals of %s in %s begin on a Monday", async ([interval, timezone, starts], { cupel }) => {
  // A Wednesday, and late on the Sunday after it, when it is Monday in Berlin.
  const times = ["2025-10-22T12:00:00Z", "2025-10-26T23:30:00Z"];
  await cupel.send(times.map((timestamp) => ({ name: "m", value: 1, timestamp })));
  const { rows } = await cupel.query({ name: "m", interval, timezone });
  expect(rows.map((row) => row.timestamp)).toEqual(starts);
});
