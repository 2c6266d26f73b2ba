import { migrations as released } from "./migrations/index.js";
import type { Fill, Migration, TableChange, TableDefinition } from "./migrations/migration.js";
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

const TOKENS_KEPT = 10_000;
const TOKEN_SECONDS = 7 * 24 * 3600;

const ledger: TableDefinition = {
  name: "migrations",
  columns: "version UInt32, name String",
  engine: "ReplacingMergeTree",
  orderBy: "version",
};

/** These exist only while their work goes on, so that whoever comes after an interruption can finish it. */
export type Marker = "being_emptied" | "being_replayed";

function onCluster(cluster: string | undefined): Sql {
  return cluster === undefined ? nothing : sql`ON CLUSTER ${identifier(cluster)}`;
}

function engineOf({ engine, version, name }: TableDefinition, database: string, cluster?: string): Sql {
  const versionColumn = version === undefined ? [] : [identifier(version)];
  if (cluster === undefined) return sql`${new Sql(engine)}(${list(versionColumn)})`;
  // The path names no shard: every server of the cluster is a replica of the whole table.
  const replica = [`/clickhouse/cupel/${database}/${name}`, "{replica}"];
  return sql`${new Sql(`Replicated${engine}`)}(${list([...replica, ...versionColumn])})`;
}

export function createTable(table: TableDefinition, database: string, cluster?: string): Sql {
  const tokens: Record<string, number> =
    cluster === undefined
      ? { non_replicated_deduplication_window: TOKENS_KEPT }
      : {
          replicated_deduplication_window: TOKENS_KEPT,
          replicated_deduplication_window_seconds: TOKEN_SECONDS,
        };
  const settings = Object.entries({
    ...durability,
    ...(table.deduplicates ? tokens : {}),
    ...table.settings,
  });
  return sql`
    CREATE TABLE IF NOT EXISTS ${identifier(database)}.${identifier(table.name)} ${onCluster(cluster)}
    (${new Sql(table.columns)})
    ENGINE = ${engineOf(table, database, cluster)}
    ${table.partitionBy === undefined ? nothing : new Sql(`PARTITION BY ${table.partitionBy}`)}
    ORDER BY (${new Sql(table.orderBy)})
    SETTINGS ${list(settings.map(([name, value]) => sql`${new Sql(name)} = ${value}`))}`;
}

/** The store's tables as a whole. With `cluster`, they are replicated over all its servers. */
export class Schema {
  constructor(
    private readonly store: Store,
    private readonly cluster?: string,
    private readonly migrations: Migration[] = released,
  ) {}

  /** Brings the tables up to date, or refuses a store that a newer release has changed. */
  async migrate(): Promise<void> {
    const { store, cluster, migrations } = this;
    if (cluster !== undefined) {
      await store.execute(
        sql`CREATE DATABASE IF NOT EXISTS ${identifier(store.database)} ${onCluster(cluster)}`,
      );
    }
    if (await this.isMarked("being_emptied")) await this.#dropDerivedTables();
    await this.#create(ledger);
    const rows = await selectRows<{ version: number }>(store, sql`SELECT version FROM migrations`);
    const applied = new Set(rows.map(({ version }) => version));
    const newest = Math.max(0, ...applied);
    const known = migrations.at(-1)!.version;
    if (newest > known) {
      throw new Error(
        `The store is at migration ${newest}, newer than this Cupel's ${known}. Upgrade Cupel.`,
      );
    }
    for (const { version, name, tables, changes = [], fills = [] } of migrations) {
      if (applied.has(version)) continue;
      await Promise.all(tables.map((table) => this.#create(table)));
      for (const change of changes) await this.#change(change);
      for (const fill of fills) await this.#fill(fill, version);
      await store.execute(sql`INSERT INTO migrations SELECT ${version}, ${name}`);
    }
  }

  /** Drops what was derived from the log, and makes the tables anew. */
  async empty(): Promise<void> {
    await this.mark("being_emptied");
    await this.migrate();
  }

  mark(marker: Marker): Promise<void> {
    return this.#create({ ...ledger, name: marker });
  }

  async isMarked(marker: Marker): Promise<boolean> {
    const [{ result }] = await selectRows<{ result: number }>(
      this.store,
      sql`EXISTS TABLE ${identifier(marker)}`,
    );
    return result === 1;
  }

  unmark(marker: Marker): Promise<void> {
    return this.#drop(marker);
  }

  #create(table: TableDefinition): Promise<void> {
    return this.store.execute(createTable(table, this.store.database, this.cluster));
  }

  async #change({ table, kind, name, definition }: TableChange): Promise<void> {
    const alter = sql`ALTER TABLE ${identifier(this.store.database)}.${identifier(table)}`;
    await this.store.execute(
      sql`${alter} ADD ${new Sql(kind)} IF NOT EXISTS ${identifier(name)} ${new Sql(definition)}`,
    );
    if (kind === "INDEX") await this.store.execute(sql`${alter} MATERIALIZE INDEX ${identifier(name)}`);
  }

  /** Nodes that run it at the same moment insert the same blocks under one token, so only one's are kept. */
  #fill({ table, columns, select }: Fill, version: number): Promise<void> {
    const names = list(columns.map(identifier));
    return this.store.execute(sql`
      INSERT INTO ${identifier(table)} (${names}) SELECT ${names} FROM (${new Sql(select)}) ORDER BY ALL
      SETTINGS insert_deduplication_token = ${`migration ${version}`}`);
  }

  #drop(name: string): Promise<void> {
    const table = sql`${identifier(this.store.database)}.${identifier(name)}`;
    return this.store.execute(sql`DROP TABLE IF EXISTS ${table} ${onCluster(this.cluster)} SYNC`);
  }

  /** Documents stay: replaying them changes nothing, and keys and rules then outlive a log that was trimmed. */
  async #dropDerivedTables(): Promise<void> {
    const names = this.migrations.flatMap(({ tables }) => tables.map(({ name }) => name));
    for (const name of [ledger.name, ...names]) if (name !== "documents") await this.#drop(name);
    await this.unmark("being_emptied");
  }
}

export function migrate(store: Store, cluster?: string): Promise<void> {
  return new Schema(store, cluster).migrate();
}
