import { labelsAsTags, mlflowInfo, paramText } from "../../conventions/mlflow/runs.js";
import type { Platform } from "../../platform/platform.js";
import { fromWireNumber } from "../../schemas/common/json.js";
import { isInView, toPairs, type Pair } from "../../schemas/mlflow/common.js";
import { DEFAULT_EXPERIMENT } from "../../schemas/mlflow/experiments.js";
import type { Metric, RunOutline, SearchRuns } from "../../schemas/mlflow/runs.js";
import { SILENT_AFTER } from "../../schemas/runs/runs.js";
import { describeRun, type KnownRun } from "../runs/describe.js";
import type { RunFacts } from "../runs/facts.js";
import { findRun, readCandidates, withAllMetrics } from "../runs/listing.js";
import { runBookOf } from "../runs/run-book.js";
import { runScopeOf, type RunChoice } from "../runs/scope.js";
import { LAST_ORDERS, metricsAmong, runVocabulary } from "../runs/search/run-fields.js";
import { Search } from "../runs/search/search.js";
import type { RunReading } from "./followed-runs.js";
import { latestOf, loadLatest } from "./metrics.js";

const vocabulary = runVocabulary({
  settings: "text",
  metric: ({ facts }, name) => fromWireNumber(latestOf(facts, name)?.value),
});

function paramsOf({ config }: RunFacts): Pair[] {
  return Object.entries(config).map(([key, value]) => ({ key, value: paramText(value) }));
}

/** Metrics and parameters are nearly all of a search's reply, and hold until the run logs again. */
const written = new WeakMap<RunFacts, string>();

function metricsOf(facts: RunFacts): Metric[] {
  return Object.keys(facts.metrics).map((name) => latestOf(facts, name)!);
}

function loggedJson(facts: RunFacts, metrics: Metric[]): string {
  return `"metrics":${JSON.stringify(metrics)},"params":${JSON.stringify(paramsOf(facts))}`;
}

function keptJson(facts: RunFacts): string {
  if (!written.has(facts)) written.set(facts, loggedJson(facts, metricsOf(facts)));
  return written.get(facts)!;
}

function runJson(run: KnownRun, logged: string): string {
  const { datasets, model_inputs, model_outputs } = run.mlflow;
  const rest = {
    info: mlflowInfo(run),
    inputs: { dataset_inputs: datasets, model_inputs },
    outputs: { model_outputs },
  };
  const tags = JSON.stringify(toPairs(labelsAsTags(run.summary)));
  return `{"data":{${logged},"tags":${tags}},${JSON.stringify(rest).slice(1)}`;
}

/** It may let through more runs than are in these experiments. */
function choiceOf(experimentIds: string[]): RunChoice {
  const hasDefault = experimentIds.includes(DEFAULT_EXPERIMENT);
  return { tags: { experiment_id: hasDefault ? [...experimentIds, ""] : experimentIds } };
}

/** Cupel's runs, however they were logged, as MLflow's client sees them. */
export class RunReader {
  constructor(private readonly platform: Platform) {}

  async outline(tenant: string, id: string): Promise<RunOutline> {
    const run = await findRun(await runScopeOf(this.platform, tenant), id, SILENT_AFTER);
    const { summary, facts } = run;
    return {
      info: mlflowInfo(run),
      params: paramsOf(facts),
      tags: toPairs(labelsAsTags(summary)),
      experiment_id: summary.experiment_id,
      stateSetAt: facts.lifecycle?.state_set_at ?? 0,
    };
  }

  async get(tenant: string, id: string): Promise<RunReading> {
    const scope = await runScopeOf(this.platform, tenant);
    const run = await findRun(scope, id, SILENT_AFTER);
    await loadLatest(scope, [run.facts]);
    const toJson = (metrics: Metric[]): string => `{"run":${runJson(run, loggedJson(run.facts, metrics))}}`;
    return { metrics: metricsOf(run.facts), toJson };
  }

  /** Those of an experiment that were moved to the bin one by one. */
  async binnedAlone(tenant: string, experimentId: string): Promise<KnownRun["summary"][]> {
    const runs = await this.#inExperiments(tenant, [experimentId], []);
    return runs.filter(({ facts }) => facts.description.binnedAt !== undefined).map(({ summary }) => summary);
  }

  async searchJson(tenant: string, request: SearchRuns): Promise<string> {
    const { experiment_ids, filter, order_by, run_view_type, max_results, page_token } = request;
    const search = new Search(vocabulary, filter, [...order_by, ...LAST_ORDERS]);
    const metrics = metricsAmong(search.names);
    const scope = await runScopeOf(this.platform, tenant);
    const factsOf = (runs: KnownRun[]): RunFacts[] => runs.map(({ facts }) => facts);

    const candidates = (await this.#inExperiments(tenant, experiment_ids, metrics)).filter((run) =>
      isInView(mlflowInfo(run).lifecycle_stage, run_view_type),
    );
    // If all may be on the page, one read serves both the search and the reply.
    await loadLatest(scope, factsOf(candidates), candidates.length <= max_results ? undefined : metrics);
    const { items, next_cursor } = search.page(candidates, max_results, page_token);
    const runs = await withAllMetrics(scope, runBookOf(this.platform), items);
    await loadLatest(scope, factsOf(runs));
    const more = next_cursor === null ? "" : `,"next_page_token":"${next_cursor}"`;
    return `{"runs":[${runs.map((run) => runJson(run, keptJson(run.facts))).join(",")}]${more}}`;
  }

  async #inExperiments(tenant: string, ids: string[], metrics: string[]): Promise<KnownRun[]> {
    const scope = await runScopeOf(this.platform, tenant);
    const wanted = new Set(ids);
    return (await readCandidates(scope, runBookOf(this.platform), choiceOf(ids), metrics))
      .map((facts) => describeRun(scope, facts, SILENT_AFTER))
      .filter((run) => wanted.has(mlflowInfo(run).experiment_id));
  }
}
