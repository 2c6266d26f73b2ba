import { LRUCache } from "lru-cache";
import type { Platform } from "../../../platform/platform.js";
import { sql } from "../../../platform/store/sql.js";
import { selectRows } from "../../../platform/store/store.js";
import { staleMarkersTable } from "../../../platform/store/tables.js";

/** The metrics that have stale markers. Most have none, and their selectors need not look for any. */
export class MarkedNames {
  readonly #byTenant = new LRUCache<string, { names?: Set<string> }>({ max: 1000 });

  constructor(private readonly platform: Platform) {
    platform.progress.on("deleted", () => this.#byTenant.clear());
    platform.progress.on("commit", ({ tables, runsByTenant }) => {
      if (tables.has(staleMarkersTable.name))
        for (const tenant of runsByTenant.keys()) this.#byTenant.delete(tenant);
    });
  }

  async namesOf(tenant: string): Promise<Set<string>> {
    // It is listed before the read, so that a commit during the read takes it off the list again.
    const entry = this.#byTenant.get(tenant) ?? {};
    this.#byTenant.set(tenant, entry);
    if (entry.names !== undefined) return entry.names;
    const query = sql`SELECT DISTINCT name FROM stale_markers WHERE tenant = ${tenant}`;
    const rows = await selectRows<{ name: string }>(this.platform.store, query);
    return (entry.names = new Set(rows.map(({ name }) => name)));
  }
}
