import { Backlog } from "./backlog.js";
import { blockingPoster } from "./blocking-post.js";
import type { Settings } from "./options.js";
import type { Problems } from "./problems.js";
import { backoffMillis, isRetryable, isWorthRetrying } from "./retry.js";
import { batchRequest, deliver, isTaken, type Receipt, type SealedBatch } from "./transport.js";
import type { Pending } from "./wire.js";

/** Counts of events, apart from `retries`, which counts requests. */
export interface ClientStats {
  sent: number;
  queued: number;
  spooled: number;
  dropped: number;
  rejected: number;
  retries: number;
}

interface Waiter {
  isDone(): boolean;
  givesUpOnFailure: boolean;
  settle(isDelivered: boolean): void;
}

const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Sends the backlog, one request at a time. Only a caller who waits for it keeps the process alive. */
export class Sender {
  readonly backlog: Backlog;
  readonly #waiters = new Set<Waiter>();
  readonly #counts = { sent: 0, rejected: 0, retries: 0 };
  #added = 0;
  #failures = 0;
  #retryAt = 0;
  #timer?: NodeJS.Timeout;
  #isSending = false;
  #isClosed = false;

  constructor(
    private readonly settings: Settings,
    private readonly problems: Problems,
  ) {
    this.backlog = new Backlog(settings, problems);
  }

  get stats(): ClientStats {
    const { queued, dropped, spool } = this.backlog;
    return { ...this.#counts, queued, dropped, spooled: spool?.events ?? 0 };
  }

  add(item: Pending, isVital = false): void {
    const { backlog, settings } = this;
    const before = backlog.dropped;
    backlog.add(item, isVital);
    if (backlog.dropped !== before) return;
    this.#added++;
    if (backlog.queued === settings.batchSize) this.wakeIn(0);
    else if (this.#timer === undefined) this.wakeIn(settings.flushIntervalMs);
  }

  wakeIn(millis: number): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => void this.#send(), millis).unref();
  }

  /** Waits for what was added before this call. */
  flush(timeoutMs: number): Promise<boolean> {
    const { backlog } = this;
    const target = this.#added;
    return this.#waitUntil(
      () => this.#added - backlog.queued >= target && (backlog.spool?.isEmpty ?? true),
      timeoutMs,
    );
  }

  /** Waits until nothing is left, whenever it was added. */
  drain(timeoutMs: number, givesUpOnFailure = false): Promise<boolean> {
    return this.#waitUntil(() => this.backlog.isEmpty, timeoutMs, givesUpOnFailure);
  }

  /** For a process that is ending. It stops at the first failure, and blocks for at most the exit timeout. */
  sendNow(): void {
    const { backlog, settings } = this;
    if (this.#isClosed || backlog.isEmpty) return;
    // The disk comes first, since SIGKILL may follow at any moment.
    backlog.spill();
    this.problems.guard(() => {
      const post = blockingPoster(settings, Date.now() + settings.exitTimeoutMs);
      for (let batch = backlog.next(); batch && isTaken({ status: post(batch) }); batch = backlog.next())
        this.#conclude(batch, { status: 200 });
    });
  }

  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#timer);
    this.backlog.spill();
    this.backlog.abandon();
    for (const waiter of this.#waiters) waiter.settle(false);
  }

  #waitUntil(isDone: () => boolean, timeoutMs: number, givesUpOnFailure = false): Promise<boolean> {
    if (this.#isClosed) return Promise.resolve(this.backlog.isEmpty && this.backlog.dropped === 0);
    if (isDone()) return Promise.resolve(true);
    return new Promise((resolve) => {
      const deadline = setTimeout(() => waiter.settle(false), Math.min(timeoutMs, LONGEST_TIMER_MS));
      const waiter: Waiter = {
        isDone,
        givesUpOnFailure,
        settle: (isDelivered) => {
          clearTimeout(deadline);
          this.#waiters.delete(waiter);
          resolve(isDelivered);
        },
      };
      this.#waiters.add(waiter);
      // The last chance before the end is not spent waiting out a backoff.
      if (givesUpOnFailure) this.#retryAt = 0;
      this.wakeIn(0);
    });
  }

  async #send(): Promise<void> {
    if (this.#isSending || this.#isClosed) return;
    this.#isSending = true;
    while (Date.now() >= this.#retryAt && !this.#isClosed) {
      const batch = this.backlog.next();
      if (batch !== undefined)
        this.#conclude(batch, await deliver(this.settings, batchRequest(this.settings, batch)));
      for (const waiter of this.#waiters) if (waiter.isDone()) waiter.settle(true);
      if (batch === undefined || !(this.backlog.hasWholeBatch || this.#waiters.size > 0)) break;
    }
    this.#isSending = false;
    this.#planNextTurn();
  }

  #planNextTurn(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (this.backlog.isEmpty || this.#isClosed) return;
    const { flushIntervalMs } = this.settings;
    if (this.#failures === 0) return this.wakeIn(flushIntervalMs);
    this.backlog.spill();
    this.wakeIn(Math.max(0, Math.min(flushIntervalMs, this.#retryAt - Date.now())));
  }

  #conclude(batch: SealedBatch, receipt: Receipt): void {
    const { status, problem = "no reason given" } = receipt;
    if (isWorthRetrying(status, this.backlog.spool !== undefined)) return this.#backOff(receipt);

    const rejected = isTaken(receipt) ? (receipt.rejected ?? 0) : batch.events;
    if (rejected > 0) this.problems.report(`Cupel refused events (${status}): ${problem}`);
    this.#counts.rejected += rejected;
    this.#counts.sent += batch.events - rejected;
    this.#failures = 0;
    this.backlog.remove(batch);
    if (!isTaken(receipt) && status !== 400) for (const waiter of this.#waiters) waiter.settle(false);
  }

  #backOff({ status, problem, retryAfterMs }: Receipt): void {
    this.problems.report(`Cupel did not take a batch, which will be retried: ${problem ?? status}`);
    this.#retryAt = Date.now() + (retryAfterMs ?? backoffMillis(this.#failures));
    this.#failures++;
    this.#counts.retries++;
    // Waiting does not mend a key or an address.
    for (const waiter of this.#waiters)
      if (waiter.givesUpOnFailure || !isRetryable(status)) waiter.settle(false);
  }
}
