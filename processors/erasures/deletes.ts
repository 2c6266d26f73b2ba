// ClickHouse applies a delete to every read at once, and rewrites the parts later. It also keeps the statement in a
// file for long after. So the rows are first looked up, and the statement names them only by hashes.
import { selectBlocks } from "../../platform/store/native.js";
import { allOf, identifier, Sql, sql } from "../../platform/store/sql.js";
import type { Store } from "../../platform/store/store.js";

/** ZooKeeper takes a statement of 1 MB at most. */
const KEYS_A_STATEMENT = 40_000;

export interface Doomed {
  table: string;
  where: Sql;
  /** Columns whose values, together with `within`, tell these rows from all others. */
  by: Sql;
  /** It goes into the statement, so it must hold nothing that is being erased. */
  within?: Sql;
  /** A column of times, by which ClickHouse can pass over most parts. */
  time?: Sql;
}

type Keys = { row_key: BigUint64Array; earliest: Float64Array; latest: Float64Array };

export function deleteStatement(table: string, condition: Sql): Sql {
  return sql`ALTER TABLE ${identifier(table)} DELETE WHERE ${condition} SETTINGS mutations_sync = 0`;
}

/** The statements that delete the rows. There are none if no row matches. */
export async function planDelete(store: Store, { table, where, by, within, time }: Doomed): Promise<Sql[]> {
  if (where.text === "false") return [];
  const key = sql`cityHash64(${by})`;
  const moment = sql`toInt64(${time ?? 0})`;
  const blocks = await selectBlocks<Keys>(
    store,
    sql`SELECT ${key} AS row_key, min(${moment}) AS earliest, max(${moment}) AS latest FROM ${identifier(table)}
        WHERE ${allOf([within, where])} GROUP BY row_key ORDER BY earliest
        SETTINGS max_block_size = ${KEYS_A_STATEMENT}`,
  );
  return blocks.flatMap(({ row_key, earliest, latest }) => {
    const statements: Sql[] = [];
    for (let from = 0; from < row_key.length; from += KEYS_A_STATEMENT) {
      const to = from + KEYS_A_STATEMENT;
      const last = latest.subarray(from, to).reduce((most, each) => Math.max(most, each));
      const isListed = sql`${key} IN (${new Sql(row_key.subarray(from, to).join())})`;
      const isInSpan = time && sql`${time} BETWEEN ${earliest[from]} AND ${last}`;
      statements.push(deleteStatement(table, allOf([within, isInSpan, isListed])));
    }
    return statements;
  });
}

export async function planDeletes(store: Store, doomed: Doomed[]): Promise<Sql[]> {
  return (await Promise.all(doomed.map((each) => planDelete(store, each)))).flat();
}

/** Lets every statement end before it throws, so that none runs on after a pause. */
export async function carryOut(store: Store, statements: Sql[]): Promise<void> {
  const results = await Promise.allSettled(statements.map((statement) => store.execute(statement)));
  const failed = results.find((result) => result.status === "rejected");
  if (failed !== undefined) throw failed.reason;
}

export async function deleteRows(store: Store, doomed: Doomed): Promise<void> {
  await carryOut(store, await planDelete(store, doomed));
}
