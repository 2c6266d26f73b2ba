import type { Evaluator } from "../operands.js";
import { formatString, parseFloatText } from "../format.js";
import { groupByLabels, metricNameLabel, omitLabels, type Labels } from "../labels.js";
import { compareValues } from "../statistics.js";
import type { Expression } from "../syntax/ast.js";
import { newTrack, setValue, type Track, type Vector } from "../vector.js";
import { Buckets } from "./buckets.js";
import type { FunctionDefinition, FunctionTable } from "./definition.js";

const repairNotice =
  "input to histogram_quantile needed to be fixed for monotonicity " +
  "(see https://prometheus.io/docs/prometheus/latest/querying/functions/#histogram_quantile)";

function naming(message: string, labels: Labels): string {
  const name = labels.get(metricNameLabel);
  return name ? `${message} for metric name ${formatString(name)}` : message;
}

/** The operand's series that have an upper bound. */
async function bucketSeries(
  evaluator: Evaluator,
  operand: Expression,
): Promise<(Track & { bound: number })[]> {
  return (await evaluator.vector(operand)).flatMap((track) => {
    const text = track.labels.get("le") ?? "";
    const bound = parseFloatText(text);
    if (bound !== undefined) return { ...track, bound };
    const message = `bucket label "le" is missing or has a malformed value of ${formatString(text)}`;
    evaluator.annotations.add("warning", naming(message, track.labels), operand.position);
    return [];
  });
}

async function perHistogram(
  evaluator: Evaluator,
  operand: Expression,
  read: (buckets: Buckets, step: number) => number,
): Promise<Vector> {
  const { grid, budget, annotations } = evaluator;
  const histograms = groupByLabels(await bucketSeries(evaluator, operand), ({ labels }) =>
    omitLabels(labels, ["le"]),
  );
  const result: Vector = [];
  for (const { labels, members } of histograms.values()) {
    members.sort((left, right) => compareValues(left.bound, right.bound, 1));
    const track = newTrack(evaluator, { labels, dropName: true });
    const buckets = new Buckets(members.length);
    for (let step = 0; step < grid.count; step++) {
      buckets.size = 0;
      for (const { bound, values, present } of members) {
        if (present[step]) buckets.add(bound, values[step]);
      }
      if (buckets.size > 0) setValue(track, step, read(buckets, step));
      if (budget.spend(members.length)) await budget.pause();
    }
    if (buckets.wasRepaired) annotations.add("info", naming(repairNotice, labels), operand.position);
    result.push(track);
  }
  return result;
}

/** These skip float samples, and there are no others. Dashboards rely on that: `native or classic`. */
const ofNativeHistograms: FunctionDefinition = {
  parameters: ["vector"],
  async evaluate(evaluator, [operand]) {
    await evaluator.vector(operand);
    return [];
  },
};

export const histogramFunctions: FunctionTable = {
  histogram_quantile: {
    parameters: ["scalar", "vector"],
    async evaluate(evaluator, [parameter, operand]) {
      const fractions = await evaluator.scalar(parameter);
      evaluator.annotations.checkQuantiles(fractions, parameter.position);
      return perHistogram(evaluator, operand, (buckets, step) => buckets.quantile(fractions[step]));
    },
  },
  histogram_fraction: {
    parameters: ["scalar", "scalar", "vector"],
    async evaluate(evaluator, [from, to, operand]) {
      const lower = await evaluator.scalar(from);
      const upper = await evaluator.scalar(to);
      return perHistogram(evaluator, operand, (buckets, step) =>
        buckets.fractionBetween(lower[step], upper[step]),
      );
    },
  },
  histogram_avg: ofNativeHistograms,
  histogram_count: ofNativeHistograms,
  histogram_sum: ofNativeHistograms,
  histogram_stddev: ofNativeHistograms,
  histogram_stdvar: ofNativeHistograms,
};
