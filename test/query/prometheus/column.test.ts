import fc from "fast-check";
import { expect, test } from "vitest";
import { Column } from "../../../query/prometheus/cache/column.js";
import { unpacked } from "../../../query/prometheus/engine/source.js";

function pointsOf(excerpt: ReturnType<Column["excerpt"]>) {
  const { times, values } = excerpt === undefined ? { times: [], values: [] } : unpacked(excerpt);
  return Array.from(times, (time, index) => [time, values[index]]);
}

test("a column has every sample up to its end, in order, however late they come", () => {
  const late = fc.array(fc.tuple(fc.nat(22_000), fc.nat(2)), { maxLength: 12, size: "max" });
  const agrees = fc.property(fc.constantFrom(0, 20, 50, 1030, 2100), late, (length, samples) => {
    const times = Float64Array.from({ length }, (_, index) => 100 + 10 * index);
    const stored = new Map(Array.from(times, (time) => [time, time % 3]));
    const column = new Column(0);
    column.extend(Infinity, { times, values: Float64Array.from(stored.values()) });
    const earlier = column.excerpt(new Map(), 0, Infinity);
    const before = [...stored];
    let hasTie = false;
    for (const [time, value] of samples) {
      hasTie ||= (stored.get(time) ?? value) !== value;
      stored.set(time, value);
      column.note(time, value);
    }
    const expected = [...stored]
      .filter(([time]) => time < column.until)
      .sort(([one], [other]) => one - other);
    expect(pointsOf(column.excerpt(new Map(), 0, Infinity))).toEqual(expected);
    expect(pointsOf(earlier)).toEqual(before);
    if (!hasTie && samples.length <= 8) expect(column.until).toBe(Infinity);
  });
  fc.assert(agrees, { seed: 1, numRuns: 150 });
});
