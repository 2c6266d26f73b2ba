import { randomUUID } from "node:crypto";
import { EventEmitter } from "node:events";
import { MILLISECOND, type Micros } from "../../schemas/common/time.js";
import { SYSTEM_TENANT } from "../../schemas/log/retention.js";
import { withDeadline } from "../process/waiting.js";
import { blockOfRows } from "./block.js";
import { allOf, sql, type Sql } from "./sql.js";
import { selectRows, type Store } from "./store.js";
import { documentsTable } from "./tables.js";

export interface Document<Body> {
  tenant: string;
  id: string;
  updatedAt: Micros;
  body: Body;
}

/** Every tenant's documents of one collection: by tenant, then by id. */
export type Snapshot<Body> = Map<string, Map<string, Body>>;

/** How stale a snapshot may be when another node can write to the store. */
export const SHARED_FRESH_MILLIS = 1000;
/** How long a caller waits for a newer snapshot when it could go on with the last one. */
const PATIENCE_MILLIS = 500;

interface CachedSnapshot {
  latest: Promise<Snapshot<unknown>>;
  requestedAt: number;
  /** Set while nothing is known to have changed since, so that it can stand in for a slow store. */
  fallback?: Snapshot<unknown>;
}

/** Reads mappings, experiments, rules, keys and the like. They are written through the log, by `Intake`. */
export class Documents extends EventEmitter<{ changed: [collection: string] }> {
  #snapshots = new Map<string, CachedSnapshot>();

  constructor(private readonly store: Store) {
    super();
  }

  async #select<Body>(query: Sql): Promise<Document<Body>[]> {
    const rows = await selectRows<Document<string>>(this.store, query);
    return rows.map((row) => ({ ...row, body: JSON.parse(row.body) as Body }));
  }

  #current<Body>(collection: string, tenant?: string, id?: string): Promise<Document<Body>[]> {
    const matching = allOf([
      sql`collection = ${collection}`,
      tenant !== undefined && sql`tenant = ${tenant}`,
      id !== undefined && sql`id = ${id}`,
    ]);
    return this.#select(sql`
      SELECT tenant, id, max(arrival) AS updatedAt, argMax(documents.body, arrival) AS body
      FROM documents WHERE ${matching}
      GROUP BY tenant, id HAVING body != 'null' ORDER BY tenant, id`);
  }

  list<Body>(tenant: string, collection: string): Promise<Document<Body>[]> {
    return this.#current(collection, tenant);
  }

  async get<Body>(tenant: string, collection: string, id: string): Promise<Document<Body> | undefined> {
    return (await this.#current<Body>(collection, tenant, id))[0];
  }

  /** Every version of a document, oldest first. A deletion has a `null` body. */
  history<Body>(tenant: string, collection: string, id: string): Promise<Document<Body | null>[]> {
    return this.#select(sql`
      SELECT tenant, id, arrival AS updatedAt, body FROM documents FINAL
      WHERE collection = ${collection} AND tenant = ${tenant} AND id = ${id} ORDER BY arrival`);
  }

  /** For hot paths and small collections. It is cached, and the last one is served while the store is down. */
  snapshot<Body>(collection: string): Promise<Snapshot<Body>> {
    let cached = this.#snapshots.get(collection);
    const maxAge = this.store.kind === "server" ? SHARED_FRESH_MILLIS : Infinity;
    if (cached === undefined || Date.now() - cached.requestedAt > maxAge) {
      cached = this.#reload(collection, cached?.fallback);
    }
    return cached.latest as Promise<Snapshot<Body>>;
  }

  /** Only for Cupel's own notes on the state of the log, which cannot depend on the log. They outlive a replay. */
  async putDirectly(collection: string, bodiesById: Map<string, object>): Promise<void> {
    if (bodiesById.size === 0) return;
    const shared = { tenant: SYSTEM_TENANT, collection, arrival: Date.now() * MILLISECOND };
    const rows = [...bodiesById].map(([id, body]) => ({ ...shared, id, body: JSON.stringify(body) }));
    await this.store.insert(blockOfRows(documentsTable, rows), randomUUID());
    this.changed(collection);
  }

  /** Called once a change to `collection` is in the store. */
  changed(collection: string): void {
    this.#snapshots.delete(collection);
    this.emit("changed", collection);
  }

  #reload(collection: string, fallback: Snapshot<unknown> | undefined): CachedSnapshot {
    const loading = this.#load(collection);
    const patient = (last: Snapshot<unknown>): Promise<Snapshot<unknown>> =>
      withDeadline(loading, PATIENCE_MILLIS, () => last).catch(() => last);
    const cached = { latest: fallback ? patient(fallback) : loading, requestedAt: Date.now(), fallback };
    this.#snapshots.set(collection, cached);
    loading.then(
      (snapshot) => Object.assign(cached, { fallback: snapshot, latest: loading }),
      () => fallback === undefined && this.changed(collection),
    );
    return cached;
  }

  async #load(collection: string): Promise<Snapshot<unknown>> {
    const snapshot: Snapshot<unknown> = new Map();
    for (const { tenant, id, body } of await this.#current(collection)) {
      if (!snapshot.has(tenant)) snapshot.set(tenant, new Map());
      snapshot.get(tenant)!.set(id, body);
    }
    return snapshot;
  }
}
