import type { Platform } from "../../platform/platform.js";
import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import type { Store } from "../../platform/store/store.js";
import { metricsAboutRuns } from "../../conventions/run-events.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import type { TagFilters } from "../../schemas/common/tag-filters.js";
import type { Micros } from "../../schemas/common/time.js";
import { CHUNK_TAG } from "../../schemas/runs/chunks.js";
import { passes } from "../conditions.js";
import { experimentsOf } from "../experiments/find.js";
import { experimentViewOf, type ExperimentView } from "../experiments/view.js";

/** Where one request reads runs from. */
export interface RunScope {
  store: Store;
  tenant: string;
  now: Micros;
  experiments: ExperimentView;
  /** When each experiment that is in the bin was moved there, by id. */
  binnedExperiments: Map<string, string>;
}

export async function runScopeOf({ store, clock, documents }: Platform, tenant: string): Promise<RunScope> {
  const binnedExperiments = new Map<string, string>();
  for (const { id, binned_at } of await experimentsOf(documents, tenant)) {
    if (binned_at !== undefined) binnedExperiments.set(id, binned_at);
  }
  const experiments = await experimentViewOf(documents, tenant);
  return { store, tenant, now: clock.now(), experiments, binnedExperiments };
}

export interface RunChoice {
  ids?: string[];
  experiment_id?: string;
  tags?: TagFilters;
}

export const runOfSeries = sql`tags['run_id']`;

/** Of the processes of one job, the lowest that logs a metric speaks for the run. */
export const rankOfSeries = sql`toUInt32OrZero(tags['rank'])`;

export const isChunkedSeries = sql`mapContains(tags, ${CHUNK_TAG})`;

const experimentOfSeries = sql`tags['experiment_id']`;

export function tagConditions({ experiments }: RunScope, tags: TagFilters = {}): Sql[] {
  return Object.entries(tags).map(([key, filter]) => {
    const own = sql`tags[${key}]`;
    return passes(key === "condition" ? experiments.condition(own, experimentOfSeries) : own, filter);
  });
}

/** A condition on the `series` table that keeps every series of the chosen runs. */
export function seriesOfRuns(scope: RunScope, { ids, experiment_id, tags }: RunChoice): Sql {
  const filters = tagConditions(scope, tags);
  if (experiment_id !== undefined) filters.push(passes(experimentOfSeries, experiment_id));
  const ofTenant = sql`tenant = ${scope.tenant}`;
  return allOf([
    ofTenant,
    sql`${runOfSeries} != ''`,
    sql`name NOT IN ${metricsAboutRuns}`,
    scope.experiments.hidesDeleted(experimentOfSeries),
    ids && passes(runOfSeries, ids),
    filters.length > 0 &&
      sql`${runOfSeries} IN (SELECT ${runOfSeries} FROM series WHERE ${allOf([ofTenant, ...filters])})`,
  ]);
}

export function noSuchRun(id: string): CupelError {
  return new CupelError("not_found", `There is no run ${quote(id)}. GET /api/v1/runs lists them.`);
}
