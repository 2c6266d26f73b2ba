// Large ranges are prepared on a thread of their own, which leaves the event loop to requests.
import { answerCalls } from "../../platform/threads/calls.js";
import { Sql } from "../../platform/store/sql.js";
import type { Store } from "../../platform/store/store.js";
import { OnDemandWorker } from "../../platform/threads/worker.js";
import { bytesIn } from "./pace.js";
import type { PrepareJob, PrepareResult, StoreRead } from "./prepare-worker.js";
import { prepare, type Prepared, type Range } from "./prepare.js";
import { SeriesCache } from "../metrics/series-cache.js";
import { AfterBurst } from "../../platform/bytes/after-burst.js";

/** Some 10,000 samples or 750 events. A server that never meets as many at once is spared the thread's memory. */
const THREAD_FROM_BYTES = 160 * 1024;
/** The thread's cache of series ends with it, so it must outlast the gap between two scrapes. */
const IDLE_MILLIS = 15 * 60_000;

export class Preparer {
  readonly #seriesCache = new SeriesCache();
  readonly #worker: OnDemandWorker<PrepareJob, PrepareResult>;
  /** By job. */
  readonly #readsAfter = new Map<number, Promise<unknown> | undefined>();
  /** The thread's scratch memory is freed only once this thread has collected its views of it too. */
  readonly #afterBurst = new AfterBurst();
  #lastId = 0;

  constructor(private readonly store: Store) {
    this.#worker = new OnDemandWorker(new URL("./prepare-worker.js", import.meta.url), {
      idleMillis: IDLE_MILLIS,
      onStart: (port) => {
        // From now on the thread takes small ranges too, so that series are held only once.
        this.#seriesCache.clear();
        answerCalls(port, async ({ id, query, format }: StoreRead) => {
          await this.#readsAfter.get(id);
          return store.fetch(new Sql(query), format);
        });
      },
    });
  }

  prepare(claimed: Range): Promise<Prepared> {
    const range = { ...claimed, isStoreShared: this.store.kind === "server" };
    if (this.#worker.isRunning || bytesIn(range.records) >= THREAD_FROM_BYTES) return this.#onThread(range);
    return prepare(range, this.store, this.#seriesCache);
  }

  /** For the range after one that is still being inserted. It reads the store only once that one is `stored`. */
  prepareAhead(range: Range, stored: Promise<unknown>): Promise<Prepared> {
    return this.#onThread(range, stored);
  }

  close(): Promise<void> {
    return this.#worker.close();
  }

  async #onThread(range: Range, readsAfter?: Promise<unknown>): Promise<Prepared> {
    const id = ++this.#lastId;
    const bytes = bytesIn(range.records);
    this.#readsAfter.set(id, readsAfter);
    const result = await this.#worker.run({ id, range }).finally(() => this.#readsAfter.delete(id));
    const { blocks, changes, poisoned } = result!;
    return {
      // A class does not survive the crossing.
      blocks: blocks.map((block) => ({ ...block, receipt: block.receipt && new Sql(block.receipt.text) })),
      changes,
      poisoned,
      settle: (isStored) => {
        this.#afterBurst.note(bytes);
        // A thread that has ended holds nothing more.
        if (this.#worker.isRunning) this.#worker.run({ id, isStored }).catch(() => undefined);
      },
    };
  }
}
