import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import type { Store } from "../../platform/store/store.js";
import { CupelError, quote } from "../../schemas/errors.js";
import type { TagFilters } from "../../schemas/tag-filters.js";
import type { Micros } from "../../schemas/time.js";
import { passes } from "../conditions.js";

/** Where one request reads runs from. */
export interface RunScope {
  store: Store;
  tenant: string;
  now: Micros;
  /** A condition on the `series` table that hides deleted experiments. */
  visible?: Sql;
}

export interface RunChoice {
  ids?: string[];
  experiment_id?: string;
  tags?: TagFilters;
}

export const runOfSeries = sql`tags['run_id']`;

export function tagConditions(tags: TagFilters = {}): Sql[] {
  return Object.entries(tags).map(([key, filter]) => passes(sql`tags[${key}]`, filter));
}

/** A condition on the `series` table that keeps every series of the chosen runs. */
export function seriesOfRuns({ tenant, visible }: RunScope, { ids, experiment_id, tags }: RunChoice): Sql {
  const filters = [
    ...tagConditions(tags),
    ...tagConditions(experiment_id === undefined ? {} : { experiment_id }),
  ];
  const ofTenant = sql`tenant = ${tenant}`;
  return allOf([
    ofTenant,
    sql`${runOfSeries} != ''`,
    visible,
    ids && passes(runOfSeries, ids),
    filters.length > 0 &&
      sql`${runOfSeries} IN (SELECT ${runOfSeries} FROM series WHERE ${allOf([ofTenant, ...filters])})`,
  ]);
}

export function noSuchRun(id: string): CupelError {
  return new CupelError("not_found", `There is no run ${quote(id)}. GET /api/v1/runs lists them.`);
}
