import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { bootstrapInterval, compareGroups, meanInterval } from "../../../analysis/index.js";
import { compareOptionsSchema, compareRequestSchema } from "../../../schemas/experiments/compare.js";
import { draw } from "./samples.js";

const named = (groups) => Object.entries(groups).map(([name, values]) => ({ name, values }));
const keyed = (groups) =>
  named(groups).map((group) => ({ ...group, keys: group.values.map((_, key) => key) }));
const outcomes = (successes, n) => Array.from({ length: n }, (_, index) => Number(index < successes));
const withOutlier = (values) => [...values, 1000];

// Student's sleep data (1908). R's t.test gives p = 0.07939 unpaired and 0.002833 paired.
const sleep = {
  control: [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0, 2],
  drug: [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4],
};

describe("the reply", () => {
  test("gives treatment minus baseline, with its test, interval and effect", () => {
    const { pairs, omnibus, warnings, interpretation } = compareGroups(named(sleep).reverse());
    expect(pairs).toMatchObject([
      {
        baseline: "control",
        treatment: "drug",
        test: "welch_t",
        statistic: expect.closeTo(1.8608, 4),
        p_value: expect.closeTo(0.07939, 5),
        difference: expect.closeTo(1.58, 10),
        confidence_interval: [expect.closeTo(-0.2054832, 6), expect.closeTo(3.3654832, 6)],
        effect_size: { name: "cohens_d", value: expect.closeTo(0.8322, 4), interpretation: "large" },
        significant: false,
      },
    ]);
    expect([omnibus, warnings]).toEqual([null, []]);
    expect(interpretation).toContain('No significant difference was found between "drug" and "control"');
  });

  test.each([
    [undefined, "higher"],
    [true, "worse"],
    [false, "better"],
  ])("with lower_is_better %s, a higher treatment is %s", (lower_is_better, verdict) => {
    const [pair] = compareGroups(keyed(sleep), { pair_by: "patient", lower_is_better }).pairs;
    expect(pair).toMatchObject({ test: "paired_t", p_value: expect.closeTo(0.002833, 6), verdict });
    expect(pair.interpretation).toContain("significantly higher");
    expect(pair.interpretation.includes("better")).toBe(verdict === "better");
  });

  test("a named baseline is tested against each other group, and p-values are corrected", () => {
    const groups = named({
      a: draw([1, 20, "bell", 1]),
      b: draw([2, 20, "bell", 0]),
      c: draw([3, 20, "bell", 1]),
    });
    const { pairs, omnibus } = compareGroups(groups, { baseline: "b", correction: "bonferroni" });
    expect(pairs.map((pair) => pair.baseline + pair.treatment)).toEqual(["ba", "bc"]);
    expect(pairs.map((pair) => pair.p_adjusted)).toEqual(pairs.map((pair) => 2 * pair.p_value));
    expect(omnibus).toMatchObject({
      test: "welch_anova",
      effect_size: { name: "eta_squared" },
    });
    expect(compareGroups(groups, { baseline: "b", pairs: "all" }).pairs).toHaveLength(3);
    expect(compareGroups(groups).pairs).toHaveLength(3);
  });

  test("ANOVA of two groups gives one p-value", () => {
    const { omnibus, pairs } = compareGroups(named(sleep), { test: "anova" });
    expect([omnibus.p_value, pairs[0].p_value]).toEqual([
      expect.closeTo(0.07919, 5),
      expect.closeTo(0.07919, 5),
    ]);
  });

  test("a medium effect needs 64 samples a group, as in Cohen's tables", () => {
    expect(compareGroups(named(sleep), { minimum_effect: 0.5 }).pairs[0].power.required_sample_size).toBe(64);
  });

  test("a lone group can be tested against a reference mean", () => {
    const { groups, interpretation } = compareGroups(named({ control: sleep.control }), {
      reference_mean: 0,
    });
    expect(groups[0].one_sample.p_value).toBeCloseTo(0.2176, 4);
    expect(interpretation).toContain("p = 0.218");
  });

  test("McNemar's test counts the pairs that disagree", () => {
    const groups = keyed({ a: [1, ...outcomes(0, 9), 1, 1, 0], b: [0, ...outcomes(9, 9), 1, 1, 0] });
    const [pair] = compareGroups(groups, { pair_by: "question" }).pairs;
    expect(pair).toMatchObject({
      test: "mcnemar",
      statistic: 1,
      effect_size: { name: "odds_ratio", value: 9 },
    });
    expect(pair.p_value).toBeCloseTo((2 * 11) / 1024, 12);
    // Bonett and Price: 8/15 ± 1.96·√((12/15 − (8/15)²)/15).
    expect(pair.confidence_interval).toEqual([expect.closeTo(0.17, 3), expect.closeTo(0.8967, 3)]);
  });
});

