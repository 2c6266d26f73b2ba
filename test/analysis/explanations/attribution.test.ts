import { describe, expect, test } from "vitest";
import * as xai from "../../../analysis/explanations/index.js";
import { expectClose } from "./close.js";

const linear = ([a, b, c]) => 2 * a - 3 * b + 0.5 * c + 7;
const cube = [-1, 1].flatMap((a) => [-1, 1].flatMap((b) => [-1, 1].map((c) => [a, b, c])));

describe("LIME", () => {
  test.each([{}, { sampling: "uniform" }, { kernel: "cosine" }, { background: cube }])(
    "recovers a linear model's weights with %j",
    (options) => {
      const { weights, intercept, score } = xai.lime(linear, [1, 0, 300], options);
      expectClose([weights, intercept, score], [[2, -3, 0.5], 7, 1], 6);
    },
  );

  test("finds the local slope of a curve, and a seed repeats it", () => {
    const run = () => xai.lime(([a, b]) => a * a + b, [3, 1], { seed: 4 });
    expectClose(run().weights, [6, 1], 1);
    expect(run()).toEqual(run());
  });

  test.each(["highest_weights", "forward_selection", "lasso"])(
    "%s keeps the strongest features",
    (feature_selection) => {
      const { weights } = xai.lime(linear, [1, 1, 1], { max_features: 2, feature_selection });
      expectClose(weights, [2, -3, 0], 1);
      expect(weights[2]).toBe(0);
    },
  );

  test("gives a category its effect against the others, and a constant feature nothing", () => {
    const model = ([colour, size]) => (colour === 2 ? 5 : 1) + size;
    const { weights, intercept } = xai.lime(model, [2, 1, 9], {
      categories: { 0: [0, 1, 2] },
      scales: [0, 1, 0],
    });
    expectClose([weights, intercept], [[4, 1, 0], 1], 6);
  });

  test("is not misled by a model that changes the row it is given", () => {
    expectClose(xai.lime((row) => linear(row.splice(0)), [1, 2, 3]).weights, [2, -3, 0.5], 6);
  });
});

test("occlusion is the drop when features are replaced", () => {
  expect(xai.featureOcclusion(linear, [1, 2, 4])).toEqual([2, -6, 2]);
  expect(xai.featureOcclusion(linear, [1, 2, 4], { baseline: [1, 1, 0] })).toEqual([0, -3, 2]);
  expect(xai.featureOcclusion(linear, [1, 2, 4], { absolute: true, normalize: true })).toEqual([
    0.2, 0.6, 0.2,
  ]);
  expect(xai.slidingWindowOcclusion(linear, [1, 2, 8])).toEqual({
    windows: [
      { start: 0, end: 2, drop: -4 },
      { start: 1, end: 3, drop: -2 },
    ],
    values: [-4, -3, -2],
  });
});

test("gradient methods on a² + 2b²", () => {
  const gradient = ([a, b]) => [2 * a, 4 * b];
  expect(xai.gradientTimesInput(gradient, [3, 4])).toEqual([18, 64]);
  expectClose(xai.integratedGradients(gradient, [3, 4], { baseline: 1 }), [8, 30]);
  expectClose(xai.smoothGrad(gradient, [3, 4], { samples: 20_000 }), [6, 16], 1);
  // The mean of 3(a + noise)² is 3a² + 3·variance.
  expectClose(
    xai.smoothGrad(([a]) => [3 * a * a], [0], { scales: [0.5], samples: 20_000 }),
    [0.75],
    1,
  );
});

test("shuffling a feature of weight w and variance 1 adds 2w² to the squared error", () => {
  const rows = Array.from({ length: 100 }, () => cube).flat();
  const result = xai.permutationImportance(linear, rows, rows.map(linear), { repeats: 30 });
  expect(result.map(({ feature }) => feature)).toEqual([1, 0, 2]);
  expectClose(
    result.map(({ importance }, rank) => importance / [18, 8, 0.5][rank]),
    [1, 1, 1],
    1,
  );
  expect(result[0].std_dev).toBeGreaterThan(0);
});

test("ALE follows a feature's own effect, never leaving the data", () => {
  const rows = [0, 1, 2, 3, 4].map((value) => [value, value]);
  const model = ([a, b]) => (Math.abs(a - b) > 2 ? 1000 : 3 * a + b);
  // Bins (0, 2] and (2, 4] hold 3 and 2 rows, and their middles lie at 3 and 9: the mean is 5.4.
  const { grid, values } = xai.accumulatedLocalEffects(model, rows, 0, { bins: 2 });
  expectClose(
    [grid, values],
    [
      [0, 2, 4],
      [-5.4, 0.6, 6.6],
    ],
  );
});

