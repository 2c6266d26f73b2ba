import { CompensatedSum } from "../../../../analysis/compensated-sum.js";
import { formatString } from "../format.js";
import { metricNameLabel } from "../labels.js";
import type { Series } from "../source.js";
import { timeAt } from "../vector.js";
import { slideWindows, streamWindows } from "../windows.js";
import { extrapolatedChange, lastRate, resetCount } from "./counters.js";
import { streamed, type FunctionDefinition, type FunctionTable } from "./definition.js";
import { perWindow } from "./over-time.js";

function ofCounter(kind: "rate" | "increase"): FunctionDefinition {
  return streamed(["matrix"], async (evaluator, [operand], sink) => {
    const names = new Set<string | undefined>();
    const windows = await evaluator.windows(operand);
    await streamWindows(evaluator, windows, extrapolatedChange(kind), (track, from, to) => {
      names.add(track.labels.get(metricNameLabel));
      sink(track, from, to);
    });
    for (const name of names) {
      if (!name || /_(total|sum|count|bucket)$/.test(name)) continue;
      const message = "metric might not be a counter, name does not end in _total/_sum/_count/_bucket";
      evaluator.annotations.add("info", `${message}: ${formatString(name)}`, operand.position);
    }
  });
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
  irate: perWindow(lastRate),
  resets: perWindow(resetCount),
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
