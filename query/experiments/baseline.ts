import { requireBaselineAmong } from "../../analysis/statistics/compare/baseline.js";
import type { ExperimentComparison } from "../../schemas/experiments/experiments.js";

/** A baseline may lack one metric, or still await its data, but it must be a condition of these experiments. */
export function requireKnownCondition(comparison: ExperimentComparison, baseline: string | undefined): void {
  if (comparison.by !== "condition") return;
  const declared = comparison.experiments.flatMap(({ condition }) => condition || []);
  const observed = comparison.comparisons.flatMap(({ groups }) => groups).filter(({ n }) => n > 0);
  if (observed.length > 0) requireBaselineAmong([...declared, ...observed.map(({ name }) => name)], baseline);
}