test("H is 0 for a sum, 1 for a product, and √⅓ for a + b + ab", () => {
  expectClose(xai.hStatistic(linear, cube, [0, 1]), 0);
  expectClose(
    xai.hStatistic(([a, b]) => a + b + a * b, cube, [0, 1]),
    Math.sqrt(1 / 3),
  );
  expect(xai.featureInteractions(([a, b, c]) => a + b * c, cube)[0]).toEqual({ features: [1, 2], h: 1 });
});

describe("checks on an explanation", () => {
  const instance = [1, 2, 3];

  test("faithfulness is Spearman's correlation with the drops", () => {
    // The drops are 2, -6 and 1.5.
    const candidates = [
      [2, -6, 1.5],
      [-2, 6, -1.5],
      [2, 1, 3],
      [1, 1, 1],
    ];
    expectClose(
      candidates.map((values) => xai.attributionFaithfulness(linear, instance, values)),
      [1, -1, 0.5, 0],
    );
  });

  test("infidelity is the squared error in the slope times the variance of the noise", () => {
    expectClose(xai.attributionInfidelity(linear, instance, [2, -3, 0.5]), 0);
    expectClose(
      xai.attributionInfidelity(linear, instance, [5, -3, 0.5], { perturbations: 20_000 }),
      0.09,
      2,
    );
  });

  test("sensitivity is the relative move of the explanation", () => {
    expect(xai.attributionSensitivity(() => [1, 2], [1, 1])).toEqual({ mean: 0, max: 0 });
    // The mean of |noise| is 0.1·√(2/π).
    expectClose(xai.attributionSensitivity((row) => row, [2], { perturbations: 5000 }).mean, 0.0399, 2);
  });

  test("each axiom catches its own breach", () => {
    const model = ([a, b]) => a * b;
    const broken = (values, options?) =>
      Object.entries(xai.checkAxioms(model, [2, 2, 5], values, options))
        .filter(([, check]) => check?.satisfied === false)
        .map(([name]) => name);
    const shap = (predict) => xai.kernelShap(predict, [2, 2, 5], [[0, 0, 0]]).values;
    expect(broken([2, 2, 0], { linearity: { explain: shap, other: linear } })).toEqual([]);
    expect(broken([3, 3, 0])).toEqual(["completeness"]);
    expect(broken([1, 3, 0])).toEqual(["symmetry"]);
    expect(broken([1, 1, 2])).toEqual(["dummy"]);
    const absolute = (predict) => shap(predict).map(Math.abs);
    expect(broken([2, 2, 0], { linearity: { explain: absolute, other: linear } })).toEqual(["linearity"]);
  });

  test("quality and the gate follow their formulas", () => {
    expectClose(xai.explanationQuality(0.5, 0.1, 0.5), 0.3 + 0.4 / Math.E + 0.1);
    expect(
      [
        [0.7, 0.1],
        [0.69, 0],
        [1, 0.11],
      ].map(([f, i]) => xai.passesExplanationGate(f, i)),
    ).toEqual([true, false, false]);
  });

  test("true slopes and true contributions score 1, and wrong ones fail the gate", () => {
    const perfect = { quality: expect.closeTo(1, 6), passes_gate: true };
    expect(xai.assessAttribution(linear, instance, [2, -3, 0.5], { kind: "slopes" })).toMatchObject(perfect);
    expect(xai.assessAttribution(linear, [1, 0, 3], [2, 0, 1.5], { kind: "contributions" })).toMatchObject(
      perfect,
    );
    expect(xai.assessAttribution(linear, instance, [-2, 3, 0], { kind: "slopes" }).passes_gate).toBe(false);
  });
});

test.each([
  [() => xai.kernelShap(linear, [1, 2, 3], []), /"background" has 0 rows/],
  [() => xai.kernelShap(linear, [1, 2, 3], [[1, 2]]), /"background\[0\]" has 2 values, but 3/],
  [() => xai.partialDependence(linear, cube, 3), /no feature 3.*0 to 2/],
  [() => xai.lime(linear, [1, 2]), /The model gave NaN/],
  [() => xai.lime(linear, [1, 2, 3], { samples: 2 }), /"samples" is 2/],
  [() => xai.gradientTimesInput(() => [1], [1, 2]), /must give 2 finite numbers/],
])("bad input says what is wrong (%#)", (run, message) => {
  expect(run).toThrow(message);
});
