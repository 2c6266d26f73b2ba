import { expect } from "vitest";
import { randomNormal, seededRandom } from "../../../analysis/random.js";
import { compareGroups, type CompareOptions } from "../../../analysis/statistics/index.js";
import type { Api } from "../../support/api.js";
import { expectClose } from "../../support/close-to.js";
import { test } from "../../support/fixtures.js";

const compare = (cupel: Api, rest = {}) =>
  cupel.call("POST", "/api/v1/compare", { name: "score", by: "arm", ...rest });

function run(arm: string, seed: number, values: (number | string)[]) {
  return values.map((value, step) => ({
    name: "score",
    value,
    step,
    run_id: `${arm}${seed}`,
    tags: { arm, seed },
  }));
}

test("runs are the units, and `per_aggregation` says how each becomes one number", async ({ cupel }) => {
  await cupel.send([
    ...[1, 2, 3].flatMap((last, seed) => run("control", seed, [0, last])),
    ...[2, 4, 6].flatMap((last, seed) => run("new", seed, [0, last])),
    ...run("new", 3, [9, "NaN"]),
    { name: "score", value: 100 },
  ]);
  const raw = await compare(cupel);
  expect(raw.warnings).toContain('Samples without the tag "arm" are left out: 1.');
  expect(raw.design).toMatchObject({ unit: "run_id", steps: { from: 1, to: 2 } });
  const named = await compare(cupel, { test: "welch_t" });
  expect(named.groups[0].n).toBe(6);
  expect(named.warnings.join()).toContain("steps of runs, and so are not independent");

  const paired = await compare(cupel, { per: "run_id", pair_by: "seed" });
  // The differences are 1, 2 and 3: t = 2√3, and with two degrees of freedom p = 1 − t / √(2 + t²).
  expect(paired.pairs[0]).toMatchObject({ baseline: "control", test: "paired_t", difference: 2 });
  expect(paired.pairs[0].p_value).toBeCloseTo(1 - Math.sqrt(12 / 14), 10);
  expect(paired.warnings.join()).toContain("1 non-finite value");

  const expected = { first: 0, mean: 1, median: 1, min: 0, max: 2, sum: 2, count: 2 };
  for (const [per_aggregation, mean] of Object.entries(expected))
    expect((await compare(cupel, { per: "run_id", per_aggregation })).groups[0].mean).toBe(mean);
});

test("too few groups are explained, and too many refused", async ({ cupel }) => {
  expect(await compare(cupel)).toMatchObject({ pairs: [], warnings: ['No sample of "score" matches.'] });
  await cupel.send(Array.from({ length: 51 }, (_, arm) => ({ name: "score", value: 1, tags: { arm } })));
  await expect(compare(cupel)).rejects.toThrow("over 50 values");
  const { pairs } = await compare(cupel, { tags: { arm: ["1", "2"] } });
  expect(pairs).toMatchObject([{ p_value: null, verdict: "untested" }]);
});

test("a mistyped baseline is refused with the names of the groups", async ({ cupel }) => {
  expect((await compare(cupel, { baseline: "contrl" })).pairs).toEqual([]);
  await cupel.call("POST", "/api/v1/experiments", { id: "e", name: "e" });
  const sample = (name: string, condition: string) => ({
    name,
    value: 1,
    experiment_id: "e",
    tags: { condition },
  });
  await cupel.send([sample("score", "control"), sample("score", "new"), sample("extra", "new")]);
  for (const { status, body } of [
    await cupel.request("POST", "/api/v1/compare", { name: "score", by: "condition", baseline: "contrl" }),
    await cupel.request("GET", "/api/v1/experiments/compare?ids=e&baseline=contrl"),
    await cupel.request("GET", "/api/v1/reports?ids=e&baseline=contrl"),
  ]) {
    const message = '"baseline" is "contrl", but must be one of the groups: "control", "new".';
    expect([status, body.error?.message]).toEqual([400, message]);
  }
  // The baseline lacks one of the two metrics, which is no mistake.
  expect((await cupel.get("/api/v1/experiments/compare?ids=e&baseline=control")).comparisons).toHaveLength(2);
});

test("groups that are reduced in ClickHouse give the answers of loaded ones", async ({ cupel }) => {
  const random = seededRandom(6);
  const groups = [36_000, 35_000, 34_000].map((length, index) => ({
    name: "abc"[index],
    // Skewed, tied, and far from zero.
    values: Array.from(
      { length },
      () => 1e5 + Math.round(16 * Math.exp(randomNormal(random, index / 100))) / 16,
    ),
    keys: Array.from({ length }, (_, step) => Math.max(step, 1)),
  }));
  for (const { name: arm, values, keys } of groups)
    await cupel.send(
      values.map((value, index) => ({ name: "score", value, step: keys[index], tags: { arm } })),
    );

  const cases: CompareOptions[] = [
    { test: "welch_anova" },
    { test: "anova" },
    { test: "levene" },
    { test: "kolmogorov_smirnov" },
    { pair_by: "step", test: "paired_t" },
    { pair_by: "step", test: "wilcoxon" },
  ];
  for (const options of cases) {
    const { groups: summaries, omnibus, pairs } = await compare(cupel, { baseline: "a", ...options });
    const loaded = compareGroups(groups, { baseline: "a", ...options });
    const tests = (replies: typeof loaded.pairs) =>
      replies.map(({ psi: _psi, items: _items, ...pair }) => pair);
    const moments = (replies: typeof loaded.groups) =>
      replies.map(({ n, mean, std_dev, median, skewness, kurtosis }) => [
        n,
        mean,
        std_dev,
        median,
        skewness,
        kurtosis,
      ]);
    expectClose([moments(summaries), tests(pairs)], [moments(loaded.groups), tests(loaded.pairs)], 1e-6);
    if (options.pair_by === undefined) expectClose(omnibus, loaded.omnibus, 1e-6);
  }
});

test("large groups with few ties get the ranks of loaded ones, whatever the sign of a zero", async ({
  cupel,
}) => {
  const random = seededRandom(7);
  const groups = ["a", "b", "c"].map((name, index) => ({
    name,
    // The groups hold their ties in different shares, so a wrong rank for one would show.
    values: Array.from({ length: 34_000 }, (_, place) =>
      place % (10 + index) === 0 ? [0, -0, -1.5][index] : randomNormal(random, index / 100),
    ),
  }));
  for (const { name: arm, values } of groups) {
    const lines = values.map((value) => `score,arm=${arm} value=${Object.is(value, -0) ? "-0" : value}`);
    await cupel.call("POST", "/write?wait=true", lines.join("\n"));
  }
  const options = { baseline: "a", test: "kruskal_wallis" } as const;
  const { omnibus, pairs } = await compare(cupel, options);
  const loaded = compareGroups(groups, options);
  const pValues = (replies: typeof loaded.pairs) => replies.map(({ p_value }) => p_value);
  expectClose([omnibus, pValues(pairs)], [loaded.omnibus, pValues(loaded.pairs)], 1e-9);
});
