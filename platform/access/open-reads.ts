import type { ServerResponse } from "node:http";
import { CupelError } from "../../schemas/common/errors.js";
import type { Caller } from "../http/gate.js";
import type { KeyRing } from "./key-ring.js";

const REVIEW_MILLIS = 1000;

interface Read {
  caller: Caller;
  response: ServerResponse;
}

function isLiveStream({ response }: Read): boolean {
  return String(response.getHeader("content-type")).startsWith("text/event-stream");
}

/** The reads under way. It limits their number, and ends those whose credential has lapsed. */
export class OpenReads {
  readonly #byTenant = new Map<string, Set<Read>>();
  #review?: NodeJS.Timeout;

  constructor(
    private readonly keys: KeyRing,
    private readonly maxPerTenant = Infinity,
  ) {}

  /** Throws if the tenant has too many. Call what it returns once the handler has finished. */
  begin(caller: Caller, response: ServerResponse): () => void {
    const reads = this.#byTenant.get(caller.tenant) ?? new Set();
    this.#checkRoom(reads);
    const read = { caller, response };
    this.#byTenant.set(caller.tenant, reads.add(read));
    if (!caller.isAdmin) this.#reviewSoon();

    const end = (): void => {
      reads.delete(read);
      if (reads.size === 0) this.#byTenant.delete(caller.tenant);
    };
    // A query runs on after its client has left, and a download after its handler has returned.
    return () => (response.destroyed ? end() : void response.once("close", end));
  }

  async endLapsed(): Promise<void> {
    const reads = [...this.#byTenant.values()].flatMap((ofTenant) => [...ofTenant]);
    for (const { caller, response } of reads) {
      if (!caller.isAdmin) this.#reviewSoon();
      if (await this.#hasLapsed(caller)) response.destroy();
    }
  }

  async #hasLapsed({ keyDigest, expiresAt = Infinity }: Caller): Promise<boolean> {
    if (keyDigest === undefined) return Date.now() >= expiresAt;
    // While the keys cannot be read, the stream stays, and the next review asks again.
    return this.keys.find(keyDigest).then(
      (holder) => holder === undefined,
      () => false,
    );
  }

  #reviewSoon(): void {
    if (this.#review !== undefined) return;
    this.#review = setTimeout(() => {
      this.#review = undefined;
      void this.endLapsed();
    }, REVIEW_MILLIS).unref();
  }

  #checkRoom(reads: Set<Read>): void {
    const limit = this.maxPerTenant;
    if (reads.size < limit || [...reads].filter((read) => !isLiveStream(read)).length < limit) return;
    throw new CupelError(
      "too_many_queries",
      `The tenant is at its limit of ${limit} queries at once. Retry, or raise --max-concurrent-queries.`,
      { retryAfterSeconds: 1 },
    );
  }
}
