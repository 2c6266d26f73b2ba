// An extreme cannot be taken back out of a rollup, so each hour that loses a sample is added up again.
import { randomUUID } from "node:crypto";
import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import { HOUR, hourOf } from "../../schemas/common/time.js";
import { carryOut, planDeletes } from "./deletes.js";
import type { Job } from "./job.js";

const hour = sql`(time - positiveModulo(time, ${HOUR}))`;

/** The twin of `rollUp`. */
function addUp(where: Sql): Sql {
  return sql`
    INSERT INTO rollups (period, tenant, name, series, time, count, non_finite, sum, spread, min, max, first, last, max_step)
    SELECT max(period), tenant, name, series, ${hour} AS hour, countIf(isFinite(value)), countIf(NOT isFinite(value)),
           sumKahanStateIf(value, isFinite(value)), varPopStableStateIf(value, isFinite(value)),
           min(if(isFinite(value), value, inf)), max(if(isFinite(value), value, -inf)),
           min((time, arrival, value)), max((time, arrival, value)), max(step)
    FROM samples WHERE ${where} GROUP BY tenant, name, series, hour
    SETTINGS insert_deduplication_token = ${randomUUID()}, max_partitions_per_insert_block = 0`;
}

/** The hours that the range covers from end to end. They need not be listed. An import may share any hour. */
function wholeHours({ target, rows }: Job): Sql | undefined {
  const { from, to, imported } = target;
  if (rows.ofWholeSeries === undefined || imported !== undefined) return undefined;
  return allOf([
    from !== undefined && sql`time >= ${hourOf(from + HOUR - 1)}`,
    to !== undefined && sql`time < ${hourOf(to)}`,
  ]);
}

/** Call it before the samples are deleted, so that it can be repeated after a crash. */
export async function replaceRollups(job: Job): Promise<void> {
  const { store, ofTenant, rows } = job;
  const { whole, picked } = rows.points.get("samples")!;
  const { ofWholeSeries = sql`false` } = rows;
  const hours = wholeHours(job);
  const isInWholeHour = hours === undefined ? sql`false` : sql`(${ofWholeSeries} AND ${hours})`;
  const isErased = sql`(${whole.where} OR ${picked.where})`;
  const touched = sql`SELECT name, series, ${hour} FROM samples WHERE ${isErased} AND NOT ${isInWholeHour}`;
  // Retention may have taken the samples, and then only the rollups say where they lay.
  const covered = sql`
    SELECT name, series, time FROM rollups WHERE ${ofWholeSeries} AND NOT ${isInWholeHour} GROUP BY name, series, time
    HAVING ${rows.isInReach(sql`min(first).1`, sql`min(first).2`)} AND ${rows.isInReach(sql`max(last).1`, sql`max(last).2`)}`;
  const listed = sql`(${touched} UNION ALL ${covered})`;

  const statements = await planDeletes(store, [
    { table: "rollups", where: isInWholeHour, by: sql`series`, within: allOf([ofTenant, hours]) },
    {
      table: "rollups",
      where: sql`(name, series, time) IN ${listed}`,
      by: sql`series, time`,
      within: ofTenant,
      time: sql`time`,
    },
  ]);
  await carryOut(store, statements);
  if (statements.length + whole.count + picked.count === 0) return;
  const isReplaced = sql`(${isInWholeHour} OR (name, series, ${hour}) IN (${touched}))`;
  await store.execute(addUp(sql`${ofTenant} AND ${isReplaced} AND NOT ${isErased}`), { mayTakeLong: true });
}
