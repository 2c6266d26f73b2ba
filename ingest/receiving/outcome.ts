import type { Batch } from "../../platform/log/batch.js";
import { limits } from "../../schemas/common/limits.js";

export interface ItemError {
  index: number;
  message: string;
}

/** Ends a decoding that has passed its deadline. */
export class Overdue extends Error {
  constructor(readonly items: number) {
    super();
  }
}

const ITEMS_BETWEEN_LOOKS = 256;

/** What a decoder made of a request, item by item. */
export class Outcome {
  /** By `performance.now()`. Counting an item after it throws `Overdue`. */
  deadline = Infinity;
  #accepted = 0;
  #untilLook = ITEMS_BETWEEN_LOOKS;
  rejected = 0;
  errors: ItemError[] = [];
  warnings: string[] = [];
  /** Whether any item took its time from the server. If none did, an identical body is a resend. */
  usedReceiveTime = false;

  constructor(
    private readonly source: string,
    private readonly batch: Batch,
  ) {}

  get accepted(): number {
    return this.#accepted;
  }

  set accepted(count: number) {
    this.#accepted = count;
    this.#keepDeadline();
  }

  /** Counts a bad item, reports it, and keeps `payload` as a dead letter. */
  reject(index: number, message: string, payload: string): void {
    this.#keepDeadline();
    this.rejected++;
    if (this.errors.length < limits.errorsPerReply) this.errors.push({ index, message });
    if (this.rejected > limits.deadLettersPerRequest) return;
    const kept = payload.slice(0, limits.deadLetterCharacters);
    this.batch.add("refused", { source: this.source, reason: message, payload: kept });
  }

  warn(message: string): void {
    const isNew = this.warnings.length < limits.errorsPerReply && !this.warnings.includes(message);
    if (isNew) this.warnings.push(message);
  }

  #keepDeadline(): void {
    if (--this.#untilLook > 0) return;
    this.#untilLook = ITEMS_BETWEEN_LOOKS;
    if (performance.now() > this.deadline) throw new Overdue(this.#accepted + this.rejected);
  }
}
