import { openServerStore } from "../../../platform/store/server.js";
import { sql, Sql } from "../../../platform/store/sql.js";
import { selectRows, type Store } from "../../../platform/store/store.js";
import type { ClickHouse } from "../../support/clickhouse.js";

export const CLUSTER = "main";
const ON_CLUSTER = `ON CLUSTER \`${CLUSTER}\``;

export class Replica {
  isUp = true;
  /** The cluster's statements that it has yet to run. */
  readonly queue: Sql[] = [];

  constructor(readonly store: Store) {}

  async catchUp() {
    this.isUp = true;
    while (this.queue.length > 0) await this.store.execute(this.queue.shift()!);
  }

  /** Each table's columns, indexes and engine, by name. */
  async definitions() {
    const rows = await selectRows<{ name: string; create_table_query: string }>(
      this.store,
      sql`SELECT name, create_table_query FROM system.tables WHERE database = currentDatabase()`,
    );
    return Object.fromEntries(rows.map(({ name, create_table_query }) => [name, create_table_query]));
  }
}

/**
 * Engines that share a real ZooKeeper, which holds and compares their tables' definitions. An embedded engine cannot
 * write to a replicated table or run ON CLUSTER, so this class plays those parts, as ClickHouse documents them.
 */
export class ReplicaSet {
  readonly members: Replica[] = [];
  readonly statements: string[] = [];
  #versions: number[] = [];

  constructor(private readonly database: string) {}

  async add({ url }: ClickHouse) {
    const replica = new Replica(await openServerStore({ url: `${url}/${this.database}` }));
    this.members.push(replica);
    return replica;
  }

  /** The cluster as a node sees it that is connected to `replica`. */
  through(replica: Replica): Store {
    const { store } = replica;
    return Object.assign(Object.create(store) as Store, {
      fetch: (query: Sql, format: string) => store.fetch(this.#withStandIns(query), format),
      execute: (...[statement, options]: Parameters<Store["execute"]>) =>
        this.#execute(replica, statement, options?.settings?.distributed_ddl_task_timeout !== 0),
    });
  }

  #withStandIns({ text }: Sql) {
    const down = this.members.filter(({ isUp }) => !isUp).length;
    const standIns = {
      migrations: sql`SELECT arrayJoin(CAST(${this.#versions}, 'Array(UInt32)')) AS version`,
      "system.clusters": sql`SELECT ${CLUSTER} AS cluster FROM numbers(${this.members.length})`,
      "system.replicas": sql`SELECT * REPLACE (total_replicas - ${down} AS active_replicas) FROM system.replicas`,
    };
    const replace = (query: string, [table, rows]: [string, Sql]) =>
      query.replace(`FROM ${table}`, `FROM (${rows.text})`);
    return new Sql(Object.entries(standIns).reduce(replace, text));
  }

  async #execute(replica: Replica, statement: Sql, waits: boolean) {
    const text = statement.text.trim();
    this.statements.push(text);
    const version = /^INSERT INTO migrations SELECT (\d+)/.exec(text)?.[1];
    if (version !== undefined) return void this.#versions.push(Number(version));
    if (/^DROP TABLE .*`migrations`/.test(text)) this.#versions = [];
    if (/^(ALTER|SYSTEM|INSERT) /.test(text)) return;
    if (!text.includes(ON_CLUSTER)) return replica.store.execute(statement);

    for (const member of this.members) member.queue.push(new Sql(text.replace(ON_CLUSTER, "")));
    await Promise.all(this.members.filter(({ isUp }) => isUp).map((member) => member.catchUp()));
    if (waits && this.members.some(({ isUp }) => !isUp))
      throw new Error("Distributed DDL task is not finished on some hosts. (TIMEOUT_EXCEEDED)");
  }

  async close() {
    await Promise.all(this.members.map(({ store }) => store.close()));
  }
}
