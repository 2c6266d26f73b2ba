// What a reply says of its design. How often its verdicts are right is measured in test/calibration.
import { expect, test } from "vitest";
import { compareSamples, seededRandom } from "../../../analysis/index.js";
import { arms, drawOf, normal, times } from "../../calibration/scenario.js";
import { scenarios } from "../../calibration/scenarios.js";

function drawn(name: string) {
  return drawOf(
    scenarios.find((scenario) => scenario.name.startsWith(name))!,
    0,
    1,
  );
}

test.each([
  ["500 shared questions", { unit: "doc", units: 500, paired_by: "doc", clustered_by: null }],
  ["60 shared questions", { unit: "prompt", units: 60, paired_by: "prompt", clustered_by: "prompt" }],
  [
    "40 passages of 10 questions, unasked",
    { unit: "text", units: 40, paired_by: "ask", clustered_by: "text" },
  ],
  ["Three datasets", { unit: "sample", units: 600, stratified_by: "suite" }],
  ["Five seeds that both", { unit: "run_id", units: 5, paired_by: "seed", steps: { from: 80, to: 101 } }],
  ["The same recipe", { unit: "run_id", steps: { from: 61, to: 81 } }],
  ["Load that drifts, groups side", { unit: "time", paired_by: "time" }],
])("the design of: %s", (name, design) => {
  expect(compareSamples(drawn(name)).design).toMatchObject(design);
});

test("each part of the design can be overridden", () => {
  const passages = drawn("40 passages of 10 questions, unasked");
  expect(compareSamples(passages, { ignore_tags: ["text", "ask"] }).design).toMatchObject({
    unit: "sample",
    units: 800,
  });
  const curves = drawn("The same recipe");
  expect(compareSamples(curves, { from_step: 10, to_step: 20 }).design.steps).toEqual({ from: 10, to: 20 });
  expect(compareSamples(curves, { from_step: 500 }).pairs[0].verdict).toBe("untested");
  expect(() => compareSamples(curves, { from_step: 5, to_step: 5 })).toThrow(/"to_step"/);
  expect(() => compareSamples(curves, { statistic: "p100" })).toThrow(/"statistic"/);
});

test("values that were merely sent in order of size are no drift", () => {
  const samples = arms((treated) =>
    times(100, (at) => ({ value: Number(at < 50 + 25 * treated), time: at + 100 * treated })),
  );
  expect(compareSamples(samples).pairs[0]).toMatchObject({ test: "chi_square", verdict: "higher" });
});

test("a group that diverges far more often is not called inconclusive", () => {
  const samples = arms((treated) => times(20, (at) => ({ value: treated && at >= 10 ? NaN : at % 5 })));
  expect(compareSamples(samples).pairs[0]).toMatchObject({
    verdict: "mixed",
    difference: 0,
    failures: { treatment: 0.5 },
  });
});

test("one seed each gives the difference, and asks for more seeds", () => {
  for (const options of [{}, { per: "run_id" }, { per: "run_id", pair_by: "step" }]) {
    const [pair] = compareSamples(drawn("Loss curves, one seed"), options).pairs;
    expect(pair).toMatchObject({ verdict: "untested", difference: expect.any(Number) });
    expect(pair.interpretation).toContain("more seeds");
  }
});

test("a named test is run as named, with a warning where it does not fit", () => {
  const { pairs, warnings } = compareSamples(drawn("60 shared questions"), { test: "welch_t" });
  expect(pairs[0]).toMatchObject({ test: "welch_t", units: 1200 });
  expect(warnings.join()).toMatch(/"prompt", and so are not independent.*Leave out "test"/);
});

test("an inconclusive verdict says what is ruled out, and how many more units would settle it", () => {
  // Each group has a variance of 100/99, so the interval is 0.2 ± 1.972 · √(2/99).
  const samples = arms((treated) => times(100, (at) => ({ value: 0.2 * treated + (at % 2 ? 1 : -1) })));
  const { resolution } = compareSamples(samples).pairs[0];
  expect(resolution!.ruled_out).toBeCloseTo(0.4803, 3);
  // Cohen's tables ask for 393 in each group at d = 0.2.
  expect(Math.abs(200 + resolution!.more_units! - 2 * 393)).toBeLessThan(25);
  const verdictAt = (margin: number) =>
    compareSamples(samples, { margin, lower_is_better: false }).pairs[0].verdict;
  expect([0.05, 0.1, 0.5].map(verdictAt)).toEqual(["inconclusive", "no_worse", "equivalent"]);
});

test("an interval leaves out zero exactly when its p-value is significant", () => {
  const random = seededRandom(2);
  for (const options of [{}, { sequential: true }, { statistic: "median" }, { statistic: "p90" }]) {
    for (let draw = 0; draw < 40; draw++) {
      const samples = arms((treated) =>
        times(60, () => ({ value: Math.exp(normal(random, 0.5 * treated, 1 - 0.5 * treated)) })),
      );
      const [{ significant, confidence_interval: interval }] = compareSamples(samples, {
        ...options,
        minimum_effect: 10,
      }).pairs;
      expect(interval![0] > 0 || interval![1] < 0).toBe(significant);
    }
  }
});
