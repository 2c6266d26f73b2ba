import type { StoreReader } from "../../platform/store/store.js";
import { firstArrivals, type ResendKeys } from "./resend-keys.js";

/**
 * The resend keys of one range. Resends are rare, so a range is first worked through as if the store had none of its
 * keys. The store is then asked once, and only if it has some is the range worked through again.
 */
export class RangeKeys {
  readonly #seen: Set<string>;
  readonly #tenants = new Set<string>();
  readonly #unasked: string[] = [];

  /** `stored` is the store's answer, once there is one. */
  constructor(private readonly stored?: Set<string>) {
    this.#seen = new Set(stored);
  }

  add({ tenants, all }: ResendKeys): void {
    if (this.stored !== undefined) return;
    for (const tenant of tenants) this.#tenants.add(tenant);
    for (const key of all) this.#unasked.push(key);
  }

  /** True only the first time that it is asked about a key. */
  isNew(key: string): boolean {
    if (this.#seen.has(key)) return false;
    this.#seen.add(key);
    return true;
  }

  /** The keys that were taken for new, though the store has them from a range other than `range`. */
  async mistaken(store: StoreReader, range: string): Promise<Set<string>> {
    return new Set((await firstArrivals(store, [...this.#tenants], this.#unasked, range)).keys());
  }
}
