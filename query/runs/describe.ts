import { mlflowNotesOf, type MlflowView } from "../../conventions/mlflow/runs.js";
import { own } from "../../schemas/common/json.js";
import { formatTime, SECOND, type Micros } from "../../schemas/common/time.js";
import { DEFAULT_EXPERIMENT } from "../../schemas/mlflow/experiments.js";
import { endStates, type RunSummary } from "../../schemas/runs/runs.js";
import type { RunFacts } from "./facts.js";
import { stateOf } from "./lifecycle.js";
import type { RunScope } from "./scope.js";

/** A run as it stands at the moment of one request. */
export interface KnownRun extends MlflowView {
  facts: RunFacts;
}

function summaryOf(scope: RunScope, facts: RunFacts, silentAfter: Micros): RunSummary {
  const { activity, lifecycle, description, config, labels, tags } = facts;
  const { run, started, updated, top_step } = activity;
  const [declared, declaredAt = 0, reason] = lifecycle?.declared ?? [];
  const state = stateOf(activity, lifecycle, scope.now - silentAfter);
  const hasEnded = endStates.includes(state);
  const experimentId = own(tags, "experiment_id");
  const condition = own(tags, "condition") ?? scope.experiments.conditions.get(experimentId ?? "");
  const binnedWithExperiment = scope.binnedExperiments.get(experimentId ?? DEFAULT_EXPERIMENT);
  return {
    run_id: run,
    name: description.name ?? null,
    notes: description.notes ?? null,
    labels,
    experiment_id: experimentId ?? null,
    state,
    reason: (state === declared && state !== "running" && reason) || null,
    started_at: formatTime(started),
    updated_at: formatTime(updated),
    ended_at: hasEnded ? formatTime(declaredAt) : null,
    binned_at: description.binnedAt ?? binnedWithExperiment ?? null,
    duration_seconds: ((hasEnded ? declaredAt : updated) - started) / SECOND,
    last_step: top_step < 0 ? null : top_step,
    steps_per_second: facts.steps_per_second,
    config,
    tags: condition === undefined ? tags : { ...tags, condition },
    checkpoint_count: lifecycle?.checkpoint_count ?? 0,
    recovery_count: lifecycle?.recovery_count ?? 0,
    perplexity: facts.perplexity,
    metrics: facts.metrics,
  };
}

export function describeRun(scope: RunScope, facts: RunFacts, silentAfter: Micros): KnownRun {
  return {
    facts,
    summary: summaryOf(scope, facts, silentAfter),
    mlflow: mlflowNotesOf(facts.description.mlflow),
  };
}