describe("the automatic choice", () => {
  const bell = draw([1, 30, "bell", 0]);
  const other = draw([2, 31, "bell", 0]);
  test.each([
    ["welch_t", { a: bell, b: other }, undefined, "means of independent units"],
    ["welch_t", { a: other, b: withOutlier(bell) }, undefined, "skewed"],
    ["welch_anova", { a: bell, b: other, c: bell }, undefined, "spreads may differ"],
    ["paired_t", { a: bell, b: other }, "seed", "paired"],
    ["paired_t", { a: other, b: withOutlier(bell) }, "seed", "skewed"],
    ["chi_square", { a: outcomes(40, 100), b: outcomes(60, 100) }, undefined, "0 or 1"],
    ["fisher_exact", { a: outcomes(0, 4), b: outcomes(4, 4) }, undefined, "below 5"],
    ["welch_t", { a: [0, 0.5, 1], b: [0, 1, 1] }, undefined, "means"],
  ])("takes %s and says why", (expected, groups, pair_by, reason) => {
    const { choice } = compareGroups(keyed(groups), { pair_by });
    expect(choice).toEqual({ test: expected, automatic: true, reason: expect.stringContaining(reason) });
  });
});

describe("bootstrap intervals", { tags: "slow" }, () => {
  const values = draw([5, 400, "bell", 3]);
  const mean = (drawn) => drawn.reduce((total, value) => total + value) / drawn.length;

  test("repeat with their seed, and come near the analytic interval", () => {
    const interval = bootstrapInterval([values], mean, { seed: 7 });
    expect(interval).toEqual(meanInterval(values).map((bound) => expect.closeTo(bound, 1.7)));
    expect(bootstrapInterval([values], mean, { seed: 7 })).toEqual(interval);
    expect(bootstrapInterval([values], mean, { seed: 8 })).not.toEqual(interval);
  });

  test("keep pairs together", () => {
    const groups = keyed({ a: values, b: values.map((value, index) => value + 1 + (index % 2) / 100) });
    const [pair] = compareGroups(groups, { pair_by: "seed", interval_method: "bootstrap" }).pairs;
    expect(pair.interval_method).toBe("bootstrap");
    expect(pair.confidence_interval).toEqual([expect.closeTo(1.0045, 3), expect.closeTo(1.0055, 3)]);
  });

  test("give way to analytic ones, with a warning, when they would draw too much", () => {
    const reply = compareGroups(named({ a: values, b: values }), {
      interval_method: "bootstrap",
      resamples: 100_000,
    });
    expect(reply.pairs[0].interval_method).toBe("analytic");
    expect(reply.warnings).toEqual([expect.stringContaining("intervals are analytic")]);
  });
});

