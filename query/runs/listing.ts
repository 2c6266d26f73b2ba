import { z } from "zod";
import { own } from "../../schemas/common/json.js";
import { readCursor, toPage } from "../../schemas/common/pages.js";
import type { RunDetail, RunsQuery, RunsReply, RunSummary } from "../../schemas/runs/runs.js";
import { formatTime, SECOND, type Micros } from "../../schemas/common/time.js";
import { readFacts, type RunFacts } from "./facts.js";
import { readTimeline, stateOf } from "./lifecycle.js";
import { noSuchRun, type RunScope } from "./scope.js";

/** A state is known only once a run is read, so a listing by state reads this many at a time at least. */
const RUNS_PER_SEARCH = 1000;

const cursorKey = z.tuple([z.int(), z.string()]);

function describeRun(scope: RunScope, facts: RunFacts, silentAfter: Micros): RunSummary {
  const { activity, lifecycle, name, config, tags, steps_per_second, perplexity, metrics } = facts;
  const { run, started, updated, top_step } = activity;
  const [declared, declaredAt = 0, reason] = lifecycle?.declared ?? [];
  const state = stateOf(activity, lifecycle, scope.now - silentAfter);
  const hasEnded = state === "finished" || state === "failed";
  const experimentId = own(tags, "experiment_id");
  const condition = own(tags, "condition") ?? scope.experiments.conditions.get(experimentId ?? "");
  return {
    run_id: run,
    name,
    experiment_id: experimentId ?? null,
    state,
    reason: (state === declared && state !== "running" && reason) || null,
    started_at: formatTime(started),
    updated_at: formatTime(updated),
    ended_at: hasEnded ? formatTime(declaredAt) : null,
    duration_seconds: ((hasEnded ? declaredAt : updated) - started) / SECOND,
    last_step: top_step < 0 ? null : top_step,
    steps_per_second,
    config,
    tags: condition === undefined ? tags : { ...tags, condition },
    checkpoint_count: lifecycle?.checkpoint_count ?? 0,
    recovery_count: lifecycle?.recovery_count ?? 0,
    perplexity,
    metrics,
  };
}

export async function listRuns(scope: RunScope, query: RunsQuery, read = readFacts): Promise<RunsReply> {
  const { state, metrics } = query;
  const limit = state === undefined ? query.limit + 1 : Math.max(query.limit + 1, RUNS_PER_SEARCH);
  const found: { summary: RunSummary; key: [Micros, string] }[] = [];
  let after = readCursor(query.cursor, cursorKey);
  for (let isExhausted = false; !isExhausted && found.length <= query.limit;) {
    const page = await read(scope, query, { after, limit, metrics });
    for (const facts of page) {
      const summary = describeRun(scope, facts, query.silent_after);
      after = [facts.activity.started, summary.run_id];
      if (state?.includes(summary.state) ?? true) found.push({ summary, key: after });
    }
    isExhausted = page.length < limit;
  }
  const { items, next_cursor } = toPage(found, query.limit, ({ key }) => key);
  return { runs: items.map(({ summary }) => summary), next_cursor };
}

export async function getRun(scope: RunScope, id: string, silentAfter: Micros): Promise<RunDetail> {
  const [[facts], timeline] = await Promise.all([
    readFacts(scope, { ids: [id] }, { limit: 1 }),
    readTimeline(scope, id),
  ]);
  if (facts === undefined) throw noSuchRun(id);
  return { ...describeRun(scope, facts, silentAfter), ...timeline };
}
