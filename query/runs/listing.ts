import { z } from "zod";
import { own } from "../../schemas/json.js";
import { readCursor, toPage } from "../../schemas/pages.js";
import type { RunDetail, RunsQuery, RunsReply, RunSummary } from "../../schemas/runs.js";
import { formatTime, SECOND, type Micros } from "../../schemas/time.js";
import { readActivity, readChunkedFigures, readPaces, readRunTags, type Activity } from "./activity.js";
import { mergeDescriptions } from "./configuration.js";
import { readLifecycles, readTimeline, stateOf } from "./lifecycle.js";
import { MetricSummaries } from "./metric-summaries.js";
import { noSuchRun, type RunScope } from "./scope.js";

/** A state is known only once a run is read, so a listing by state reads this many at a time at least. */
const RUNS_PER_SEARCH = 1000;

const cursorKey = z.tuple([z.int(), z.string()]);

async function describeRuns(
  scope: RunScope,
  activities: Activity[],
  silentAfter: Micros,
): Promise<RunSummary[]> {
  if (activities.length === 0) return [];
  const ids = activities.map(({ run }) => run);
  const [lifecycles, tagsByRun, paces, chunked] = await Promise.all([
    readLifecycles(scope, ids),
    readRunTags(scope, { ids }),
    readPaces(scope, activities),
    readChunkedFigures(scope, activities),
  ]);

  const summaries = new MetricSummaries();
  return activities.map((activity) => {
    const { run, started, updated, top_step, figures } = activity;
    const lifecycle = lifecycles.get(run);
    const [declared, declaredAt = 0, reason] = lifecycle?.declared ?? [];
    const { name, config, goals } = mergeDescriptions(lifecycle?.descriptions ?? []);
    const state = stateOf(activity, lifecycle, scope.now - silentAfter);
    const hasEnded = state === "finished" || state === "failed";
    const tags = tagsByRun.get(run) ?? {};
    const experimentId = own(tags, "experiment_id");
    const condition = own(tags, "condition") ?? scope.experiments.conditions.get(experimentId ?? "");
    return {
      run_id: run,
      name: name ?? null,
      experiment_id: experimentId ?? null,
      state,
      reason: (state === declared && state !== "running" && reason) || null,
      started_at: formatTime(started),
      updated_at: formatTime(updated),
      ended_at: hasEnded ? formatTime(declaredAt) : null,
      duration_seconds: ((hasEnded ? declaredAt : updated) - started) / SECOND,
      last_step: top_step < 0 ? null : top_step,
      steps_per_second: paces.get(run) ?? null,
      config: Object.fromEntries(config),
      tags: condition === undefined ? tags : { ...tags, condition },
      checkpoint_count: lifecycle?.checkpoint_count ?? 0,
      recovery_count: lifecycle?.recovery_count ?? 0,
      ...summaries.summarize(figures.concat(chunked.get(run) ?? []), goals),
    };
  });
}

export async function listRuns(scope: RunScope, query: RunsQuery): Promise<RunsReply> {
  const { state, metrics } = query;
  const limit = state === undefined ? query.limit + 1 : Math.max(query.limit + 1, RUNS_PER_SEARCH);
  const found: { summary: RunSummary; key: [Micros, string] }[] = [];
  let after = readCursor(query.cursor, cursorKey);
  for (let isExhausted = false; !isExhausted && found.length <= query.limit;) {
    const activities = await readActivity(scope, query, { after, limit, metrics });
    const summaries = await describeRuns(scope, activities, query.silent_after);
    for (const [index, summary] of summaries.entries()) {
      after = [activities[index].started, summary.run_id];
      if (state?.includes(summary.state) ?? true) found.push({ summary, key: after });
    }
    isExhausted = activities.length < limit;
  }
  const { items, next_cursor } = toPage(found, query.limit, ({ key }) => key);
  return { runs: items.map(({ summary }) => summary), next_cursor };
}

export async function getRun(scope: RunScope, id: string, silentAfter: Micros): Promise<RunDetail> {
  const activities = await readActivity(scope, { ids: [id] }, { limit: 1 });
  if (activities.length === 0) throw noSuchRun(id);
  const [[summary], timeline] = await Promise.all([
    describeRuns(scope, activities, silentAfter),
    readTimeline(scope, id),
  ]);
  return { ...summary, ...timeline };
}
