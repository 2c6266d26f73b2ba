import { hash } from "node:crypto";
import type { Batch } from "../platform/log/batch.js";
import { sql } from "../platform/store/sql.js";
import { selectRows } from "../platform/store/store.js";
import { resendKeysTable } from "../platform/store/tables.js";
import type { Stage, Work } from "./work.js";

/** 132 bits of SHA-256, which covers the tenant too. Stored, so it cannot change. */
function digest(tenant: string, kind: "request" | "item", key: string): string {
  return hash("sha256", `${tenant}\n${kind}\n${key}`, "base64url").slice(0, 22);
}

interface BatchKeys {
  request?: string;
  /** By the item's order in its batch. */
  items: Map<number, string>;
}

function keysOf({ tenant, resendKey, samples, items: { events } }: Batch): BatchKeys {
  const items = new Map<number, string>();
  samples.ids.forEach((id, row) => {
    if (id !== null) items.set(samples.orders[row], digest(tenant, "item", id));
  });
  for (const { id, order } of events) if (id !== undefined) items.set(order, digest(tenant, "item", id));
  return { request: resendKey === undefined ? undefined : digest(tenant, "request", resendKey), items };
}

/** Keys that this same range wrote before a crash do not count, or the retry would drop its own events. */
async function keysSeenBefore(work: Work, keys: string[]): Promise<Set<string>> {
  const { store, token } = work.surroundings;
  const tenants = [...new Set(work.batches.map(({ tenant }) => tenant))];
  const rows = await selectRows<{ key: string }>(
    store,
    // One long text parses far faster than a list of as many literals.
    sql`SELECT key FROM resend_keys
        WHERE tenant IN ${tenants} AND batch != ${token}
          AND key IN (SELECT arrayJoin(splitByChar(',', ${keys.join(",")})))`,
  );
  return new Set(rows.map(({ key }) => key));
}

export const dropResent: Stage = {
  name: "drop_resent",
  description: "Drops requests and events whose idempotency key, digest or id has been seen before.",
  async run(work) {
    const keys = work.batches.map(keysOf);
    const all = keys.flatMap(({ request, items }) => [...(request ? [request] : []), ...items.values()]);
    if (all.length === 0) return;
    const seen = await keysSeenBefore(work, all);

    const isFirst = (batch: Batch, key: string): boolean => {
      if (seen.has(key)) return false;
      seen.add(key);
      work.addRow(resendKeysTable, {
        tenant: batch.tenant,
        key,
        batch: work.surroundings.token,
        time: batch.receivedAt,
      });
      return true;
    };

    work.batches = work.batches.flatMap((batch, index) => {
      const { request, items } = keys[index];
      if (request !== undefined && !isFirst(batch, request)) return [];
      const resent = new Set<number>();
      for (const [order, key] of items) if (!isFirst(batch, key)) resent.add(order);
      return resent.size === 0
        ? [batch]
        : [...batch.split((order) => (resent.has(order) ? undefined : 0)).values()];
    });
  },
};