describe("guards", () => {
  test.each([
    ["one sample", { a: [3], b: [2, 4, 5] }, {}, "has 1 sample"],
    ["an empty group", { a: [], b: [2, 4, 5] }, {}, "has no samples"],
    ["a baseline without data", { b: [2, 4, 5] }, { baseline: "a" }, "has no samples"],
    ["zero variance", { a: [2, 2, 2], b: [3, 3, 3] }, {}, "zero variance"],
    ["zero variance, ranked", { a: [2, 2, 2], b: [3, 3, 3] }, { test: "mann_whitney" }, "zero variance"],
    ["variance from rounding", { a: [0.3, 0.1 + 0.2, 0.3], b: [3, 3, 3] }, {}, "zero variance"],
    [
      "a constant shift",
      { a: [10.1, 200.2, 3.3], b: [10.2, 200.3, 3.4] },
      { pair_by: "seed" },
      "same amount",
    ],
    ["no failures", { a: [1, 1, 1], b: [1, 1, 1] }, {}, "never occurs"],
    ["overflow", { a: [1e200, 3e200], b: [5e200, 9e200] }, { test: "student_t" }, "too large"],
  ])("%s gives an explanation and no p-value", (_, groups, options, explanation) => {
    const { pairs, interpretation } = compareGroups(keyed(groups), options);
    expect(pairs).toMatchObject([{ p_value: null, p_adjusted: null, effect_size: null, significant: false }]);
    expect(interpretation).toContain(explanation);
  });

  test("a group that cannot be tested does not weigh on the others", () => {
    const { pairs } = compareGroups(named({ ...sleep, lone: [1] }));
    expect(pairs.map((pair) => pair.p_adjusted)).toEqual([expect.closeTo(0.07939, 5), null, null]);
  });

  test("steps of a run earn a warning until each run is reduced", () => {
    const groups = named(sleep).map((group) => ({ ...group, runs: 2 }));
    expect(compareGroups(groups).warnings[0]).toMatch(/come from 2 runs.*not independent.*"per"/);
    expect(compareGroups(groups, { per: "run_id" }).warnings).toEqual([]);
    expect(compareGroups(groups.map((group) => ({ ...group, runs: 10, stepped: true }))).warnings).toEqual(
      [],
    );
  });

  test("tiny groups and non-finite values earn warnings", () => {
    const { warnings } = compareGroups(named({ a: sleep.control, b: [1, 2, NaN, 4, Infinity] }));
    expect(warnings).toEqual([
      expect.stringContaining("2 non-finite"),
      expect.stringContaining("only 3 samples"),
    ]);
  });

  test("pairs are matched by key, and the unmatched are reported", () => {
    const groups = [
      { name: "a", values: [1, 2, 3, 50, 60], keys: ["x", "__proto__", "z", "only a", null] },
      { name: "b", values: [6, 3, 5, 2, 70], keys: ["z", "__proto__", "__proto__", "x", null] },
    ];
    const { pairs, warnings } = compareGroups(groups, { pair_by: "seed" });
    expect(pairs[0].pairing).toEqual({ matched: 3, unmatched_baseline: 2, unmatched_treatment: 1 });
    expect([pairs[0].difference, pairs[0].statistic]).toEqual([2, expect.closeTo(2 * Math.sqrt(3), 12)]);
    expect(warnings.join(" ")).toContain("1 unmatched in the first and 2 in the second");
  });

  test("ranks that contradict the means earn a warning", () => {
    const reply = compareGroups(
      named({ a: draw([1, 40, "bell", 2]), b: withOutlier(draw([2, 40, "bell", 0])) }),
      { test: "mann_whitney" },
    );
    expect(reply.pairs[0].verdict).toBe("lower");
    expect(reply.warnings).toEqual([expect.stringContaining("opposite directions")]);
  });

  test("a request that cannot be met names the field", () => {
    expect(() => compareGroups(named(sleep), { test: "wilcoxon" })).toThrow(/"pair_by"/);
    expect(() => compareGroups(named(sleep), { test: "chi_square" })).toThrow(/other than 0 and 1/);
    expect(() => compareGroups(named(sleep), { confidence: 95 })).toThrow(/"confidence"/);
    expect(() => compareGroups(named(Array(51).fill([1, 2])))).toThrow(/at most 50/);
    const many = named(Array(6).fill(draw([1, 10_000, "bell", 0])));
    expect(() => compareGroups(many, { test: "kolmogorov_smirnov" })).toThrow(/Set "baseline"/);
    expect(compareRequestSchema.safeParse({ name: "loss", by: "condition", tset: "auto" }).success).toBe(
      false,
    );
  });

  test("no data and no test gives NaN, an infinity or a p-value outside 0 to 1", { tags: "slow" }, () => {
    const value = fc.oneof(fc.integer({ min: 0, max: 1 }), fc.integer({ min: -3, max: 3 }), fc.double());
    const groups = fc.oneof(
      fc.array(fc.array(value, { maxLength: 10 }), { maxLength: 4 }),
      fc.array(fc.array(fc.integer({ min: 0, max: 1 }), { maxLength: 10 }), { maxLength: 4 }),
    );
    const tests = fc.constantFrom(...compareOptionsSchema.shape.test.unwrap().options);
    const property = fc.property(groups, tests, fc.boolean(), (samples, name, paired) => {
      const binary = samples.flat().every((each) => each === 0 || each === 1);
      fc.pre(binary || !["chi_square", "fisher_exact", "mcnemar"].includes(name));
      const pair_by = paired || ["paired_t", "wilcoxon", "mcnemar"].includes(name) ? "seed" : undefined;
      JSON.stringify(
        compareGroups(keyed(samples), { test: name, pair_by, reference_mean: 0 }),
        (key, part) => {
          if (typeof part === "number") expect(Number.isFinite(part), key).toBe(true);
          if (typeof part === "string") expect(part).not.toMatch(/NaN|Infinity|undefined|null/);
          if (key.startsWith("p_")) expect(part >= 0 && part <= 1).toBe(true);
          return part;
        },
      );
    });
    fc.assert(property, { seed: 1, numRuns: 1000 });
  });
});
