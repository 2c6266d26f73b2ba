import { readMetricName, type Goal } from "../../conventions/metric-names.js";
import { readFloat } from "../../platform/store/store.js";
import { toWireNumber } from "../../schemas/common/json.js";
import { memoized } from "../../analysis/memoized.js";
import type { MetricSummary, RunSummary } from "../../schemas/runs/runs.js";
import type { MetricFigures } from "./activity.js";

const readingOf = memoized(readMetricName);

/** A metric's summary is that of its lowest rank. The run's perplexity is that of its plainest loss. */
export function summarizeMetrics(
  figures: MetricFigures[],
  goals: Map<string, Goal>,
): Pick<RunSummary, "metrics" | "perplexity"> {
  const summaries = new Map<string, MetricSummary>();
  const lowestFirst = figures.toSorted((left, right) => left[6] - right[6]);
  let plainestLoss: string | undefined;
  for (const [name, latest, least, most, count, nonFinite] of lowestFirst) {
    if (summaries.has(name)) continue;
    const reading = readingOf(name);
    const goal = goals.get(name) ?? reading.goal;
    const last = readFloat(latest);
    const min = count === 0 ? null : readFloat(least);
    const max = count === 0 ? null : readFloat(most);
    const summary: MetricSummary = {
      last: toWireNumber(last),
      best: goal && { min, max }[goal],
      goal,
      min,
      max,
      count,
    };
    if (nonFinite > 0) summary.non_finite = nonFinite;
    if (reading.isCrossEntropy) {
      summary.perplexity = toWireNumber(Math.exp(last));
      if (plainestLoss === undefined || isPlainer(name, plainestLoss)) plainestLoss = name;
    }
    summaries.set(name, summary);
  }
  const inOrder = [...summaries].sort((left, right) => (left[0] < right[0] ? -1 : 1));
  const perplexity = plainestLoss === undefined ? null : summaries.get(plainestLoss)!.perplexity!;
  return { perplexity, metrics: Object.fromEntries(inOrder) };
}

function isPlainer(name: string, other: string): boolean {
  return name.length < other.length || (name.length === other.length && name < other);
}
