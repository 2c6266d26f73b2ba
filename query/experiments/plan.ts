// What an experiment's analysis plan and planned size mean for a comparison.
import { settingsFrom } from "../../analysis/statistics/compare/settings.js";
import { sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import type { CompareOptions, CompareSettings } from "../../schemas/experiments/compare.js";
import type {
  AnalysisPlan,
  Experiment,
  ExperimentComparison,
  ExperimentComparisonQuery,
} from "../../schemas/experiments/experiments.js";
import { own } from "../../schemas/common/json.js";
import type { ExperimentRequests } from "./requests.js";

export type Progress = NonNullable<ExperimentComparison["progress"]>;

/** Each part comes from the first experiment that states it. */
export function planOf(experiments: Experiment[]): AnalysisPlan {
  return Object.assign(
    {},
    ...experiments.map(({ analysis_plan }) => analysis_plan).reverse(),
  ) as AnalysisPlan;
}

/** A request that names any tag of the design sets the plan's pairing aside. */
export function withPlannedDesign(
  query: ExperimentComparisonQuery,
  experiments: Experiment[],
): ExperimentComparisonQuery {
  const { baseline, pair_by } = planOf(experiments);
  const isByCondition = query.by === undefined ? experiments.length === 1 : query.by === "condition";
  const hasDesign = (query.per ?? query.pair_by ?? query.cluster_by ?? query.ignore_tags) !== undefined;
  return {
    ...query,
    baseline: query.baseline ?? (isByCondition ? baseline : undefined),
    pair_by: hasDesign ? query.pair_by : pair_by,
  };
}

export async function requestCount(store: Store, { rows }: ExperimentRequests): Promise<number> {
  const [{ requests }] = await selectRows<{ requests: number }>(
    store,
    sql`SELECT countIf(counts) AS requests FROM (${rows})`,
  );
  return requests;
}

/** Of the experiment that is furthest from its size. */
export function progressOf(members: { experiment: Experiment; done: number }[]): Progress | undefined {
  return members
    .flatMap(({ experiment: { sample_size: planned }, done }) => (planned ? { done, planned } : []))
    .sort((one, other) => one.done / one.planned - other.done / other.planned)
    .at(0);
}

function plannedMargin(
  { margin, primary_metrics: primary }: AnalysisPlan,
  metric: string,
): number | undefined {
  if (typeof margin !== "number") return own(margin ?? {}, metric);
  return primary === undefined || primary.includes(metric) ? margin : undefined;
}

/**
 * The request's options, then the plan's, then the defaults. An experiment that was stopped short of its size stays
 * sequential, since it may have been stopped for what it showed.
 */
export function plannedSettings(
  options: CompareOptions,
  plan: AnalysisPlan,
  metric: string,
  progress: Progress | undefined,
): CompareSettings {
  const isShort = progress !== undefined && progress.done < progress.planned;
  const direction = plan.minimize?.includes(metric) || (plan.maximize?.includes(metric) ? false : undefined);
  return settingsFrom({
    ...options,
    confidence: options.confidence ?? plan.confidence,
    correction: options.correction ?? plan.correction,
    statistic: options.statistic ?? plan.statistic,
    margin: options.margin ?? plannedMargin(plan, metric),
    lower_is_better: options.lower_is_better ?? direction,
    sequential: options.sequential ?? isShort,
  });
}
