// From the migrations' descriptions of tables to the statements that make and change them.
import type { Fill, Migration, TableChange, TableDefinition } from "./migrations/migration.js";
import { identifier, list, nothing, sql, Sql } from "./sql.js";

const durability = {
  // A recorded position must not outlive its rows, even when the power fails.
  fsync_after_insert: 1,
  fsync_part_directory: 1,
  min_rows_to_fsync_after_merge: 1,
  // Merged parts are flushed, so their sources need not be kept for the usual eight minutes.
  old_parts_lifetime: 2,
  merge_tree_clear_old_parts_interval_seconds: 5,
};

const TOKENS_KEPT = 10_000;
/** Both kinds, since ClickHouse Cloud replicates a table that is asked for as a plain one. */
const tokenMemory = {
  non_replicated_deduplication_window: TOKENS_KEPT,
  replicated_deduplication_window: TOKENS_KEPT,
  replicated_deduplication_window_seconds: 7 * 24 * 3600,
};

/** Where a table is, or is to be made. */
export interface Place {
  database: string;
  isReplicated: boolean;
  /** Left out, a statement is for the one server that gets it. */
  onCluster?: Sql;
}

function qualified({ database }: Place, table: string): Sql {
  return sql`${identifier(database)}.${identifier(table)}`;
}

function engineOf({ engine, version, name }: TableDefinition, { database, isReplicated }: Place): Sql {
  const versionColumn = version === undefined ? [] : [identifier(version)];
  if (!isReplicated) return sql`${new Sql(engine)}(${list(versionColumn)})`;
  // The path names no shard: every server of the cluster is a replica of the whole table.
  const replica = [`/clickhouse/cupel/${database}/${name}`, "{replica}"];
  return sql`${new Sql(`Replicated${engine}`)}(${list([...replica, ...versionColumn])})`;
}

export function createTable(table: TableDefinition, place: Place): Sql {
  const settings = Object.entries({
    ...durability,
    ...(table.deduplicates && tokenMemory),
    ...table.settings,
  });
  return sql`
    CREATE TABLE IF NOT EXISTS ${qualified(place, table.name)} ${place.onCluster ?? nothing}
    (${new Sql(table.columns)})
    ENGINE = ${engineOf(table, place)}
    ${table.partitionBy === undefined ? nothing : new Sql(`PARTITION BY ${table.partitionBy}`)}
    ORDER BY (${new Sql(table.orderBy)})
    SETTINGS ${list(settings.map(([name, value]) => sql`${new Sql(name)} = ${value}`))}`;
}

/** Unless it is told otherwise, ClickHouse refuses to drop a table of over 50 GB. */
export function dropTable(name: string, place: Place): Sql {
  return sql`DROP TABLE IF EXISTS ${qualified(place, name)} ${place.onCluster ?? nothing} SYNC
    SETTINGS max_table_size_to_drop = 0`;
}

/** A replicated table passes a change on to its other replicas by itself, so none of these names the cluster. */
export function alterTable({ table, kind, name, definition }: TableChange, place: Place): Sql[] {
  const alter = sql`ALTER TABLE ${qualified(place, table)}`;
  if (kind === "CODEC") return [sql`${alter} MODIFY COLUMN ${identifier(name)} ${new Sql(definition)}`];
  const add = sql`${alter} ADD ${new Sql(kind)} IF NOT EXISTS ${identifier(name)} ${new Sql(definition)}
    SETTINGS alter_sync = 1`;
  if (kind === "COLUMN") return [add];
  return [add, sql`${alter} MATERIALIZE INDEX ${identifier(name)} SETTINGS mutations_sync = 0`];
}

/** Nodes that run it at the same moment insert the same blocks under one token, so only one's are kept. */
export function fillTable({ table, columns, select }: Fill, version: number): Sql {
  const names = list(columns.map(identifier));
  return sql`
    INSERT INTO ${identifier(table)} (${names}) SELECT ${names} FROM (${new Sql(select)}) ORDER BY ALL
    SETTINGS insert_deduplication_token = ${`migration ${version}`}`;
}

/** Every form that the migrations give a table in turn, from the newest back to the one in which it began. */
export function formsOf(table: TableDefinition, migrations: Migration[]): TableDefinition[] {
  const forms = [table];
  for (const change of migrations.flatMap(({ changes = [] }) => changes)) {
    if (change.table !== table.name || change.kind === "CODEC") continue;
    const added = `${change.kind === "INDEX" ? "INDEX " : ""}${identifier(change.name).text} ${change.definition}`;
    forms.unshift({ ...table, columns: `${forms[0].columns}, ${added}` });
  }
  return forms;
}
