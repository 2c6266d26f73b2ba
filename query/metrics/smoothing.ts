import type { Figure, Smoothing } from "../../schemas/metrics/query.js";

/** Averages the last `window` values, or as many as there have been. */
function movingAverage(window: number): (value: number) => number {
  // Two stacks of running sums. Nothing is ever subtracted, so a spike leaves no rounding error behind.
  let leaving: number[] = [];
  let entering: number[] = [];
  let enteringSum = 0;
  return (value) => {
    entering.push(value);
    enteringSum += value;
    if (leaving.length + entering.length > window) {
      if (leaving.length === 0) {
        let sum = 0;
        leaving = entering.reverse().map((each) => (sum += each));
        entering = [];
        enteringSum = 0;
      }
      leaving.pop();
    }
    return ((leaving.at(-1) ?? 0) + enteringSum) / (leaving.length + entering.length);
  };
}

/** Begins at the first value. */
function exponentialAverage(alpha: number): (value: number) => number {
  let average: number | undefined;
  return (value) => {
    average = average === undefined ? value : alpha * value + (1 - alpha) * average;
    return average;
  };
}

/** Smooths one figure of one group, row by row. Missing and non-finite figures pass through and do not count. */
export function createSmoother(smoothing: Smoothing): (figure: Figure) => Figure {
  const next =
    smoothing.type === "sma" ? movingAverage(smoothing.window) : exponentialAverage(smoothing.alpha);
  return (figure) => (typeof figure === "number" ? next(figure) : figure);
}
