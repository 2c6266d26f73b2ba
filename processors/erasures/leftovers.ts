// Series, links and the like are written once for many items. They go when the last of those has gone.
import { tablesErasedWith, textsIn } from "../../platform/store/erased-tables.js";
import { allOf, identifier, list, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import type { Micros } from "../../schemas/common/time.js";
import { lineageKeys, sampleLineageKeys } from "../../schemas/traces/lineage.js";
import { carryOut, planDelete } from "./deletes.js";

/** So many links are checked at a time, which bounds the memory that it takes. */
const LINKS_AT_ONCE = 5_000_000;

/** Where leftovers may be. What is left out is not narrowed. */
export interface Scope {
  tenant?: string;
  /** The names of metrics. */
  names?: string[];
  /** With "" for links that have no trace. */
  traces?: string[];
  /** A description that came later stays, since its points may be yet to come. */
  before: Micros;
}

function union(queries: Sql[]): Sql {
  return sql`(${list(queries, " UNION ALL ")})`;
}

function ofTenant({ tenant }: Scope): Sql {
  return tenant === undefined ? sql`true` : sql`tenant = ${tenant}`;
}

function planSeries(store: Store, scope: Scope): Promise<Sql[]> {
  if (scope.names?.length === 0) return Promise.resolve([]);
  const among = allOf([ofTenant(scope), scope.names && sql`name IN ${scope.names}`]);
  // Rollups stand for samples, which never outlive them.
  const tables = ["rollups", "distributions", "stale_markers", "exemplars"];
  const used = union(tables.map((table) => sql`SELECT series FROM ${identifier(table)} WHERE ${among}`));
  const where = sql`${among} AND series NOT IN ${used}`;
  return planDelete(store, { table: "series", where, by: sql`series`, within: ofTenant(scope) });
}

/** Prometheus describes a histogram or a counter under its name without the suffix. */
function planDescriptions(store: Store, scope: Scope): Promise<Sql[]> {
  const families = sql`
    SELECT tenant, arrayJoin([name, replaceRegexpOne(name, '_(bucket|sum|count|total|created|info)$', '')])
    FROM (SELECT DISTINCT tenant, name FROM series WHERE ${ofTenant(scope)})`;
  const within = sql`${ofTenant(scope)} AND arrival < ${scope.before}`;
  return planDelete(store, {
    table: "descriptions",
    where: sql`(tenant, name) NOT IN (${families})`,
    by: sql`tenant, name`,
    within,
  });
}

function planRuns(store: Store, scope: Scope): Promise<Sql[]> {
  // Nearly every event gives a series, so the others are few.
  const withSeries = sql`(SELECT tenant, tags['run_id'] FROM series WHERE ${ofTenant(scope)})`;
  const plans = tablesErasedWith("run").map(async ({ name: table }) => {
    const isBare = sql`${ofTenant(scope)} AND run_id != '' AND (tenant, run_id) NOT IN ${withSeries}`;
    if (
      (await selectRows(store, sql`SELECT 1 FROM ${identifier(table)} WHERE ${isBare} LIMIT 1`)).length === 0
    )
      return [];
    const where = sql`${isBare} AND (tenant, run_id) NOT IN (SELECT tenant, run_id FROM events WHERE ${isBare})`;
    return planDelete(store, { table, where, by: sql`tenant, run_id`, within: ofTenant(scope) });
  });
  return Promise.all(plans).then((each) => each.flat());
}

/** The twin of `linkLineage`: a query of the hashes of the links that the stored items give. */
function linksInUse(scope: Scope, ofTraces: Sql, link: Sql): Sql {
  const tenant = ofTenant(scope);
  const seriesIds = sql`tags['experiment_id'] AS experiment_id, tags['run_id'] AS run_id`;
  const linked = sql`FROM series WHERE ${tenant} AND linked`;
  const ofItems = ["spans", "events"].map(
    (table) => sql`SELECT ${link} FROM ${identifier(table)} WHERE ${tenant} AND ${ofTraces}`,
  );
  const ofPoints = tablesErasedWith("point").map(
    ({ name }) => sql`
      SELECT ${link} FROM ${identifier(name)} AS points
      INNER JOIN (SELECT series AS known, ${seriesIds} ${linked} LIMIT 1 BY series) AS ids ON series = known
      WHERE ${tenant} AND (tenant, name, series) IN (SELECT tenant, name, series ${linked}) AND ${ofTraces}`,
  );
  const blanks = sampleLineageKeys.map((key) => sql`'' AS ${identifier(key)}`);
  const ofSeries = sql`SELECT ${link} FROM (SELECT tenant, ${list(blanks)}, ${seriesIds} FROM series WHERE ${tenant}) WHERE ${ofTraces}`;
  return union([...ofItems, ...ofPoints, ofSeries]);
}

async function planLinks(store: Store, scope: Scope): Promise<Sql[]> {
  if (scope.traces?.length === 0) return [];
  const among = scope.traces === undefined ? sql`true` : sql`trace_id IN ${textsIn(scope.traces)}`;
  const within = ofTenant(scope);
  const [{ count }] = await selectRows<{ count: number }>(
    store,
    sql`SELECT count() AS count FROM lineage WHERE ${within} AND ${among}`,
  );
  const by = list([sql`tenant`, ...lineageKeys.map(identifier)]);
  const link = sql`cityHash64(${by})`;
  const shares = Math.ceil(count / LINKS_AT_ONCE);
  const statements: Sql[] = [];
  for (let share = 0; share < shares; share++) {
    const ofTraces = allOf([among, shares > 1 && sql`cityHash64(trace_id) % ${shares} = ${share}`]);
    const where = sql`${ofTraces} AND ${link} NOT IN ${linksInUse(scope, ofTraces, link)}`;
    statements.push(...(await planDelete(store, { table: "lineage", where, by, within })));
  }
  return statements;
}

/** These follow from the series that are left. */
async function planOthers(store: Store, scope: Scope): Promise<Sql[]> {
  const plans = [planDescriptions, planRuns, planLinks].map((plan) => plan(store, scope));
  return (await Promise.all(plans)).flat();
}

/** While processors are at work, this may be true of rows whose items are about to be stored. */
export async function mayHaveLeftovers(store: Store, scope: Scope): Promise<boolean> {
  return (await planSeries(store, scope)).length > 0 || (await planOthers(store, scope)).length > 0;
}

/** No rows may be added meanwhile. */
export async function deleteLeftovers(store: Store, scope: Scope): Promise<void> {
  await carryOut(store, await planSeries(store, scope));
  await carryOut(store, await planOthers(store, scope));
}
