import { setImmediate } from "node:timers/promises";
import { PromqlError } from "./errors.js";

export interface QueryLimits {
  /** Samples in memory at once: those loaded, plus one per step of each intermediate series. */
  maxSamples: number;
  /** Intervals between the start and the end of a range query. */
  maxSteps: number;
  timeoutMs: number;
}

export const defaultLimits: QueryLimits = { maxSamples: 50_000_000, maxSteps: 11_000, timeoutMs: 120_000 };

const workBetweenClockReads = 50_000;
const msBetweenPauses = 10;

/** Labels and allocations make a series cost about as much as this many samples, however short it is. */
export const seriesOverhead = 32;

/** The memory and time of one query. */
export class Budget {
  samplesHeld = 0;
  private work = 0;
  private lastPause = performance.now();
  private readonly deadline: number;

  constructor(
    private readonly limits: QueryLimits,
    private readonly signal?: AbortSignal,
  ) {
    this.deadline = this.lastPause + limits.timeoutMs;
  }

  get samplesLeft(): number {
    return this.limits.maxSamples - this.samplesHeld;
  }

  /** Call before allocating. */
  hold(samples: number): void {
    this.samplesHeld += samples;
    if (this.samplesLeft < 0) throw tooManySamples(this.limits.maxSamples);
  }

  /** Counts samples visited, and says whether to `pause`. Hot loops cannot afford an `await` each time. */
  spend(work: number): boolean {
    this.work += work + seriesOverhead;
    if (this.work < workBetweenClockReads) return false;
    this.work = 0;
    return performance.now() - this.lastPause >= msBetweenPauses;
  }

  /** Lets other requests run. */
  async pause(): Promise<void> {
    await setImmediate();
    this.lastPause = performance.now();
    this.check();
  }

  check(): void {
    if (this.signal?.aborted) throw cancellation();
    if (performance.now() >= this.deadline) throw this.timeout();
  }

  /** Waits for a task, but not past the deadline or a cancellation, even if it ignores its signal. */
  async supervise<Result>(task: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
    this.check();
    const controller = new AbortController();
    const stopped = new Promise<never>((_resolve, reject) => {
      controller.signal.addEventListener("abort", () => reject(controller.signal.reason));
    });
    const cancel = (): void => controller.abort(cancellation());
    const remainingMs = Math.min(this.deadline - performance.now(), 2 ** 31 - 1);
    const timer = setTimeout(() => controller.abort(this.timeout()), remainingMs);
    this.signal?.addEventListener("abort", cancel);
    try {
      return await Promise.race([stopped, task(controller.signal)]);
    } catch (error) {
      controller.abort(error);
      throw error;
    } finally {
      clearTimeout(timer);
      this.signal?.removeEventListener("abort", cancel);
    }
  }

  private timeout(): PromqlError {
    return new PromqlError(
      "timeout",
      `query timed out in expression evaluation: the limit is ${this.limits.timeoutMs} ms. ` +
        "Select fewer series, a shorter range or a longer step.",
      "query_too_costly",
    );
  }
}

function cancellation(): PromqlError {
  return new PromqlError("canceled", "query was canceled in expression evaluation");
}

export function tooManySamples(limit: number): PromqlError {
  return new PromqlError(
    "execution",
    "query processing would load too many samples into memory in query execution: " +
      `the limit is ${limit}. Select fewer series, a shorter range or a longer step.`,
    "query_too_costly",
  );
}
