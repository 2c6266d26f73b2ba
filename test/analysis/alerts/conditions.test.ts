import { describe, expect, test } from "vitest";
import { eachSecond, raise, type Point } from "./raise.js";

const overTen = { type: "threshold", op: ">", value: 10 };
const valuesOf = (alerts: { value: unknown }[]) => alerts.map(({ value }) => value);

describe("a threshold on each sample", () => {
  test("fires once for a run of breaches, and NaN changes nothing", () => {
    expect(raise({ condition: overTen }, eachSecond([1, 11, NaN, 12, 10, Infinity]))).toEqual([
      { fired: 1, resolved: 4, value: 11 },
      { fired: 5, resolved: null, value: "Infinity" },
    ]);
  });

  test("`for` drops a short breach, and fires a long one even if no more samples come", () => {
    const points = eachSecond([11, 11, 1, 20]);
    expect(raise({ condition: overTen, for: "3s" }, points, 60)).toEqual([
      { fired: 6, resolved: null, value: 20 },
    ]);
  });

  test("a late spike fires and resolves, and a late quiet sample resolves nothing", () => {
    const points: Point[] = [
      [1, 1],
      [3, 1],
      [2, 50],
      [5, 60],
      [4, 1],
    ];
    expect(raise({ condition: overTen }, points)).toEqual([
      { fired: 2, resolved: 3, value: 50 },
      { fired: 5, resolved: null, value: 60 },
    ]);
  });
});

describe("a window", () => {
  // Of 2, 4, 4, 4, 5, 5, 7, 9: the sum of squared deviations is 32.
  test.for(
    Object.entries({
      count: 8,
      sum: 40,
      mean: 5,
      min: 2,
      max: 9,
      first: 2,
      last: 9,
      rate: 4,
      median: 4.5,
      p75: 5.5,
      variance: 32 / 7,
      non_finite: 1,
    }),
  )("gives the %s", ([aggregation, expected]) => {
    const points = [2, 4, 4, NaN, 4, 5, 5, 7, 9].map((value, index): Point => [index / 100, value]);
    const [alert] = raise({ condition: { ...overTen, value: 0, aggregation, window: "10s" } }, points, 60);
    expect(alert).toEqual({ fired: 1, resolved: 11, value: expect.closeTo(expected, 12) });
  });

  test("gives the same alerts in any order within the lateness", () => {
    const rule = { condition: { ...overTen, aggregation: "mean", window: "10s" }, lateness: "5s" };
    const points = eachSecond([1, 1, 1, 30, 50]);
    // The mean is 83 / 5 once the last has entered, and the window is empty ten seconds later.
    const expected = [{ fired: 5, resolved: 15, value: 16.6 }];
    expect(raise(rule, points, 60)).toEqual(expected);
    expect(raise(rule, points.toReversed(), 60)).toEqual(expected);
  });

  test("a huge value leaves no trace in the sum", () => {
    const condition = { type: "threshold", op: "==", value: 0.75, aggregation: "sum", samples: 2 };
    expect(raise({ condition }, eachSecond([1e30, 0.5, 0.25]))).toMatchObject([{ fired: 2 }]);
  });

  test("a count is too low only once the window has filled", () => {
    const condition = { type: "threshold", op: "<", value: 5, aggregation: "count", window: "10s" };
    expect(raise({ condition }, eachSecond(Array(20).fill(1)), 60)).toEqual([
      { fired: 26, resolved: null, value: 4 },
    ]);
  });
});

describe.for(["zscore", "iqr"])("%s", (type) => {
  test("gives no verdict on a short history", () => {
    expect(raise({ condition: { type } }, eachSecond([...Array(9).fill(1), 1000]))).toEqual([]);
  });

  test("takes any change from a constant history as an outlier, and no rounding error", () => {
    expect(valuesOf(raise({ condition: { type } }, eachSecond([...Array(150).fill(0.1), 0.11])))).toEqual([
      0.11,
    ]);
  });

  test("can watch one side", () => {
    const points = eachSecond([...Array(20).fill(5), 4, 5, 90]);
    expect(valuesOf(raise({ condition: { type, side: "above" } }, points))).toEqual([90]);
  });
});

test("the limits of z-score and IQR on 1 to 10 are 14.58 and 14.5", () => {
  const after = (type: string, value: number) =>
    raise({ condition: { type } }, eachSecond([1, 2, 3, 4, 5, 6, 7, 8, 9, 10, value])).length;
  expect([after("zscore", 14.58), after("zscore", 14.59), after("iqr", 14.5), after("iqr", 14.51)]).toEqual([
    0, 1, 0, 1,
  ]);
});

test("absence fires after the window, and a group is forgotten in the end", () => {
  const rule = { group_by: ["run_id"], condition: { type: "absent", window: "10s", forget_after: "1m" } };
  expect(
    raise(
      rule,
      [
        [0, 1],
        [10, 1],
        [35, 1],
      ],
      600,
    ),
  ).toEqual([
    { fired: 20, resolved: 35, value: null },
    { fired: 45, resolved: 105, value: null },
  ]);
});

test("a plateau counts steps since the last gain of more than min_delta", () => {
  const points = [0.5, 0.7, 0.71, 0.72, 0.73, 0.9].map((value, index): Point => [index, value, index * 100]);
  const condition = { type: "plateau", steps: 300, min_delta: 0.05, direction: "max" };
  expect(raise({ condition }, points)).toEqual([{ fired: 4, resolved: 5, value: 0.73 }]);
});
