import fc from "fast-check";
import { expect, test } from "vitest";
import { linearScale, logScale } from "../../console/charts/scales.js";

test("ticks are round numbers", () => {
  expect(linearScale([0.42, 4.7]).ticks).toEqual([0, 1, 2, 3, 4, 5]);
  expect(linearScale([0.1, 0.38]).ticks).toEqual([0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4]);
  expect(logScale([0.5, 20]).ticks).toEqual([0.5, 1, 2, 5, 10, 20]);
  expect(logScale([1, 10_000]).ticks).toEqual([1, 10, 100, 1000, 10_000]);
});

test("a log scale puts the geometric mean in the middle, and leaves out zero", () => {
  const { place } = logScale([0, 1, 100]);
  expect(place(10)).toBeCloseTo(0.5, 12);
  expect(place(0)).toBeNull();
});

test.each([linearScale, logScale])("any finite values fit on a %o, with a few ticks", (scaleOf) => {
  const values = fc.array(fc.double({ noNaN: true, noDefaultInfinity: true }), { maxLength: 3 });
  const fits = fc.property(values, (given) => {
    const { place, ticks } = scaleOf(given);
    expect(ticks.length).toBeLessThan(15);
    for (const value of [...given, ...ticks]) expect(Math.abs((place(value) ?? 0) - 0.5)).toBeLessThan(0.501);
  });
  fc.assert(fits, { seed: 1, numRuns: 2000 });
});
