import { messageOf } from "../../schemas/common/errors.js";
import { backoffMillis, sleep } from "../process/waiting.js";
import { Cluster } from "./cluster.js";
import { migrations as released } from "./migrations/index.js";
import type { Migration, TableChange, TableDefinition } from "./migrations/migration.js";
import { identifier, sql } from "./sql.js";
import { isRefusal, selectRows, unlessDenied, type Store } from "./store.js";
import { alterTable, createTable, dropTable, fillTable, formsOf, type Place } from "./table-definitions.js";

const ledger: TableDefinition = {
  name: "migrations",
  erasedWith: { holdsNoData: "It has only the migrations' names." },
  columns: "version UInt32, name String",
  engine: "ReplacingMergeTree",
  orderBy: "version",
};

/** These exist only while their work goes on, so that whoever comes after an interruption can finish it. */
export type Marker = "being_emptied" | "being_replayed";

/** ClickHouse's codes for a replica whose columns, or whose indexes, are not those of the others. */
const DIFFERS_FROM_REPLICAS = [122, 342];
/** And for a change to a replicated table that has met another node's. */
const CHANGED_MEANWHILE = [517];
const CHANGE_ATTEMPTS = 10;

/**
 * The store's tables as a whole. With `cluster`, they are replicated over all its servers. A table is then made on the
 * server that this node talks to, and left in the queue for the rest, so that only a drop waits for other servers.
 */
export class Schema {
  readonly #cluster?: Cluster;
  readonly #here: Place;
  readonly #everywhere: Place;
  /** What `completeReplicas` last found. */
  #lack = "";

  constructor(
    private readonly store: Store,
    cluster?: string,
    private readonly migrations: Migration[] = released,
  ) {
    this.#cluster = cluster === undefined ? undefined : new Cluster(store, cluster);
    this.#here = { database: store.database, isReplicated: cluster !== undefined };
    this.#everywhere = { ...this.#here, onCluster: this.#cluster?.clause };
  }

  /** Brings the tables up to date, or refuses a store that a newer release has changed. */
  async migrate(): Promise<void> {
    const { store } = this;
    const cluster = this.#cluster;
    if (cluster !== undefined) await unlessDenied(cluster.size());
    if (await this.isMarked("being_emptied")) await this.#finishEmptying();

    const present = await this.#presentTables();
    const made: string[] = [];
    const make = async (table: TableDefinition): Promise<void> => {
      if (present.has(table.name)) return;
      await this.#create(table);
      made.push(table.name);
    };
    await make(ledger);
    // A new replica's copy begins empty, whatever the others have applied.
    await this.#catchUp(new Set(made));
    const applied = await this.#appliedVersions();

    for (const { version, name, tables, changes = [], fills = [] } of this.migrations) {
      // A replica may lack what the others have. A lone server that lacks a table has lost it, which must not be hidden.
      if (!applied.has(version) || cluster !== undefined) await Promise.all(tables.map(make));
      if (applied.has(version)) continue;
      for (const change of changes) await this.#change(change);
      // A fill reads stored rows, of which a replica that lags has only some.
      if (fills.length > 0) await this.#catchUp(new Set([...present, ...made]));
      for (const fill of fills) await store.execute(fillTable(fill, version), { mayTakeLong: true });
      await store.execute(sql`INSERT INTO migrations SELECT ${version}, ${name}`);
    }
    // A user who may not count the replicas can still pass on what it has just made.
    if ((await unlessDenied(this.completeReplicas())) === undefined) await this.#createEverywhere(made);
  }

