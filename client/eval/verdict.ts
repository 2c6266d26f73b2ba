// What a comparison means for stopping early, and for a gate in CI.
import type { PairReply } from "../../schemas/experiments/compare.js";
import type { ExperimentComparison, MetricComparison } from "../../schemas/experiments/experiments.js";
import type { EvaluationResult } from "./result.js";

const SAFE = ["better", "no_worse", "equivalent"];
/** A gate does not pass on the scores that are left, if more than this share of them failed. */
const TOLERATED_SCORE_FAILURES = 0.1;

export const gateRules = ["worse", "inconclusive"] as const;

export interface GateResult {
  /** `undecided`: the evidence that the gate needs is missing. */
  outcome: "passed" | "failed" | "undecided";
  reasons: string[];
}

export function isClear({ comparisons }: ExperimentComparison): boolean {
  const pairs = comparisons.filter(({ primary }) => primary).flatMap((metric) => metric.pairs);
  return pairs.length > 0 && pairs.every(({ verdict }) => verdict === "worse" || SAFE.includes(verdict));
}

/** A difference that never varies cannot be tested, but may plainly be a loss, or plainly none. */
function verdictOf({ lower_is_better, margin }: MetricComparison, pair: PairReply): string {
  if (pair.verdict !== "untested" || pair.difference === null || pair.units < 2) return pair.verdict;
  const loss = lower_is_better ? pair.difference : -pair.difference;
  return loss > (margin ?? 1e-12) ? "worse" : "no_worse";
}

function missingEvidence({ comparison, stopped, tasks, failed_scores }: EvaluationResult): string[] {
  if (stopped !== null && stopped.reason !== "clear") return [stopped.message];
  if (comparison === null) return ["Cupel does not have every result, so there is no comparison."];
  if (failed_scores > TOLERATED_SCORE_FAILURES * tasks.done) return [`${failed_scores} scores failed.`];
  const primary = comparison.comparisons.filter((metric) => metric.primary);
  if (primary.length === 0) return ["No primary metric has data."];
  return primary.flatMap((metric) =>
    metric.pairs.length === 0 || metric.pairs.some((pair) => verdictOf(metric, pair) === "untested")
      ? `${metric.metric} could not be tested. ${metric.interpretation}`
      : [],
  );
}

/** `worse` fails on proof of a loss. `inconclusive` fails without proof that there is none. */
export function gate(result: EvaluationResult, failOn: (typeof gateRules)[number] = "worse"): GateResult {
  const faults = (result.comparison?.comparisons ?? []).flatMap((metric) =>
    metric.pairs.flatMap((pair) => {
      const verdict = verdictOf(metric, pair);
      const isLoss = verdict === "worse" || verdict === "mixed";
      const isUnproven = failOn === "inconclusive" && verdict === "inconclusive";
      // A condition that fails its hard items would otherwise pass on the easy ones.
      const fails = metric.primary ? isLoss || isUnproven : metric.metric === "success" && isLoss;
      return fails ? `${metric.metric}: ${pair.treatment} against ${pair.baseline} is ${verdict}.` : [];
    }),
  );
  if (faults.length > 0) return { outcome: "failed", reasons: faults };
  const reasons = missingEvidence(result);
  return { outcome: reasons.length > 0 ? "undecided" : "passed", reasons };
}
