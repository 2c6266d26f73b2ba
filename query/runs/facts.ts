// What the store knows of runs. None of it depends on the clock, so it holds until the run logs again.
import type { RunSummary } from "../../schemas/runs/runs.js";
import { readActivity, readPaces, withRecounts } from "./activity.js";
import type { Activity, ActivityPage } from "./activity.js";
import { mergeDescriptions, type RunDescription } from "./configuration.js";
import { readLifecycles, type Lifecycle } from "./lifecycle.js";
import { summarizeMetrics } from "./metric-summaries.js";
import { readRunSeries, type RunSeries } from "./run-series.js";
import type { RunChoice, RunScope } from "./scope.js";

export interface RunFacts extends Pick<
  RunSummary,
  "labels" | "config" | "tags" | "steps_per_second" | "metrics" | "perplexity"
> {
  activity: Omit<Activity, "figures">;
  lifecycle: Lifecycle | undefined;
  description: RunDescription;
  series: RunSeries;
}

async function seriesOf(
  scope: RunScope,
  choice: RunChoice,
  known: Map<string, RunSeries>,
): Promise<Map<string, RunSeries>> {
  const ids = choice.ids!.filter((id) => !known.has(id));
  return ids.length === 0 ? known : new Map([...known, ...(await readRunSeries(scope, { ...choice, ids }))]);
}

/** Newest first. `known` has the series of some of the runs that `choice.ids` names. */
export async function readFacts(
  scope: RunScope,
  choice: RunChoice,
  page: ActivityPage,
  known = new Map<string, RunSeries>(),
): Promise<RunFacts[]> {
  const named = choice.ids && (await seriesOf(scope, choice, known));
  const rolledUp = named?.size === 0 ? [] : await readActivity(scope, choice, page, named);
  if (rolledUp.length === 0) return [];
  const ids = rolledUp.map(({ run }) => run);
  const activities = await withRecounts(scope, rolledUp, page);
  const [lifecycles, seriesByRun, paces] = await Promise.all([
    readLifecycles(scope, ids),
    named ?? readRunSeries(scope, { ids }),
    readPaces(scope, activities),
  ]);

  return activities.map(({ figures, ...activity }) => {
    const { run } = activity;
    const lifecycle = lifecycles.get(run);
    const description = mergeDescriptions(lifecycle?.descriptions ?? []);
    const series = seriesByRun.get(run) ?? { parts: [], hasBuckets: true, tags: {} };
    return {
      series,
      activity,
      lifecycle,
      description,
      labels: Object.fromEntries(description.labels),
      config: Object.fromEntries(description.config),
      tags: series.tags,
      steps_per_second: paces.get(run) ?? null,
      ...summarizeMetrics(figures, description.goals),
    };
  });
}
