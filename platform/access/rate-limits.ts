import { LRUCache } from "lru-cache";
import { CupelError } from "../../schemas/common/errors.js";

export interface RateLimit {
  /** A route's pattern. Left out, the limit is on all of a tenant's requests together. */
  path?: string;
  requests: number;
  seconds: number;
}

/** Requests close in time share a slot, which bounds a window's memory whatever its limit. */
const SLOTS_PER_WINDOW = 100;
const MAX_TENANTS = 100_000;

/** A slot leaves the window with its last request, so no span of the window's length ever holds too many. */
class SlidingWindow {
  readonly #slots: { first: number; last: number; requests: number }[] = [];
  readonly #millis: number;
  #requests = 0;

  constructor(readonly limit: RateLimit) {
    this.#millis = limit.seconds * 1000;
  }

  millisUntilRoom(now: number): number {
    while (this.#slots.length > 0 && this.#slots[0].last + this.#millis <= now)
      this.#requests -= this.#slots.shift()!.requests;
    return this.#requests < this.limit.requests ? 0 : this.#slots[0].last + this.#millis - now;
  }

  add(now: number): void {
    this.#requests++;
    const slot = this.#slots.at(-1);
    if (slot === undefined || now - slot.first >= this.#millis / SLOTS_PER_WINDOW) {
      this.#slots.push({ first: now, last: now, requests: 1 });
    } else {
      slot.last = now;
      slot.requests++;
    }
  }
}

export class RateLimits {
  readonly #windows = new LRUCache<string, SlidingWindow[]>({ max: MAX_TENANTS });

  constructor(
    private readonly limits: RateLimit[],
    private readonly millis: () => number = () => performance.now(),
  ) {}

  /** Counts a request, or throws. One that is refused counts against no limit. */
  take(tenant: string, path: string): void {
    const now = this.millis();
    const windows = this.#windowsOf(tenant).filter(({ limit }) => (limit.path ?? path) === path);
    const waits = windows.map((window) => window.millisUntilRoom(now));
    const longest = Math.max(0, ...waits);
    if (longest === 0) return windows.forEach((window) => window.add(now));

    const { limit } = windows[waits.indexOf(longest)];
    const retryAfterSeconds = Math.ceil(longest / 1000);
    throw new CupelError(
      "rate_limited",
      `The tenant is at its limit of ${limit.requests} requests${limit.path ? ` to ${limit.path}` : ""} ` +
        `in ${limit.seconds} s. Retry in ${retryAfterSeconds} s, or raise --rate-limit.`,
      { retryAfterSeconds },
    );
  }

  #windowsOf(tenant: string): SlidingWindow[] {
    let windows = this.#windows.get(tenant);
    if (windows === undefined) {
      windows = this.limits.map((limit) => new SlidingWindow(limit));
      this.#windows.set(tenant, windows);
    }
    return windows;
  }
}
