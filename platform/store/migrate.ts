import { migrations } from "./migrations/index.js";
import type { TableDefinition } from "./migrations/migration.js";
import { identifier, list, nothing, sql, Sql } from "./sql.js";
import { selectRows, type Store } from "./store.js";

const durability = {
  // A recorded position must not outlive its rows, even when the power fails.
  fsync_after_insert: 1,
  fsync_part_directory: 1,
  min_rows_to_fsync_after_merge: 1,
  // Merged parts are flushed, so their sources need not be kept for the usual eight minutes.
  old_parts_lifetime: 2,
  merge_tree_clear_old_parts_interval_seconds: 5,
};

const ledger: TableDefinition = {
  name: "migrations",
  columns: "version UInt32, name String",
  engine: "ReplacingMergeTree",
  orderBy: "version",
};

function createTable(table: TableDefinition): Sql {
  const deduplication = table.deduplicates ? { non_replicated_deduplication_window: 10_000 } : {};
  const settings = Object.entries({ ...durability, ...deduplication, ...table.settings });
  return sql`
    CREATE TABLE IF NOT EXISTS ${identifier(table.name)} (${new Sql(table.columns)})
    ENGINE = ${new Sql(`${table.engine}(${table.version ?? ""})`)}
    ${table.partitionBy === undefined ? nothing : new Sql(`PARTITION BY ${table.partitionBy}`)}
    ORDER BY (${new Sql(table.orderBy)})
    SETTINGS ${list(settings.map(([name, value]) => sql`${new Sql(name)} = ${value}`))}`;
}

/** Brings the store's tables up to date, or refuses a store that a newer release has changed. */
export async function migrate(store: Store): Promise<void> {
  await store.execute(createTable(ledger));
  const rows = await selectRows<{ version: number }>(store, sql`SELECT version FROM migrations`);
  const applied = new Set(rows.map(({ version }) => version));
  const newest = Math.max(0, ...applied);
  const known = migrations.at(-1)!.version;
  if (newest > known) {
    throw new Error(`The store is at migration ${newest}, newer than this Cupel's ${known}. Upgrade Cupel.`);
  }
  for (const { version, name, tables } of migrations) {
    if (applied.has(version)) continue;
    for (const table of tables) await store.execute(createTable(table));
    await store.execute(sql`INSERT INTO migrations SELECT ${version}, ${name}`);
  }
}

/** Drops everything that was derived from the log, and makes the tables anew. */
export async function emptyStore(store: Store): Promise<void> {
  const names = migrations.flatMap(({ tables }) => tables.map(({ name }) => name));
  // In this order, an interruption leaves a store that the next start repairs by reading the log again.
  for (const name of new Set([ledger.name, "progress", ...names])) {
    await store.execute(sql`DROP TABLE IF EXISTS ${identifier(name)} SYNC`);
  }
  await migrate(store);
}
