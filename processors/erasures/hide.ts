// Deletes an erasure's rows from every table. Whatever is found through another row goes before that row,
// so that all of this can be done again after a crash at any point.
import { isAmongSeries, tablesErasedWith, textsIn } from "../../platform/store/erased-tables.js";
import type { SelectedRows } from "../../platform/store/erased-tables.js";
import type { ErasedWith, TableDefinition } from "../../platform/store/migrations/migration.js";
import { allOf, identifier, list, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import { ALERTS_METRIC } from "../../schemas/alerts/alerts.js";
import { erasureLimits, wholeIds, type Target } from "../../schemas/erasures.js";
import { lineageKeys, sampleLineageKeys } from "../../schemas/traces/lineage.js";
import { carryOut, planDelete, planDeletes, type Doomed } from "./deletes.js";
import type { Job } from "./job.js";
import { deleteLeftovers, type Scope } from "./leftovers.js";
import { ownSteps } from "./own-steps.js";
import { freeEmptiedKeys, keysAtStake, type KeyUse } from "./resend-keys.js";
import { replaceRollups } from "./rollups.js";

const time = sql`time`;
const arrival = sql`arrival`;

function ofAlerts({ alertSeries, resolvedAt }: Target): Sql {
  return sql`(name = ${ALERTS_METRIC} AND ${isAmongSeries(alertSeries)} AND arrival <= ${resolvedAt})`;
}

function wholeSeriesIn(table: string, { ofTenant, rows }: Job): Doomed {
  const within = allOf([ofTenant, rows.isInReach(time, arrival)]);
  return { table, where: rows.ofWholeSeries ?? sql`false`, by: sql`series`, within };
}

/** Another node may have given another event the same time and arrival. Its ids then tell whose row is whose. */
function ofEvents(
  { name: table, columns, timeColumn = "time" }: TableDefinition,
  { ofTenant, rows }: Job,
): Doomed[] {
  if (rows.events.count === 0) return [];
  const ids = lineageKeys.filter((key) => new RegExp(`\\b${key} `).test(columns)).map(identifier);
  const at = identifier(timeColumn);
  const stamps = sql`(SELECT time, arrival FROM events WHERE ${rows.events.where})`;
  const others = sql`SELECT ${list([time, arrival, ...ids])} FROM events
    WHERE ${ofTenant} AND (time, arrival) IN ${stamps} AND NOT ${rows.events.where}`;
  const by = list([at, arrival, ...ids]);
  return [
    {
      table,
      where: sql`(${at}, arrival) IN ${stamps} AND (${by}) NOT IN (${others})`,
      by,
      within: ofTenant,
      time: at,
    },
  ];
}

const ways: Record<ErasedWith, (table: TableDefinition, job: Job) => Doomed[] | Promise<Doomed[]>> = {
  point({ name: table }, job) {
    const { whole, picked } = job.rows.points.get(table)!;
    const by = list([sql`series`, time, arrival, ...sampleLineageKeys.map(identifier)]);
    const singly = { table, where: picked.where, by, within: job.ofTenant, time };
    return whole.count === 0 ? [singly] : [singly, wholeSeriesIn(table, job)];
  },
  series({ name: table }, job) {
    const { target, ofTenant } = job;
    const alerts = { table, where: ofAlerts(target), by: sql`series, arrival`, within: ofTenant };
    return [wholeSeriesIn(table, job), ...(target.alertSeries.length > 0 ? [alerts] : [])];
  },
  event: ofEvents,
  trace({ name: table, timeColumn = "time" }, { ofTenant, target, rows }) {
    const within = sql`${ofTenant} AND arrival < ${target.before}`;
    return [{ table, where: rows.ofTraces(), by: sql`trace_id`, within, time: identifier(timeColumn) }];
  },
  run({ name: table }, { ofTenant, target }) {
    const runs = wholeIds(target, "run_id");
    const within = sql`${ofTenant} AND arrival < ${target.before}`;
    return runs.length === 0
      ? []
      : [{ table, where: sql`run_id IN ${textsIn(runs)}`, by: sql`run_id`, within }];
  },
  "own step"({ name }, job) {
    const step = ownSteps[name];
    if (step === undefined) throw new Error(`no step erases the table ${name}`);
    return typeof step === "string" ? [] : step(job);
  },
};

async function planTables(job: Job): Promise<Sql[]> {
  const found = Object.entries(ways).flatMap(([way, doomedIn]) =>
    tablesErasedWith(way as ErasedWith).map(async (table) =>
      planDeletes(job.store, await doomedIn(table, job)),
    ),
  );
  return (await Promise.all(found)).flat();
}

function planEvents({ store, ofTenant, rows }: Job): Promise<Sql[]> {
  const by = list([time, arrival, sql`document`, sql`mapValues(tags)`, ...lineageKeys.map(identifier)]);
  return planDelete(store, { table: "events", where: rows.events.where, by, within: ofTenant, time });
}

/** Where rows are about to go, and so where leftovers may be. */
async function scopeOf({ store, tenant, target, rows }: Job): Promise<Scope> {
  const sources = [
    sql`SELECT '' AS name, trace_id FROM events WHERE ${rows.events.where}`,
    sql`SELECT name, '' FROM series WHERE ${rows.ofWholeSeries ?? false}`,
    sql`SELECT name, '' FROM exemplars WHERE ${rows.exemplars}`,
    ...[...rows.points].map(
      ([table, { whole, picked }]) =>
        sql`SELECT name, trace_id FROM ${identifier(table)} WHERE ${whole.where} OR ${picked.where}`,
    ),
  ];
  const [{ names, traces }] = await selectRows<Record<"names" | "traces", string[]>>(
    store,
    sql`SELECT groupUniqArrayIf(name, name != '') AS names, groupUniqArray(${erasureLimits.traces})(trace_id) AS traces
        FROM (${list(sources, " UNION ALL ")})`,
  );
  // A series is a link without a trace.
  const listed = [...target.traces, ...traces, ...(names.length > 0 ? [""] : [])];
  return {
    tenant,
    names,
    traces: traces.length < erasureLimits.traces ? listed : undefined,
    before: target.before,
  };
}

function withAlertSamples({ rows, target, ofTenant }: Job): SelectedRows {
  if (target.alertSeries.length === 0) return rows;
  const { whole, picked } = rows.points.get("samples")!;
  const more = {
    count: picked.count + 1,
    where: sql`(${picked.where} OR ${ofTenant} AND ${ofAlerts(target)})`,
  };
  return { ...rows, points: new Map(rows.points).set("samples", { whole, picked: more }) };
}

/**
 * No rows may be added to the store meanwhile. After an interruption, the rows that would show where to look for
 * leftovers may be gone. Gives the resend keys that it has freed.
 */
export async function hide(given: Job, isResumed: boolean): Promise<KeyUse[]> {
  const job = { ...given, rows: withAlertSamples(given) };
  const { store, tenant, target } = job;
  const [others, events, atStake, scope] = await Promise.all([
    planTables(job),
    planEvents(job),
    keysAtStake(job),
    isResumed ? { tenant, before: target.before } : scopeOf(job),
  ]);
  await replaceRollups(job);
  await carryOut(store, others);
  await carryOut(store, events);
  const freed = await freeEmptiedKeys(job, atStake);
  await deleteLeftovers(store, scope);
  return freed;
}