  /** Has the tables made on every server of the cluster that lacks them. Gives those that it asked for. */
  async completeReplicas(): Promise<string[]> {
    if (this.#cluster === undefined) return [];
    const servers = await this.#cluster.size();
    const lacking = await this.#cluster.tablesWithFewerReplicasThan(servers);
    const names = this.#tables().flatMap(({ name }) => (lacking.includes(name) ? [name] : []));
    // A server that is down would otherwise find the same statements in its queue many times over.
    const lack = JSON.stringify([servers, names]);
    if (lack === this.#lack || (await this.isMarked("being_emptied"))) return [];
    await this.#createEverywhere(names);
    this.#lack = lack;
    return names;
  }

  /** Drops what was derived from the log, and makes the tables anew. */
  async empty(): Promise<void> {
    try {
      // No node can start between the mark and the last drop, so a drop is first tried where it does no harm.
      await this.#requireAllReplicas();
      await this.unmark("being_replayed");
    } catch (cause) {
      throw new Error(`Nothing was changed, because the tables cannot be dropped: ${messageOf(cause)}`, {
        cause,
      });
    }
    await this.mark("being_emptied");
    await this.migrate();
  }

  async mark(marker: Marker): Promise<void> {
    const table = { ...ledger, name: marker };
    await this.#create(table);
    await this.#cluster?.enqueue(createTable(table, this.#everywhere));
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

  #tables(): TableDefinition[] {
    return [ledger, ...this.migrations.flatMap(({ tables }) => tables)];
  }

  async #presentTables(): Promise<Set<string>> {
    const query = sql`SELECT name FROM system.tables WHERE database = ${this.store.database}`;
    return new Set((await selectRows<{ name: string }>(this.store, query)).map(({ name }) => name));
  }

  async #catchUp(names: Set<string>): Promise<void> {
    if (this.#cluster === undefined) return;
    for (const { name } of this.#tables().filter((table) => names.has(table.name)))
      await this.store.execute(sql`SYSTEM SYNC REPLICA ${identifier(name)} LIGHTWEIGHT`, {
        mayTakeLong: true,
      });
  }

  async #appliedVersions(): Promise<Set<number>> {
    const rows = await selectRows<{ version: number }>(this.store, sql`SELECT version FROM migrations`);
    const applied = new Set(rows.map(({ version }) => version));
    const newest = Math.max(0, ...applied);
    const known = this.migrations.at(-1)!.version;
    if (newest <= known) return applied;
    throw new Error(`The store is at migration ${newest}, newer than this Cupel's ${known}. Upgrade Cupel.`);
  }

  /** A replica must begin in the very form that the others have, which during an upgrade is not yet the newest. */
  async #create(table: TableDefinition): Promise<void> {
    const forms = formsOf(table, this.migrations);
    for (const form of forms) {
      try {
        return await this.store.execute(createTable(form, this.#here));
      } catch (error) {
        if (form === forms.at(-1) || !isRefusal(error, DIFFERS_FROM_REPLICAS)) throw error;
      }
    }
  }

  async #createEverywhere(names: string[]): Promise<void> {
    const cluster = this.#cluster;
    if (cluster === undefined || names.length === 0) return;
    await cluster.enqueue(
      sql`CREATE DATABASE IF NOT EXISTS ${identifier(this.store.database)} ${cluster.clause}`,
    );
    for (const table of this.#tables().filter(({ name }) => names.includes(name))) {
      const [newest] = formsOf(table, this.migrations);
      await cluster.enqueue(createTable(newest, this.#everywhere));
    }
  }

  async #change(change: TableChange): Promise<void> {
    if (change.kind === "CODEC" && this.store.kind !== "embedded") return;
    for (let attempt = 1; ; attempt++) {
      try {
        for (const statement of alterTable(change, this.#here))
          await this.store.execute(statement, { mayTakeLong: true });
        return;
      } catch (error) {
        if (attempt === CHANGE_ATTEMPTS || !isRefusal(error, CHANGED_MEANWHILE)) throw error;
        await sleep(backoffMillis(attempt));
      }
    }
  }

  #drop(name: string): Promise<void> {
    return this.store.execute(dropTable(name, this.#everywhere), { mayTakeLong: true });
  }

  async #requireAllReplicas(): Promise<void> {
    if (this.#cluster !== undefined) await unlessDenied(this.#cluster.requireAllReplicas());
  }

  /** Documents stay: replaying them changes nothing, and keys and rules then outlive a log that was trimmed. */
  async #finishEmptying(): Promise<void> {
    this.#lack = "";
    try {
      await this.#requireAllReplicas();
      for (const { name } of this.#tables()) {
        // Another node may have finished first, and be filling the new tables.
        if (!(await this.isMarked("being_emptied"))) return;
        if (name !== "documents") await this.#drop(name);
      }
      await this.unmark("being_emptied");
    } catch (cause) {
      throw new Error(
        `A replay has begun to drop the tables, and the next start will go on with it: ${messageOf(cause)}`,
        { cause },
      );
    }
  }
}

export function migrate(store: Store, cluster?: string): Promise<void> {
  return new Schema(store, cluster).migrate();
}
