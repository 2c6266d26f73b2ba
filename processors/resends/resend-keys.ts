import { hash } from "node:crypto";
import type { Batch } from "../../platform/log/batch.js";
import { sql } from "../../platform/store/sql.js";
import { selectRows, type StoreReader } from "../../platform/store/store.js";
import type { Micros } from "../../schemas/common/time.js";

/** 132 bits of SHA-256, which covers the tenant too. Stored, so it cannot change. */
function digest(tenant: string, kind: "request" | "item", key: string): string {
  return hash("sha256", `${tenant}\n${kind}\n${key}`, "base64url").slice(0, 22);
}

interface KeyedBatch {
  batch: Batch;
  request?: string;
  /** By the item's order in its batch. */
  items: Map<number, string>;
}

export function keysOf(batch: Batch): KeyedBatch {
  const { tenant, resendKey, samples } = batch;
  const items = new Map<number, string>();
  samples.ids.forEach((id, row) => {
    if (id !== null) items.set(samples.orders[row], digest(tenant, "item", id));
  });
  for (const { id, order } of batch.items.events)
    if (id !== undefined) items.set(order, digest(tenant, "item", id));
  return {
    batch,
    request: resendKey === undefined ? undefined : digest(tenant, "request", resendKey),
    items,
  };
}

/** The orders of a batch's first and last piece of data, if it has any. Each list is in order. */
export function extentOf({ samples, items }: Batch): [first: number, last: number] | undefined {
  const lists = [items.distributions, items.events, items.spans, items.calls].filter(
    (list) => list.length > 0,
  );
  const ends = lists.flatMap((list) => [list[0].order, list.at(-1)!.order]);
  if (samples.length > 0) ends.push(samples.orders[0], samples.orders[samples.length - 1]);
  return ends.length === 0 ? undefined : [Math.min(...ends), Math.max(...ends)];
}

/** When each key first arrived, of those that the store has from any range but `exceptRange`. */
export async function firstArrivals(
  store: StoreReader,
  tenants: string[],
  keys: string[],
  exceptRange = "",
): Promise<Map<string, Micros>> {
  if (keys.length === 0) return new Map();
  const rows = await selectRows<{ key: string; time: Micros }>(
    store,
    // One long text parses far faster than a list of as many literals.
    sql`SELECT key, time FROM resend_keys
        WHERE tenant IN ${tenants} AND batch != ${exceptRange}
          AND key IN (SELECT arrayJoin(splitByChar(',', ${keys.join(",")})))`,
  );
  return new Map(rows.map(({ key, time }) => [key, time]));
}

/** Is asked about a key of a whole batch, or of one item. */
type IsFirst = (key: string, arrival: Micros, tenant: string, whole?: Batch) => boolean;

/** The keys by which some batches, or items in them, could be resends. */
export class ResendKeys {
  readonly #keyed: KeyedBatch[];

  constructor(keyed: KeyedBatch[]) {
    this.#keyed = keyed;
  }

  get tenants(): string[] {
    return [...new Set(this.#keyed.map(({ batch }) => batch.tenant))];
  }

  get all(): string[] {
    return this.#keyed.flatMap(({ request, items }) => [...(request ? [request] : []), ...items.values()]);
  }

  /** Each batch without its resends, or `undefined` where nothing is left. Keys are asked about in log order. */
  withoutResends(isFirst: IsFirst): (Batch | undefined)[] {
    return this.#keyed.map(({ batch, request, items }) => {
      const { receivedAt, tenant } = batch;
      if (request !== undefined && !isFirst(request, receivedAt, tenant, batch)) return undefined;
      const resent = new Set<number>();
      for (const [order, key] of items) if (!isFirst(key, receivedAt + order, tenant)) resent.add(order);
      return resent.size === 0 ? batch : batch.split((order) => (resent.has(order) ? undefined : 0)).get(0);
    });
  }
}
