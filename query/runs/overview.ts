import { groupBy } from "../../analysis/collections.js";
import { paramText } from "../../conventions/mlflow/runs.js";
import { own } from "../../schemas/common/json.js";
import { overviewLimits } from "../../schemas/runs/overview.js";
import type { OverviewQuery, RunGroup, RunOverview, RunSetting } from "../../schemas/runs/overview.js";
import type { RunSummary } from "../../schemas/runs/runs.js";
import type { KnownRun } from "./describe.js";
import { runsAmong, searchOf, vocabulary } from "./listing.js";
import type { RunBook } from "./run-book.js";
import type { RunScope } from "./scope.js";
import { fieldOf } from "./search/fields.js";
import { parseOrder } from "./search/syntax.js";

function metricsOf(runs: RunSummary[]): string[] {
  const names = new Set<string>();
  for (const { metrics } of runs) for (const name in metrics) names.add(name);
  return [...names].sort().slice(0, overviewLimits.names);
}

function settingsOf(entity: RunSetting["entity"], ofEachRun: Record<string, unknown>[]): RunSetting[] {
  const tallies = new Map<string, { runs: number; values: Set<unknown> }>();
  for (const settings of ofEachRun) {
    for (const key in settings) {
      const tally = tallies.get(key) ?? { runs: 0, values: new Set() };
      if (tally.runs++ === 0) tallies.set(key, tally);
      tally.values.add(settings[key]);
    }
  }
  const inOrder = [...tallies].sort(([left], [right]) => (left < right ? -1 : 1));
  return inOrder.slice(0, overviewLimits.names).map(([key, { runs, values }]) => {
    const texts = [...new Set([...values].map(paramText))];
    return { entity, key, runs, distinct: texts.length, values: texts.slice(0, overviewLimits.listedValues) };
  });
}

/** A group in which a run has diverged has no mean: that of the others would flatter it. */
function meansOf(runs: KnownRun[], names: string[]): RunGroup["means"] {
  const means = names.map((name) => {
    const values = runs.flatMap(({ summary }) => own(summary.metrics, name)?.last ?? []).map(Number);
    return [name, values.reduce((sum, value) => sum + value, 0) / values.length] as const;
  });
  return Object.fromEntries(means.filter(([, mean]) => Number.isFinite(mean)));
}

export async function readOverview(
  scope: RunScope,
  book: RunBook,
  query: OverviewQuery,
): Promise<RunOverview> {
  const search = searchOf(query);
  const fields = query.group_by.flatMap(parseOrder).map(({ name }) => fieldOf(vocabulary, name));
  const runs = search.page(await runsAmong(scope, book, query), Infinity).items;
  const valuesOf = (run: KnownRun): RunGroup["values"] =>
    fields.map((field) => field.read(run)?.toString() ?? null);
  const groups = [...groupBy(runs, (run) => JSON.stringify(valuesOf(run))).values()];
  const summaries = runs.map(({ summary }) => summary);
  return {
    total: runs.length,
    metrics: metricsOf(summaries),
    settings: [
      ...settingsOf(
        "params",
        summaries.map(({ config }) => config),
      ),
      ...settingsOf(
        "tags",
        summaries.map(({ tags, labels }) => ({ ...tags, ...labels })),
      ),
    ],
    group_count: groups.length,
    groups: groups.slice(0, overviewLimits.groups).map((members) => ({
      values: valuesOf(members[0]),
      count: members.length,
      run_ids: members.slice(0, overviewLimits.listedRuns).map(({ summary }) => summary.run_id),
      means: meansOf(members, query.metrics ?? []),
    })),
  };
}
