import type { Platform } from "../../platform/platform.js";
import { sleep } from "../../platform/process/waiting.js";
import { ERASURES, type StoredErasure } from "../../schemas/erasures.js";

/** An erasure that cannot go on must not silence every tenant's alerts. */
const PATIENCE_MILLIS = 30_000;

/** For whoever keeps state that was made from the data, and must make it anew after an erasure. */
export class ErasureWatch {
  #seen = "";

  constructor(private readonly platform: Platform) {}

  /** Waits until the erasures that there are have been hidden. */
  async begin(signal: AbortSignal): Promise<void> {
    const deadline = Date.now() + PATIENCE_MILLIS;
    for (;;) {
      const { count, pending } = await this.#look();
      this.#seen = `${count} ${pending}`;
      if (pending === 0 || Date.now() > deadline || signal.aborted) return;
      await sleep(50, signal);
    }
  }

  async isOutdated(): Promise<boolean> {
    const { count, pending } = await this.#look();
    return `${count} ${pending}` !== this.#seen;
  }

  async #look(): Promise<{ count: number; pending: number }> {
    const tenants = await this.platform.documents.snapshot<StoredErasure>(ERASURES);
    const all = [...tenants.values()].flatMap((erasures) => [...erasures.values()]);
    return { count: all.length, pending: all.filter(({ state }) => state === "pending").length };
  }
}
