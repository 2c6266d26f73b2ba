// What the store knows of runs. None of it depends on the clock, so it holds until the run logs again.
import type { RunSummary } from "../../schemas/runs/runs.js";
import { readActivity, readChunkedFigures, readPaces, readRunTags } from "./activity.js";
import type { Activity, ActivityPage } from "./activity.js";
import { mergeDescriptions, type RunDescription } from "./configuration.js";
import { readLifecycles, type Lifecycle } from "./lifecycle.js";
import { summarizeMetrics } from "./metric-summaries.js";
import type { RunChoice, RunScope } from "./scope.js";

export interface RunFacts extends Pick<
  RunSummary,
  "labels" | "config" | "tags" | "steps_per_second" | "metrics" | "perplexity"
> {
  activity: Omit<Activity, "figures">;
  lifecycle: Lifecycle | undefined;
  description: RunDescription;
}

/** Newest first. */
export async function readFacts(scope: RunScope, choice: RunChoice, page: ActivityPage): Promise<RunFacts[]> {
  const activities = await readActivity(scope, choice, page);
  if (activities.length === 0) return [];
  const ids = activities.map(({ run }) => run);
  const [lifecycles, tagsByRun, paces, chunked] = await Promise.all([
    readLifecycles(scope, ids),
    readRunTags(scope, { ids }),
    readPaces(scope, activities),
    readChunkedFigures(scope, activities),
  ]);

  return activities.map(({ figures, ...activity }) => {
    const { run } = activity;
    const lifecycle = lifecycles.get(run);
    const description = mergeDescriptions(lifecycle?.descriptions ?? []);
    return {
      activity,
      lifecycle,
      description,
      labels: Object.fromEntries(description.labels),
      config: Object.fromEntries(description.config),
      tags: tagsByRun.get(run) ?? {},
      steps_per_second: paces.get(run) ?? null,
      ...summarizeMetrics(figures.concat(chunked.get(run) ?? []), description.goals),
    };
  });
}
