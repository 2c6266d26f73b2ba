import { quantile, statistics, type Statistic } from "../statistics.js";
import { slideWindows, streamWindows, type WindowFunction } from "../windows.js";
import { streamed, type FunctionDefinition, type FunctionTable } from "./definition.js";
import { WindowSums } from "../window-sums.js";

export function perWindow(windowFunction: WindowFunction): FunctionDefinition {
  return streamed(["matrix"], async (evaluator, [operand], sink) =>
    streamWindows(evaluator, await evaluator.windows(operand), windowFunction, sink),
  );
}

function overTime(statistic: Statistic, keepsName = false): FunctionDefinition {
  return perWindow({
    keepsName,
    prepare:
      ({ values }) =>
      (from, to) =>
        statistic(values, from, to),
  });
}

function summedOverTime(name: "sum" | "avg"): FunctionDefinition {
  const statistic = statistics.get(name)!;
  return streamed(["matrix"], async (evaluator, [operand], sink) => {
    // A query may pause in the middle of a series, so each has its own.
    const sums = new WindowSums();
    const prepare: WindowFunction["prepare"] = ({ values }) =>
      sums.readerOf(values, name === "avg") ?? ((from, to) => statistic(values, from, to));
    return streamWindows(evaluator, await evaluator.windows(operand), { prepare }, sink);
  });
}

function countPairs(counts: (earlier: number, later: number) => boolean): Statistic {
  return (values, from, to) => {
    let count = 0;
    for (let index = from + 1; index < to; index++) {
      if (counts(values[index - 1], values[index])) count++;
    }
    return count;
  };
}

export const overTimeFunctions: FunctionTable = {
  ...Object.fromEntries(
    [...statistics].map(([name, statistic]) => [`${name}_over_time`, overTime(statistic)]),
  ),
  sum_over_time: summedOverTime("sum"),
  avg_over_time: summedOverTime("avg"),
  last_over_time: overTime((values, _from, to) => values[to - 1], true),
  present_over_time: overTime(() => 1),
  // `Object.is` makes NaN equal to NaN, and `!==` keeps 0 equal to -0.
  changes: overTime(countPairs((earlier, later) => earlier !== later && !Object.is(earlier, later))),
  quantile_over_time: {
    parameters: ["scalar", "matrix"],
    async evaluate(evaluator, [parameter, operand]) {
      const fractions = await evaluator.scalar(parameter);
      const result = await slideWindows(evaluator, await evaluator.windows(operand), {
        prepare:
          ({ values }) =>
          (from, to, _end, step) =>
            quantile(fractions[step], values, from, to),
      });
      if (result.length > 0) evaluator.annotations.checkQuantiles(fractions, parameter.position);
      return result;
    },
  },
};
