import { CupelError } from "../../schemas/common/errors.js";
import { identifier, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows, unlessDenied, type Store } from "../../platform/store/store.js";

/** Well within the client's patience. */
const SEARCH_SECONDS = 60;

/** Says yes if the table is too large to tell, since deleting nothing does no harm. */
async function mayHaveAny(store: Store, table: string, expired: Sql): Promise<boolean> {
  const query = sql`SELECT 1 FROM ${identifier(table)} WHERE ${expired} LIMIT 1
    SETTINGS max_execution_time = ${SEARCH_SECONDS}`;
  try {
    return (await selectRows(store, query)).length > 0;
  } catch (error) {
    if (error instanceof CupelError && error.code === "query_too_costly") return true;
    throw error;
  }
}

/** Throws if ClickHouse keeps failing at one, which also holds up every later one of that table. */
async function isDeleting(store: Store, table: string): Promise<boolean> {
  const query = sql`SELECT command LIKE '%DELETE%' AS deletes, latest_fail_reason AS failure FROM system.mutations
    WHERE database = ${store.database} AND table = ${table} AND NOT is_done`;
  const pending = (await unlessDenied(selectRows<{ deletes: number; failure: string }>(store, query))) ?? [];
  const failing = pending.find(({ failure }) => failure !== "");
  if (failing !== undefined)
    throw new Error(`ClickHouse cannot rewrite it: ${failing.failure.split("\n")[0]}`);
  return pending.some(({ deletes }) => deletes === 1);
}

/** A table has one delete at a time, or slow ones would pile up. */
export async function needsDelete(store: Store, table: string, expired: Sql): Promise<boolean> {
  return !(await isDeleting(store, table)) && (await mayHaveAny(store, table, expired));
}
