import type { Logger } from "../../platform/process/logger.js";
import type { Counter } from "../../platform/process/telemetry.js";
import { backoffMillis, sleep } from "../../platform/process/waiting.js";
import { messageOf } from "../../schemas/common/errors.js";
import type { Parcel, Verdict } from "./destination.js";

const LONGEST_BACKOFF_MILLIS = 30_000;
const WARNING_GAP_MILLIS = 10_000;

export interface BridgeCounters {
  sent: Counter;
  dropped: Counter;
  retries: Counter;
}

/** Sends one target's parcels until each is taken or refused for good. */
export class Courier {
  readonly #lastWarned = new Map<string, number>();

  constructor(
    private readonly target: string,
    private readonly counters: BridgeCounters,
    private readonly logger: Logger,
  ) {}

  /** Throws only when `signal` aborts. */
  async deliver(parcel: Parcel, key: string, signal: AbortSignal): Promise<void> {
    const { target, counters } = this;
    const verdict = await this.#sendPatiently(parcel, key, signal);
    if (verdict.result === "too_large" && parcel.size > 1) {
      for (const [index, half] of parcel.halves().entries())
        await this.deliver(half, `${key}.${index}`, signal);
      return;
    }
    const dropped =
      verdict.result === "taken" ? Math.min(Math.max(verdict.rejected ?? 0, 0), parcel.size) : parcel.size;
    counters.sent.add(parcel.size - dropped, { target });
    counters.dropped.add(dropped, { target });
    if (dropped > 0) this.warn("dropped", `dropped ${dropped} item(s): ${verdict.reason}`);
  }

  /** A fault that lasts would otherwise fill the server's log. The counters miss nothing. */
  warn(topic: string, message: string): void {
    if (Date.now() - (this.#lastWarned.get(topic) ?? 0) < WARNING_GAP_MILLIS) return;
    this.#lastWarned.set(topic, Date.now());
    this.logger.warn(`The bridge to ${this.target} ${message}`);
  }

  async #sendPatiently(parcel: Parcel, key: string, signal: AbortSignal): Promise<Verdict> {
    let boundedAttempts = 0;
    for (let failures = 0; ; failures++) {
      signal.throwIfAborted();
      const verdict = await parcel.send(key, signal).catch((error): Verdict => ({
        result: "too_large",
        reason: `it cannot be encoded: ${messageOf(error)}`,
      }));
      if (verdict.result !== "retry") return verdict;
      signal.throwIfAborted();
      if (verdict.maxAttempts !== undefined && ++boundedAttempts >= verdict.maxAttempts) return verdict;
      this.counters.retries.add(1, { target: this.target });
      this.warn("retry", `will retry: ${verdict.reason}`);
      await sleep(
        Math.max(verdict.afterMillis ?? 0, backoffMillis(failures, LONGEST_BACKOFF_MILLIS)),
        signal,
      );
    }
  }
}
