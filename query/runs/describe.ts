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

/** All about a run that can change while it logs nothing. */
interface Standing extends Pick<RunSummary, "state" | "binned_at"> {
  condition: string | undefined;
}

function standingOf(
  scope: RunScope,
  { activity, lifecycle, description, tags }: RunFacts,
  silentAfter: Micros,
): Standing {
  const experimentId = own(tags, "experiment_id");
  return {
    state: stateOf(activity, lifecycle, scope.now - silentAfter),
    binned_at:
      description.binnedAt ?? scope.binnedExperiments.get(experimentId ?? DEFAULT_EXPERIMENT) ?? null,
    condition: own(tags, "condition") ?? scope.experiments.conditions.get(experimentId ?? ""),
  };
}

function summaryOf(facts: RunFacts, { state, binned_at, condition }: Standing): RunSummary {
  const { activity, lifecycle, description, config, labels, tags } = facts;
  const { run, started, updated, top_step } = activity;
  const [declared, declaredAt = 0, reason] = lifecycle?.declared ?? [];
  const hasEnded = endStates.includes(state);
  return {
    run_id: run,
    name: description.name ?? null,
    notes: description.notes ?? null,
    labels,
    experiment_id: own(tags, "experiment_id") ?? null,
    state,
    reason: (state === declared && state !== "running" && reason) || null,
    started_at: formatTime(started),
    updated_at: formatTime(updated),
    ended_at: hasEnded ? formatTime(declaredAt) : null,
    binned_at,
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

/** A search describes every run, and nearly all are as they were for the last search. */
const described = new WeakMap<RunFacts, Standing & { run: KnownRun }>();

export function describeRun(scope: RunScope, facts: RunFacts, silentAfter: Micros): KnownRun {
  const now = standingOf(scope, facts, silentAfter);
  const last = described.get(facts);
  if (last?.state === now.state && last.binned_at === now.binned_at && last.condition === now.condition)
    return last.run;
  const run = { facts, summary: summaryOf(facts, now), mlflow: mlflowNotesOf(facts.description.mlflow) };
  described.set(facts, { ...now, run });
  return run;
}
