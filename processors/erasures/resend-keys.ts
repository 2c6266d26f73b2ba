// What has been erased may be sent again, and is then no resend. A request of which a part is left keeps its key,
// or a late retry would double that part.
import { firstNotBelow } from "../../analysis/collections.js";
import { textsIn } from "../../platform/store/erased-tables.js";
import { identifier, list, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import type { Micros } from "../../schemas/common/time.js";
import { deleteRows } from "./deletes.js";
import type { Job } from "./job.js";

export interface KeyUse {
  key: string;
  time: Micros;
}

interface KeyExtent extends KeyUse {
  /** Just past the arrival of its last item. */
  until: Micros;
}

/** The keys whose first item is about to go. */
export async function keysAtStake({ store, ofTenant, rows }: Job): Promise<KeyExtent[]> {
  const points = [...rows.points].flatMap(([table, { whole, picked }]) => [
    [table, whole] as const,
    [table, picked] as const,
  ]);
  const losing = [...points, ["events", rows.events] as const, ["spans", rows.spans] as const].filter(
    ([, { count }]) => count > 0,
  );
  if (losing.length === 0) return [];
  const known = sql`FROM resend_keys WHERE ${ofTenant} AND last_item >= 0`;
  // A plain sample may be stored with an earlier stamp of its request than its own.
  const starts = sql`SELECT arrayJoin([time, time + first_item]) ${known}`;
  const lost = losing.map(([table, { where, count }]) => {
    const isOfInterest = count > 1_000_000 ? sql`arrival IN (${starts})` : sql`true`;
    return sql`SELECT arrival FROM ${identifier(table)} WHERE ${where} AND ${isOfInterest}`;
  });
  return selectRows<KeyExtent>(
    store,
    sql`SELECT DISTINCT key, time, time + last_item + 1 AS until FROM (
          SELECT key, time, last_item, arrayJoin([time, time + first_item]) AS start ${known}
        ) WHERE start IN (${list(lost, " UNION ALL ")})`,
  );
}

/** Those of the keys within whose arrivals the table has no row. */
async function withoutRowsIn(
  store: Store,
  ofTenant: Sql,
  table: string,
  keys: KeyExtent[],
): Promise<KeyExtent[]> {
  if (keys.length === 0) return [];
  const edges = [...new Set(keys.flatMap(({ time, until }) => [time, until]))].sort(
    (left, right) => left - right,
  );
  const asArray = sql`arrayMap(edge -> toInt64(edge), splitByChar(',', ${edges.join()}))`;
  const rows = await selectRows<{ edge: Micros }>(
    store,
    sql`SELECT DISTINCT roundDown(arrival, ${asArray}) AS edge FROM ${identifier(table)}
        WHERE ${ofTenant} AND arrival >= ${edges[0]} AND arrival < ${edges.at(-1)!} ORDER BY edge`,
  );
  const occupied = rows.map(({ edge }) => edge);
  return keys.filter(({ time, until }) => !(occupied[firstNotBelow(occupied, time)] < until));
}

export function freeKeys(store: Store, ofTenant: Sql, keys: KeyUse[]): Promise<void> {
  const uses = textsIn(keys.map(({ key, time }) => `${key} ${time}`));
  const isListed = sql`key IN ${textsIn(keys.map(({ key }) => key))} AND concat(key, ' ', toString(time)) IN ${uses}`;
  const where = keys.length === 0 ? sql`false` : isListed;
  return deleteRows(store, { table: "resend_keys", where, by: sql`key, time`, within: ofTenant });
}

/** Call it once the items are deleted. It gives the keys that it has freed. */
export async function freeEmptiedKeys(
  { store, ofTenant, rows }: Job,
  atStake: KeyExtent[],
): Promise<KeyUse[]> {
  let emptied = atStake;
  for (const table of ["spans", "events", ...rows.points.keys()])
    emptied = await withoutRowsIn(store, ofTenant, table, emptied);
  await freeKeys(store, ofTenant, emptied);
  return emptied;
}
