import type { Store } from "../../platform/store/store.js";
import { quote } from "../../schemas/common/errors.js";
import type { ExperimentMetrics, Spend } from "../../schemas/experiments/experiments.js";
import { formatTime, SECOND } from "../../schemas/common/time.js";
import { requestFigures, type RequestFigures } from "./figures.js";
import type { ExperimentRequests } from "./requests.js";
import { spendOfRequests } from "./spend.js";
import { findUnfinished, type Unfinished } from "./unfinished.js";

function orNull(value: number): number | null {
  return Number.isFinite(value) ? value : null;
}

function summaryOf({ census, excludedEvents }: ExperimentRequests): ExperimentMetrics["summary"] {
  const counts = new Map<string, number>();
  for (const { name, events } of census) counts.set(name, (counts.get(name) ?? 0) + events);
  const start = census.reduce((earliest, row) => Math.min(earliest, row.earliest), Infinity);
  const end = census.reduce((latest, row) => Math.max(latest, row.latest), -Infinity);
  return {
    total_events: census.reduce((total, { events }) => total + events, 0),
    time_range:
      census.length === 0 ? { start: null, end: null } : { start: formatTime(start), end: formatTime(end) },
    duration_seconds: orNull((end - start) / SECOND),
    event_types: Object.fromEntries(counts),
    excluded_events: excludedEvents,
    flagged_events: census.reduce((total, { violations }) => total + violations, 0),
  };
}

function latencyOf({ latency, ...figures }: RequestFigures): ExperimentMetrics["latency"] {
  const [p50, p90, p95, p99] = figures.latencyPercentiles.map(orNull);
  const [mean, min, max] = [latency.mean, latency.min, latency.max].map(orNull);
  const std_dev = latency.count < 2 ? null : orNull(figures.latencyDeviation);
  return {
    count: latency.count,
    mean,
    median: p50,
    std_dev,
    min,
    max,
    p50,
    p90,
    p95,
    p99,
    unknown_unit: figures.unknownUnits,
  };
}

function costOf(figures: RequestFigures): ExperimentMetrics["cost"] {
  const { cost, costMedian, unpriced, unpricedModels, priceSources } = figures;
  return {
    total: cost.sum,
    count: cost.count,
    mean_per_request: orNull(cost.mean),
    median_per_request: orNull(costMedian),
    cost_per_1k_requests: orNull(cost.mean * 1e3),
    cost_per_1m_requests: orNull(cost.mean * 1e6),
    unpriced_requests: unpriced,
    unpriced_models: unpricedModels,
    price_sources: { span: 0, tenant: 0, public: 0, ...priceSources },
  };
}

function reliabilityOf(
  { requests, outcome }: RequestFigures,
  unfinished: number,
): ExperimentMetrics["reliability"] {
  const judged = outcome.count + unfinished;
  // Where no request says how it ended, the unfinished ones alone would make a rate of 0.
  const rate = outcome.count === 0 && requests > 0 ? NaN : outcome.sum / judged;
  const failed = outcome.count - outcome.sum;
  const meets = (level: number): boolean | null => (Number.isNaN(rate) ? null : rate >= level);
  return {
    total_requests: requests + unfinished,
    successful: outcome.sum,
    failed,
    unknown: requests - outcome.count,
    unfinished,
    success_rate: orNull(rate),
    failure_rate: Number.isNaN(rate) ? null : (failed + unfinished) / judged,
    sla_99: meets(0.99),
    sla_999: meets(0.999),
    sla_9999: meets(0.9999),
  };
}

function tokensOf({ tokens, prompt, completion }: RequestFigures): ExperimentMetrics["tokens"] {
  return {
    count: tokens.count,
    total_prompt: prompt.sum,
    total_completion: completion.sum,
    total: tokens.sum,
    mean_prompt: orNull(prompt.mean),
    mean_completion: orNull(completion.mean),
    mean_total: orNull(tokens.mean),
  };
}

function warningsOf({ census }: ExperimentRequests, figures: RequestFigures, budget: Spend | null): string[] {
  const warnings: string[] = [];
  if (figures.unknownUnits > 0) {
    const names = [...new Set(census.filter((row) => row.unknown_units > 0).map(({ name }) => quote(name)))];
    warnings.push(
      `Latency leaves out ${figures.unknownUnits} of the requests, since the unit of their duration is unknown ` +
        `(${names.slice(0, 10).join(", ")}). Send "duration_unit", or set a mapping.`,
    );
  }
  if (figures.unpriced > 0) {
    warnings.push(
      `Cost leaves out ${figures.unpriced} of the requests, since their tokens have no price ` +
        `(${figures.unpricedModels.slice(0, 10).map(quote).join(", ")}). Set one with PUT /api/v1/prices/{model}.`,
    );
  }
  for (const spending of budget === null ? [] : [budget, ...budget.conditions]) {
    if (!spending.projected_to_exceed) continue;
    const whose = "condition" in spending ? ` of ${quote(spending.condition)}` : "";
    warnings.push(
      `The budget${whose}, $${spending.budget}, is ${spending.exceeded ? "" : "projected to be "}exceeded.`,
    );
  }
  return warnings;
}

export async function measure(
  store: Store,
  requests: ExperimentRequests,
): Promise<{ metrics: ExperimentMetrics; figures: RequestFigures; unfinished: Unfinished[] }> {
  const { experiment, rows } = requests;
  const [[figures], unfinished, budget] = await Promise.all([
    requestFigures(store, rows),
    findUnfinished(store, requests),
    experiment.cost_budget == null ? null : spendOfRequests(store, requests),
  ]);
  const summary = summaryOf(requests);
  const open = unfinished.reduce((total, { count }) => total + count, 0);
  const stillOpen = `${open} of the requests started and have not ended. They count as not successful.`;
  const metrics = {
    experiment_id: experiment.id,
    summary,
    latency: latencyOf(figures),
    cost: costOf(figures),
    reliability: reliabilityOf(figures, open),
    tokens: tokensOf(figures),
    events: summary.event_types,
    budget,
    warnings: [...(open > 0 ? [stillOpen] : []), ...warningsOf(requests, figures, budget)],
  };
  return { metrics, figures, unfinished };
}
