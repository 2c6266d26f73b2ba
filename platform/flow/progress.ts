import { EventEmitter } from "node:events";
import { CupelError } from "../../schemas/common/errors.js";
import { SECOND, type Micros } from "../../schemas/common/time.js";
import type { Log, Positions } from "../log/log.js";
import { receiveTimeAt } from "../log/receive-time.js";
import { sql } from "../store/sql.js";
import { selectRows, type Store } from "../store/store.js";
import { Bell } from "../process/waiting.js";

const WAIT_MILLIS = 60_000;
const POLL_MILLIS = 50;
/** A store that needs longer for a few records is in trouble, and a read then gets what it has. */
const HELD_WAIT_MILLIS = 10_000;

/** Samples of one metric, series by series, and within a series in order of time and then of arrival. */
export interface NewSamples {
  series: BigUint64Array;
  /** The row at which each series' samples end. */
  ends: Uint32Array;
  times: Float64Array;
  values: Float64Array;
  /** Left out if no sample has one. */
  starts?: Float64Array;
  /** One for each series, which is listed once for each of its scopes. Left out if none has one. */
  scopes?: string[];
}

export interface MetricChange {
  tenant: string;
  name: string;
  /** The series that got a row in the `series` table. Some may have had one before. */
  written?: BigUint64Array;
  /** The time of the earliest new sample, or Infinity if there is none. */
  earliest: Micros;
  /** Left out if the range is large. */
  samples?: NewSamples;
}

/** A range of the log that a processor in this process has just made queryable. */
export interface Commit {
  /** Each tenant that wrote in the range, with the ids of its runs that logged. */
  runsByTenant: Map<string, Set<string>>;
  /** Those in which a document changed. */
  collections: Set<string>;
  /** The names of the tables that got rows. */
  tables: Set<string>;
  /** How many they got together. */
  rows: number;
  metrics: MetricChange[];
}

interface ProgressEvents {
  commit: [Commit];
  /** A write of this tenant that was waited for is now queryable. */
  awaited: [tenant: string];
  /** An erasure or retention may have deleted or replaced any rows. */
  deleted: [];
}

/** How far the store has come through the log. Writers wait on it, and caches watch it. */
export class Progress extends EventEmitter<ProgressEvents> {
  /** Rings when someone starts to wait, so that a processor can skip its pause. */
  readonly demand = new Bell();
  #advanced = new Bell();
  #identity = "";
  #remakes = 0;
  #stored: Positions = new Map();
  readonly #held: Positions = new Map();
  #waiters = 0;
  #refreshing?: Promise<void>;

  constructor(
    private readonly log: Log,
    private readonly store: Store,
  ) {
    super();
  }

  get isAwaited(): boolean {
    return this.#waiters > 0;
  }

  /** The offset below which everything is known to be in the store. */
  position(partition: number): number {
    return this.#stored.get(partition) ?? 0;
  }

  /** The offset below which everything is in the store, or is held and will be there after `storeHeld`. */
  queryable(partition: number): number {
    return Math.max(this.position(partition), this.#held.get(partition) ?? 0);
  }

  /** A processor keeps the records before `end` back, until there are more or someone needs them. */
  hold(partition: number, end: number): void {
    this.#held.set(partition, end);
    this.#advanced.ring();
  }

  /** What a processor held and has not stored is a backlog again. */
  release(partition: number): void {
    if (this.#held.delete(partition)) this.#advanced.ring();
  }

  /** Comes before a read of the store. It costs nothing unless records are held. */
  async storeHeld(): Promise<void> {
    if (this.#held.size === 0) return;
    const held = [...this.#held];
    const isStored = (): boolean =>
      held.every(([partition, end]) => this.position(partition) >= end || !this.#held.has(partition));
    await this.#hurry(isStored, HELD_WAIT_MILLIS);
  }

  advance(identity: string, partition: number, position: number): void {
    this.#follow(identity);
    if (position <= this.position(partition)) return;
    this.#stored.set(partition, position);
    this.#advanced.ring();
  }

  /** Learns what processors elsewhere have done. */
  refresh(): Promise<void> {
    this.#refreshing ??= this.#readPositions().finally(() => (this.#refreshing = undefined));
    return this.#refreshing;
  }

  /** The number of records in each partition that are not yet queryable. */
  async backlog(): Promise<number[]> {
    await this.refresh();
    const bounds = await this.log.bounds();
    return bounds.map(({ start, end }, partition) =>
      Math.max(0, end - Math.max(start, this.queryable(partition))),
    );
  }

  /** How long ago the oldest record that is not yet queryable was received. */
  async lagSeconds(backlog: number[]): Promise<number> {
    let oldest = Infinity;
    for (const [partition, records] of backlog.entries()) {
      const time =
        records > 0 ? await receiveTimeAt(this.log, partition, this.queryable(partition)) : undefined;
      oldest = Math.min(oldest, time ?? Infinity);
    }
    return Math.max(0, Date.now() / 1000 - oldest / SECOND);
  }

  async waitFor(positions: Positions, timeoutMillis = WAIT_MILLIS): Promise<void> {
    const isReached = (): boolean =>
      [...positions].every(([partition, end]) => this.position(partition) >= end);
    if (!(await this.#hurry(isReached, timeoutMillis))) throw notYetQueryable();
  }

  /** Gives whether the processors got there in time. */
  async #hurry(isReached: () => boolean, timeoutMillis: number): Promise<boolean> {
    const deadline = Date.now() + timeoutMillis;
    this.#waiters++;
    try {
      this.demand.ring();
      await this.log.identity().then(
        (identity) => this.#follow(identity),
        () => undefined,
      );
      while (!isReached()) {
        if (Date.now() > deadline) return false;
        const isShared = this.store.kind === "server";
        await this.#advanced.wait(isShared ? POLL_MILLIS : 1000);
        if (isShared && !isReached()) this.refresh().catch(() => undefined);
      }
      return true;
    } finally {
      this.#waiters--;
    }
  }

  /**
   * Resolves once the record at `offset` can be queried, or on abort. Unlike `waitFor`, it hurries nobody.
   * Throws if the log is made anew meanwhile, since that record will then never be stored.
   */
  async passes(partition: number, offset: number, signal: AbortSignal): Promise<void> {
    const isShared = this.store.kind === "server";
    const remakes = this.#remakes;
    while (this.queryable(partition) <= offset && !signal.aborted) {
      await this.#advanced.wait(isShared ? 2 * POLL_MILLIS : 5000, signal);
      if (isShared && this.position(partition) <= offset) await this.refresh();
      if (this.#remakes !== remakes) throw new Error("The log was made anew");
    }
  }

  /** Positions in a log that was made anew mean nothing. */
  #follow(identity: string): void {
    if (identity === this.#identity) return;
    if (this.#identity !== "") this.#remakes++;
    this.#identity = identity;
    this.#stored.clear();
    this.#advanced.ring();
  }

  async #readPositions(): Promise<void> {
    const identity = await this.log.identity();
    const rows = await selectRows<{ partition: number; position: number }>(
      this.store,
      sql`SELECT partition, max(if(done, end, start)) AS position FROM progress
          WHERE log = ${identity} GROUP BY partition`,
    );
    this.#follow(identity);
    for (const { partition, position } of rows) this.advance(identity, partition, position);
  }
}

function notYetQueryable(): CupelError {
  return new CupelError(
    "store_unavailable",
    "The write is safe in the log but not yet queryable, because the processors are behind or stopped. " +
      "It will appear without a resend.",
    { details: { durable: true } },
  );
}
