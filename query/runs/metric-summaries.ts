import { readFloat } from "../../platform/store/store.js";
import { toWireNumber } from "../../schemas/common/json.js";
import { memoized } from "../../analysis/memoized.js";
import type { MetricSummary, RunSummary } from "../../schemas/runs/runs.js";
import type { MetricFigures } from "./activity.js";
import type { Goal } from "./configuration.js";

const LOWER_IS_BETTER =
  /(^|_)(loss|losses|nll|xent|cross_entropy|perplexity|ppl|bpb|bpc|err|errors?|r?mse|mae|mape|wer|cer|fid|kl|regret|latency|duration|time|cost)(_|\d|$)/;
const MEAN_LOSS = /(^|_)(loss|nll|xent|cross_entropy)(_(mean|avg|train|val|valid|eval|test))?$/;

interface Reading {
  goal: Goal;
  isMeanLoss: boolean;
}

function readName(name: string): Reading {
  const words = name
    .replace(/([a-z])([A-Z])/g, "$1_$2")
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, "_");
  return { goal: LOWER_IS_BETTER.test(words) ? "min" : "max", isMeanLoss: MEAN_LOSS.test(words) };
}

const readingOf = memoized(readName);

/** Of two figures for one name, the later wins. The run's perplexity is that of its plainest loss. */
export function summarizeMetrics(
  figures: MetricFigures[],
  goals: Map<string, Goal>,
): Pick<RunSummary, "metrics" | "perplexity"> {
  const summaries = new Map<string, MetricSummary>();
  let plainestLoss: string | undefined;
  for (const [name, latest, least, most, count, nonFinite] of figures) {
    const reading = readingOf(name);
    const goal = goals.get(name) ?? reading.goal;
    const last = readFloat(latest);
    const min = count === 0 ? null : readFloat(least);
    const max = count === 0 ? null : readFloat(most);
    const summary: MetricSummary = {
      last: toWireNumber(last),
      best: goal === "min" ? min : max,
      goal,
      min,
      max,
      count,
    };
    if (nonFinite > 0) summary.non_finite = nonFinite;
    if (reading.isMeanLoss) {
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
