import fc from "fast-check";
import { expect, test } from "vitest";
import { WindowSums } from "../../../../query/prometheus/engine/window-sums.js";

/** Scaled so, each of these values is a whole number, and bigints add them without rounding. */
const SCALE = 2 ** 80;

test("a window's sum is the exact sum, rounded once", () => {
  const value = fc.integer({ min: -1e9, max: 1e9 }).map((hundredths) => hundredths / 100);
  const sums = new WindowSums();
  fc.assert(
    fc.property(fc.array(value, { minLength: 1, maxLength: 40, size: "max" }), (values) => {
      const read = sums.readerOf(Float64Array.from(values), false)!;
      for (let from = 0; from < values.length; from++) {
        const exact = values.slice(from).reduce((total, each) => total + BigInt(each * SCALE), 0n);
        expect(read(from, values.length, 0, 0)).toBe(Number(exact) / SCALE);
      }
    }),
    { seed: 1, numRuns: 200 },
  );
});

test.each([[[1, NaN, 1]], [[1, Infinity, 1]], [[1e20, 1e-5, 1e-5]], [[1.7e308, 1.7e308]]])(
  "totals are not used for %j, where one window would spoil the next",
  (values) => expect(new WindowSums().readerOf(Float64Array.from(values), false)).toBeUndefined(),
);
