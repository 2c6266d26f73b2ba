import { readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import {
  iceCurves,
  kernelShap,
  linearShap,
  partialDependence,
  partialDependence2d,
  samplingShap,
} from "../../../analysis/explanations/index.js";
import { expectClose } from "./close.js";

// Written by make-expected.py.
const expected = JSON.parse(readFileSync(new URL("fixtures/expected.json", import.meta.url), "utf8"));
const { rows, instance } = expected;
const fixedModel = ([a, b, c, d, e]) =>
  2 * a - b ** 2 + a * c + Math.sin(d) * Math.max(e, c) + (a > 0 && b > 0 ? 3 * e : 0);
const total = (values) => values.reduce((sum, value) => sum + value, 0);

test("kernel SHAP matches the shap package", () => {
  const result = kernelShap(fixedModel, instance, rows);
  expectClose(result.values, expected.kernel_shap.values);
  expectClose(result.base_value, expected.kernel_shap.base_value);
  expect(result.exact).toBe(true);
});

test("sampling SHAP comes near the shap package, and a seed repeats it", () => {
  const run = (seed) => samplingShap(fixedModel, instance, rows, { samples: 4000, seed }).values;
  expectClose(run(1), expected.kernel_shap.values, 1);
  expect(run(1)).toEqual(run(1));
  expect(run(1)).not.toEqual(run(2));
});

test("linear SHAP matches the shap package", () => {
  const result = linearShap(expected.linear_shap, instance, rows);
  expectClose(result.values, expected.linear_shap.values);
  expectClose(result.base_value, expected.linear_shap.base_value);
});

test("partial dependence and ICE match scikit-learn, grids included", () => {
  const { grid, values, curves } = expected.dependence;
  const average = partialDependence(fixedModel, rows, 0, { grid_points: 5 });
  expectClose([average.grid, average.values], [grid, values]);
  expectClose(iceCurves(fixedModel, rows, 0, { grid_points: 5 }).curves, curves);
  expectClose(
    iceCurves(fixedModel, rows, 0, { grid, centered: true }).curves,
    curves.map((curve) => curve.map((value) => value - curve[0])),
  );
  const surface = partialDependence2d(fixedModel, rows, [0, 1], { grid_points: 4 });
  expectClose([surface.grids, surface.values], [expected.dependence_2d.grids, expected.dependence_2d.values]);
});

/** Shapley's own formula, over every subset. */
function bruteForce(predict, point, background) {
  const factorial = (n) => (n <= 1 ? 1 : n * factorial(n - 1));
  const worth = Array.from({ length: 2 ** point.length }, (_, mask) => {
    const mixed = background.map((row) =>
      row.map((value, index) => ((mask >> index) & 1 ? point[index] : value)),
    );
    return total(mixed.map(predict)) / background.length;
  });
  return point.map((_, feature) =>
    total(
      worth.map((without, mask) => {
        if ((mask >> feature) & 1) return 0;
        const size = mask.toString(2).replaceAll("0", "").length;
        const weight = (factorial(size) * factorial(point.length - size - 1)) / factorial(point.length);
        return weight * (worth[mask | (1 << feature)] - without);
      }),
    ),
  );
}

const tangled = (row) =>
  Math.max(...row) * row[0] +
  total(row.map((value, index) => Math.sin(value * (index + 1)) * row.at(index - 1)));

test.each([1, 2, 3, 4, 5, 6, 7, 8])("SHAP values add up and match brute force on %i features", (width) => {
  const row = fc.array(
    fc.integer({ min: -20, max: 20 }).map((n) => n / 10),
    { minLength: width, maxLength: width },
  );
  const property = fc.property(row, fc.array(row, { minLength: 1, maxLength: 4 }), (point, background) => {
    expectClose(kernelShap(tangled, point, background).values, bruteForce(tangled, point, background), 7);
    const gain = tangled(point) - total(background.map(tangled)) / background.length;
    expectClose(total(kernelShap(tangled, point, background, { samples: 20 }).values), gain);
    expectClose(total(samplingShap(tangled, point, background, { samples: 7 }).values), gain);
  });
  fc.assert(property, { seed: width, numRuns: 10 });
});

test("kernel SHAP from sampled coalitions comes near brute force, and says that it is not exact", () => {
  const point = Array.from({ length: 13 }, (_, index) => Math.cos(index));
  const background = [point.map((value) => value / 2 - 0.3)];
  const result = kernelShap(tangled, point, background);
  expect(result.exact).toBe(false);
  expectClose(result.values, bruteForce(tangled, point, background), 1);
});
