import { groupedBy } from "../../analysis/collections.js";
import { meanInterval } from "../../analysis/statistics/intervals.js";
import { isConstant, summarize, type Summary } from "../../analysis/statistics/summary.js";
import { allOf, sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import { CupelError } from "../../schemas/common/errors.js";
import { own } from "../../schemas/common/json.js";
import { limits } from "../../schemas/common/limits.js";
import {
  runLimits,
  type AcrossRuns,
  type RunGroupsQuery,
  type RunGroupsReply,
  type RunSummary,
} from "../../schemas/runs/runs.js";
import { listRuns } from "./listing.js";
import { seriesOfRuns, type RunScope } from "./scope.js";
import { findSteppedSamples, stretchOf } from "./stepped-samples.js";

const SEED = /(^|[._/-])(seed|random_state|repeat)$/i;

type GroupPoint = RunGroupsReply["groups"][number]["points"][number];

function valueOf(run: RunSummary, key: string): string {
  const value = own(run.config, key) ?? own(run.tags, key) ?? own(run.labels, key) ?? "";
  return typeof value === "string" ? value : JSON.stringify(value);
}

/** The keys that tell these runs apart, other than their seeds. */
function differingKeys(runs: RunSummary[]): string[] {
  const keys = new Set(runs.flatMap((run) => [...Object.keys(run.config), ...Object.keys(run.tags)]));
  const differs = (key: string): boolean => runs.some((run) => valueOf(run, key) !== valueOf(runs[0], key));
  return [...keys].filter((key) => !SEED.test(key) && differs(key)).sort();
}

function intervalOf(summary: Summary, confidence: number): AcrossRuns["interval"] {
  if (summary.n < 2) return null;
  // Runs that agree exactly, as at step 0, still have a band: it has no width.
  return isConstant(summary) ? [summary.mean, summary.mean] : meanInterval(summary, confidence);
}

function acrossRuns(figures: unknown[], confidence: number): AcrossRuns {
  const values = figures.filter((figure) => typeof figure === "number");
  if (values.length === 0) return { n: 0, mean: null, interval: null, min: null, max: null };
  const summary = summarize(values);
  const { n, mean, min = null, max = null } = summary;
  return { n, mean, interval: intervalOf(summary, confidence), min, max };
}

/** Each run counts once at a point, with the mean of its latest value at each step of the stretch. */
async function readGroupPoints(
  scope: RunScope,
  groups: RunSummary[][],
  query: RunGroupsQuery,
): Promise<{ width: number; points: GroupPoint[][] }> {
  const points = groups.map((): GroupPoint[] => []);
  const ids = groups.flatMap((runs) => runs.map(({ run_id }) => run_id));
  const chosen = allOf([seriesOfRuns(scope, { ids }), sql`name = ${query.name}`]);
  const { runs, source, grids } = await findSteppedSamples(scope, chosen, query);
  const grid = grids.get(query.name);
  if (grid === undefined) return { width: 1, points };

  const groupOfRun = new Map(
    groups.flatMap((members, index) => members.map(({ run_id }) => [run_id, index])),
  );
  const rows = await selectRows<{ place: number; first_step: number; means: number[] }>(
    scope.store,
    sql`SELECT ${runs.map((run) => groupOfRun.get(run)!)}[position + 1] AS place, min(lowest) AS first_step,
               arraySort(groupArray(mean)) AS means
        FROM (
          SELECT position, ${stretchOf(grid)} AS stretch, min(step) AS lowest, avg(latest) AS mean
          FROM (SELECT position, step, argMax(value, (time, arrival)) AS latest FROM ${source} GROUP BY position, step)
          WHERE isFinite(latest) GROUP BY position, stretch)
        GROUP BY place, stretch ORDER BY first_step LIMIT ${limits.resultRows + 1}`,
  );
  if (rows.length > limits.resultRows) {
    throw new CupelError(
      "result_too_large",
      `The answer has over ${limits.resultRows} points. Lower "points".`,
    );
  }
  for (const { place, first_step, means } of rows) {
    points[place].push({ step: first_step, ...acrossRuns(means, query.confidence) });
  }
  return { width: grid.width, points };
}

export async function groupRuns(scope: RunScope, query: RunGroupsQuery): Promise<RunGroupsReply> {
  const { name, confidence } = query;
  const listed = await listRuns(scope, {
    ...query,
    metrics: [name],
    limit: runLimits.groupedRuns,
    silent_after: 0,
  });
  if (listed.next_cursor !== null) {
    const message = `Over ${runLimits.groupedRuns} runs match. Narrow them with "experiment_id", "tags" or "ids".`;
    throw new CupelError("result_too_large", message);
  }
  const runs = listed.runs.filter((run) => Object.hasOwn(run.metrics, name));
  const by = query.by ?? differingKeys(runs);
  const groups = groupedBy(runs, (run) => JSON.stringify(by.map((key) => valueOf(run, key)))).map(
    ([, members]) => members,
  );
  const { width, points } = await readGroupPoints(scope, groups, query);
  return {
    name,
    by,
    step_interval: width,
    groups: groups.map((members, index) => ({
      group: Object.fromEntries(by.map((key) => [key, valueOf(members[0], key)])),
      run_ids: members.map(({ run_id }) => run_id).sort(),
      last: acrossRuns(
        members.map((run) => run.metrics[name].last),
        confidence,
      ),
      best: acrossRuns(
        members.map((run) => run.metrics[name].best),
        confidence,
      ),
      points: points[index],
    })),
  };
}
