// Carries out the erasures that are in the log. In a cluster, that falls to whoever processes the first partition.
import type { Commit } from "../../platform/flow/progress.js";
import { Turns } from "../../platform/process/turns.js";
import { backoffMillis, Bell, sleep } from "../../platform/process/waiting.js";
import { messageOf } from "../../schemas/common/errors.js";
import { ERASURES, type StoredErasure } from "../../schemas/erasures.js";
import { Erasing, type EraserParts } from "./erasing.js";
import { UNFINISHED_CUTS } from "./read-ahead.js";

/** Nothing tells a node that it has been given the partition of one that left an erasure unfinished. */
const SHARED_LOOK_MILLIS = 5000;
const IDLE_MILLIS = 3_600_000;

export class Eraser {
  readonly #stopping = new AbortController();
  readonly #news = new Bell();
  /** Separate, so that hiding never waits for the search of the log. */
  readonly #hiding = new Turns();
  readonly #cutting = new Turns();
  readonly #running = new Map<string, Promise<void>>();
  readonly #watching: Promise<void>;
  #hasNews = false;

  constructor(
    private readonly parts: EraserParts,
    private readonly isResponsible: () => boolean,
  ) {
    parts.platform.progress.on("commit", this.#onCommit);
    this.#watching = this.#watch();
  }

  /** An erasure that is under way goes on at the next start. */
  async stop(): Promise<void> {
    this.parts.platform.progress.off("commit", this.#onCommit);
    this.#stopping.abort();
    await Promise.all([this.#watching, ...this.#running.values()]);
  }

  readonly #onCommit = ({ collections }: Commit): void => {
    if (!collections.has(ERASURES)) return;
    this.#hasNews = true;
    this.#news.ring();
  };

  async #watch(): Promise<void> {
    const { signal } = this.#stopping;
    const isShared = this.parts.platform.store.kind === "server";
    while (!signal.aborted) {
      this.#hasNews = false;
      const hasLooked = await this.#startUnfinished().then(
        () => true,
        () => false,
      );
      if (!this.#hasNews)
        await this.#news.wait(isShared || !hasLooked ? SHARED_LOOK_MILLIS : IDLE_MILLIS, signal);
    }
  }

  async #startUnfinished(): Promise<void> {
    if (!this.isResponsible()) return;
    for (const [tenant, erasures] of await this.parts.platform.documents.snapshot<StoredErasure>(ERASURES)) {
      for (const { id, isFinished } of erasures.values()) {
        if (isFinished || this.#running.has(id) || this.#stopping.signal.aborted) continue;
        this.#running.set(
          id,
          this.#keepTrying(tenant, id).finally(() => this.#running.delete(id)),
        );
      }
    }
  }

  async #keepTrying(tenant: string, id: string): Promise<void> {
    const { signal } = this.#stopping;
    for (let failures = 0; !signal.aborted && this.isResponsible(); failures++) {
      try {
        return await this.#carryOut(tenant, id);
      } catch (error) {
        if (!signal.aborted && failures % 10 === 0)
          this.parts.platform.logger.warn(`The erasure ${id} will be tried again: ${messageOf(error)}`);
        await sleep(backoffMillis(failures, 30_000), signal);
      }
    }
  }

  async #carryOut(tenant: string, id: string): Promise<void> {
    const { signal } = this.#stopping;
    const erasing = await this.#hiding.take(async () => {
      signal.throwIfAborted();
      const loaded = await Erasing.load(this.parts, tenant, id, signal);
      await loaded?.hide();
      return loaded;
    });
    if (erasing === undefined) return;
    await this.#cutting.take(() => erasing.cutLog());
    await erasing.finish();
    await this.#cutting.take(() => this.#forgetCuts());
  }

  /** Spares a store that is filled from the embedded log the search for cuts that are all carried out. */
  async #forgetCuts(): Promise<void> {
    const { log, documents } = this.parts.platform;
    if (log.rewrite === undefined) return;
    const tenants = [...(await documents.snapshot<StoredErasure>(ERASURES)).values()];
    if (tenants.some((erasures) => [...erasures.values()].some(({ cuts }) => cuts !== undefined))) return;
    await log.saveBookmark(UNFINISHED_CUTS, new Map([[0, Number.MAX_SAFE_INTEGER]]));
  }
}
