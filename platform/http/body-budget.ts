import { CupelError } from "../../schemas/common/errors.js";

/** Requests up to this size may use a further quarter of the budget, so that large ones cannot shut them out. */
const SMALL_BYTES = 1024 * 1024;

/** Bounds the bytes of request bodies that are being read, decompressed or decoded at once. */
export class BodyBudget {
  heldBytes = 0;

  constructor(readonly maxBytes: number) {}

  lease(): BodyLease {
    return new BodyLease(this);
  }
}

/** One request's share. It grows as bytes arrive, so that announcing a large body reserves nothing. */
export class BodyLease {
  #bytes = 0;

  constructor(private readonly budget: BodyBudget) {}

  /** Throws unless there is room. A request that is alone always has room, or it could never succeed. */
  check(bytes: number): void {
    const { heldBytes, maxBytes } = this.budget;
    const ceiling = this.#bytes + bytes <= SMALL_BYTES ? maxBytes * 1.25 : maxBytes;
    if (heldBytes + bytes <= ceiling || heldBytes === this.#bytes) return;
    const message = `Requests under way hold the limit of ${maxBytes} bytes. Retry, or raise --max-inflight-bytes.`;
    throw new CupelError("overloaded", message);
  }

  take(bytes: number): void {
    this.check(bytes);
    this.#bytes += bytes;
    this.budget.heldBytes += bytes;
  }

  release(): void {
    this.budget.heldBytes -= this.#bytes;
    this.#bytes = 0;
  }
}
