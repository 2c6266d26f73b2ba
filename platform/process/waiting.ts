import { setTimeout as delay } from "node:timers/promises";

/** Sleeps, and wakes early without an error if `signal` aborts. */
export async function sleep(millis: number, signal?: AbortSignal): Promise<void> {
  await delay(millis, undefined, { signal }).catch(() => undefined);
}

/** Settles as `work` does, or as `late` does once `millis` have passed. The work itself goes on. */
export async function withDeadline<T>(work: Promise<T>, millis: number, late: () => T): Promise<T> {
  const expired = Symbol("expired");
  let timer: NodeJS.Timeout | undefined;
  const deadline = new Promise<typeof expired>((resolve) => {
    timer = setTimeout(resolve, millis, expired);
  });
  try {
    const first = await Promise.race([work, deadline]);
    return first === expired ? late() : first;
  } finally {
    clearTimeout(timer);
  }
}

/** Wakes everyone who waits, each time it rings. */
export class Bell {
  #waiters = new Set<() => void>();

  ring(): void {
    for (const wake of this.#waiters) wake();
  }

  /** Resolves on the next ring, after `millis`, or on abort, whichever is first. */
  wait(millis: number, signal?: AbortSignal): Promise<void> {
    if (signal?.aborted) return Promise.resolve();
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        signal?.removeEventListener("abort", wake);
        this.#waiters.delete(wake);
        resolve();
      };
      const timer = setTimeout(wake, millis);
      signal?.addEventListener("abort", wake);
      this.#waiters.add(wake);
    });
  }
}

/** Doubles from 100 ms to `ceiling`, with jitter so that many retriers spread out. */
export function backoffMillis(failures: number, ceiling = 5000): number {
  return Math.min(100 * 2 ** failures, ceiling) * (0.75 + Math.random() / 4);
}
