// What an error means for a task: whether to try again, when, and when to give up on the whole evaluation.
import { messageOf } from "../../schemas/common/errors.js";
import { isRetryable, readRetryAfter } from "../retry.js";
import type { Plan } from "./definition.js";
import { textOf } from "./task.js";

/** The fields in which `fetch`, axios and the providers' libraries describe a failure. */
interface Failure {
  name?: string;
  code?: unknown;
  status?: unknown;
  statusCode?: unknown;
  retryable?: unknown;
  retryAfterMs?: unknown;
  headers?: Headers | Record<string, string>;
  responseHeaders?: Record<string, string>;
  response?: Failure;
  cause?: Failure;
}

const PASSING_CODE = /^(ECONN|ETIMEDOUT|EPIPE|EAI_AGAIN|E(NET|HOST)UNREACH|UND_ERR_(SOCKET|\w*TIMEOUT))/;
const PASSING_NAME = /Timeout|Connection|RateLimit/;
const DEEPEST_CAUSE = 5;
const LONGEST_MESSAGE = 2000;

function partsOf(error: unknown): Failure[] {
  const parts: Failure[] = [];
  let part = error as Failure | undefined;
  for (let depth = 0; depth < DEEPEST_CAUSE && typeof part === "object" && part !== null; depth++) {
    parts.push(part, ...(part.response instanceof Object ? [part.response] : []));
    part = part.cause;
  }
  return parts;
}

/** An error of no known class is taken for a bug, which another try would only pay for again. */
export function isPassing(error: unknown): boolean {
  for (const part of partsOf(error)) {
    if (typeof part.retryable === "boolean") return part.retryable;
    const status = part.status ?? part.statusCode;
    if (typeof status === "number") return isRetryable(status);
    if (PASSING_CODE.test(String(part.code))) return true;
    if (PASSING_NAME.test(`${part.name} ${part.constructor?.name}`)) return true;
  }
  return false;
}

function retryAfterOf(error: unknown): number {
  for (const { retryAfterMs, responseHeaders, headers = responseHeaders } of partsOf(error)) {
    if (typeof retryAfterMs === "number") return readRetryAfter(String(retryAfterMs / 1000)) ?? 0;
    const entries =
      typeof headers?.entries === "function" ? headers.entries() : Object.entries(headers ?? {});
    for (const [name, value] of entries)
      if (name.toLowerCase() === "retry-after") return readRetryAfter(String(value)) ?? 0;
  }
  return 0;
}

/** The wait after the failure of `attempt`, which counts from 1. */
export function delayAfter(error: unknown, attempt: number, retry: Plan["retry"]): number {
  const growth = { exponential: retry.backoffFactor ** (attempt - 1), linear: attempt, constant: 1 };
  const backoff = Math.min(retry.initialDelayMs * growth[retry.strategy], retry.maxDelayMs);
  return Math.max(retryAfterOf(error), retry.jitter ? backoff * (0.75 + 0.25 * Math.random()) : backoff);
}

export function describeFailure(error: unknown): string {
  if (error instanceof Response) return `HTTP ${error.status} ${error.statusText}`.trim();
  const message = error instanceof Error ? messageOf(error) : textOf(error);
  return (message || "failed").slice(0, LONGEST_MESSAGE);
}

/** Ends `work` at its deadline, whether or not it heeds the controller's signal. */
export async function withTimeout<Result>(
  millis: number,
  controller: AbortController,
  work: () => Result | PromiseLike<Result>,
): Promise<Result> {
  let timer: NodeJS.Timeout | undefined;
  const deadline = new Promise<never>((_, reject) => {
    timer = setTimeout(() => {
      const error = new DOMException(`No answer came within ${millis} ms.`, "TimeoutError");
      reject(error);
      controller.abort(error);
    }, millis);
  });
  try {
    return await Promise.race([work(), deadline]);
  } finally {
    clearTimeout(timer);
  }
}

/** How many of the latest tasks failed. */
export class RecentFailures {
  count = 0;
  #seen = 0;
  readonly #outcomes: Uint8Array;

  constructor(window: number) {
    this.#outcomes = new Uint8Array(window);
  }

  add(hasFailed: boolean): void {
    const at = this.#seen++ % this.#outcomes.length;
    this.count += Number(hasFailed) - this.#outcomes[at];
    this.#outcomes[at] = Number(hasFailed);
  }
}
