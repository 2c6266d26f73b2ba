import { CompensatedSum } from "../../../../analysis/compensated-sum.js";
import { formatString } from "../format.js";
import { metricNameLabel } from "../labels.js";
import type { Series } from "../source.js";
import { timeAt } from "../vector.js";
import { slideWindows, type WindowFunction, type WindowReader } from "../windows.js";
import type { FunctionDefinition, FunctionTable } from "./definition.js";
import { perWindow } from "./over-time.js";

/** The indexes at which a counter fell. They are few, so a window need not visit all its samples. */
function findResets(values: Float64Array): number[] {
  const resets: number[] = [];
  for (let index = 1; index < values.length; index++) {
    if (values[index] < values[index - 1]) resets.push(index);
  }
  return resets;
}

/** A gap well over the usual spacing means that the series starts or ends inside the window. */
function reachInto(gap: number, spacing: number): number {
  return gap >= spacing * 1.1 ? spacing / 2 : gap;
}

/** The change from a window's first sample to its last, stretched towards the window's edges. */
function extrapolatedChange(kind: "rate" | "increase" | "delta"): WindowFunction {
  const isCounter = kind !== "delta";

  function prepare({ times, values, isExactTotal }: Series, range: number): WindowReader {
    const divisor = kind === "rate" ? range / 1000 : 1;
    if (isExactTotal) return (from, to) => (values[to - 1] - (from > 0 ? values[from - 1] : 0)) / divisor;

    const resets = isCounter ? findResets(values) : [];
    let firstReset = 0;
    return (from, to, end) => {
      let change = values[to - 1] - values[from];
      while (firstReset < resets.length && resets[firstReset] <= from) firstReset++;
      for (let index = firstReset; index < resets.length && resets[index] < to; index++) {
        change += values[resets[index] - 1];
      }
      const covered = (times[to - 1] - times[from]) / 1000;
      const spacing = covered / (to - from - 1);
      const after = reachInto((end - times[to - 1]) / 1000, spacing);
      let before = reachInto((times[from] - (end - range)) / 1000, spacing);
      if (isCounter && change > 0 && values[from] >= 0) {
        const sinceZero = covered * (values[from] / change);
        if (sinceZero < before) before = sinceZero;
      }
      return change * ((covered + before + after) / covered / divisor);
    };
  }
  return { minSamples: 2, prepare };
}

function ofCounter(kind: "rate" | "increase"): FunctionDefinition {
  return {
    parameters: ["matrix"],
    async evaluate(evaluator, [operand]) {
      const result = await slideWindows(
        evaluator,
        await evaluator.windows(operand),
        extrapolatedChange(kind),
      );
      for (const name of new Set(result.map((track) => track.labels.get(metricNameLabel)))) {
        if (!name || /_(total|sum|count|bucket)$/.test(name)) continue;
        const message = "metric might not be a counter, name does not end in _total/_sum/_count/_bucket";
        evaluator.annotations.add("info", `${message}: ${formatString(name)}`, operand.position);
      }
      return result;
    },
  };
}

function lastRate({ times, values }: Series): WindowReader {
  return (_from, to) => {
    const increase = values[to - 1] < values[to - 2] ? values[to - 1] : values[to - 1] - values[to - 2];
    return increase / ((times[to - 1] - times[to - 2]) / 1000);
  };
}

/** The least-squares line through a window: its slope per second, and its value at `origin`. */
function fitLine(
  { times, values }: Series,
  from: number,
  to: number,
  origin: number,
): { slope: number; intercept: number } {
  const sumX = new CompensatedSum();
  const sumY = new CompensatedSum();
  const sumXY = new CompensatedSum();
  const sumXX = new CompensatedSum();
  let isFlat = Number.isFinite(values[from]);
  for (let index = from; index < to; index++) {
    const seconds = (times[index] - origin) / 1000;
    sumX.add(seconds);
    sumY.add(values[index]);
    sumXY.add(seconds * values[index]);
    sumXX.add(seconds * seconds);
    isFlat &&= values[index] === values[from];
  }
  // Rounding would tilt a constant series slightly, and alerts test the sign of the slope.
  if (isFlat) return { slope: 0, intercept: values[from] };

  const count = to - from;
  const covariance = sumXY.value - (sumX.value * sumY.value) / count;
  const variance = sumXX.value - (sumX.value * sumX.value) / count;
  const slope = covariance / variance;
  return { slope, intercept: sumY.value / count - (slope * sumX.value) / count };
}

export const rateFunctions: FunctionTable = {
  rate: ofCounter("rate"),
  increase: ofCounter("increase"),
  delta: perWindow(extrapolatedChange("delta")),
  irate: perWindow({ minSamples: 2, prepare: lastRate }),
  idelta: perWindow({
    minSamples: 2,
    prepare:
      ({ values }) =>
      (_from, to) =>
        values[to - 1] - values[to - 2],
  }),
  deriv: perWindow({
    minSamples: 2,
    prepare: (series) => (from, to) => fitLine(series, from, to, series.times[from]).slope,
  }),
  predict_linear: {
    parameters: ["matrix", "scalar"],
    async evaluate(evaluator, [operand, parameter]) {
      const secondsAhead = await evaluator.scalar(parameter);
      return slideWindows(evaluator, await evaluator.windows(operand), {
        minSamples: 2,
        prepare: (series) => (from, to, _end, step) => {
          const { slope, intercept } = fitLine(series, from, to, timeAt(evaluator.grid, step));
          return slope * secondsAhead[step] + intercept;
        },
      });
    },
  },
};
