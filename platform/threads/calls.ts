// Calls from one thread to another, and their answers. Either end of a port may call, answer, or both.
import type { MessagePort, Worker } from "node:worker_threads";
import { CupelError, messageOf, type ErrorCode } from "../../schemas/common/errors.js";

export type Port = MessagePort | Worker;

interface Failure {
  message: string;
  stack?: string;
  /** Those of a `CupelError`, with what a subclass adds. */
  fields?: { code: ErrorCode };
}

type Message<Job, Result> =
  | { notice: unknown }
  | { id: number; job: Job }
  | { id: number; result: Result }
  | { id: number; failure: Failure };

interface Waiter<Result> {
  resolve(result: Result): void;
  reject(error: Error): void;
}

/** Only bytes that have their memory to themselves can move between threads. The rest are copied. */
function movable(all: Uint8Array[]): ArrayBuffer[] {
  return all
    .filter((bytes) => bytes.length === bytes.buffer.byteLength)
    .map((bytes) => bytes.buffer as ArrayBuffer);
}

export class Caller<Job, Result> {
  readonly #waiters = new Map<number, Waiter<Result>>();
  #nextId = 0;

  constructor(private readonly port: Port) {
    port.on("message", (message: Message<unknown, Result>) => this.#settle(message));
  }

  /** The number of calls that have no answer yet. */
  get waiting(): number {
    return this.#waiters.size;
  }

  /** Sends what needs no answer. It arrives in its turn among the calls. */
  tell(notice: unknown): void {
    this.port.postMessage({ notice });
  }

  /** The memory of `given` moves to the other thread where it can, and must not be used again. */
  call(job: Job, given: Uint8Array[] = []): Promise<Result> {
    const id = this.#nextId++;
    return new Promise((resolve, reject) => {
      this.port.postMessage({ id, job }, movable(given));
      this.#waiters.set(id, { resolve, reject });
    });
  }

  abandon(error: Error): void {
    for (const waiter of this.#waiters.values()) waiter.reject(error);
    this.#waiters.clear();
  }

  #settle(answer: Message<unknown, Result>): void {
    if ("job" in answer || "notice" in answer) return;
    const waiter = this.#waiters.get(answer.id);
    this.#waiters.delete(answer.id);
    if ("result" in answer) return waiter?.resolve(answer.result);
    const { message, stack, fields } = answer.failure;
    const error = fields === undefined ? new Error(message) : new CupelError(fields.code, message);
    waiter?.reject(Object.assign(error, fields, { stack }));
  }
}

/** A `CupelError` crosses to the caller with its fields. The memory of `bytesOf` a result moves with it. */
export function answerCalls<Job, Result>(
  port: Port,
  handle: (job: Job) => Result | Promise<Result>,
  bytesOf: (result: Result) => Uint8Array[] = () => [],
): void {
  const answer = async (id: number, job: Job): Promise<void> => {
    try {
      const result = await handle(job);
      port.postMessage({ id, result }, movable(bytesOf(result)));
    } catch (error) {
      const fields = error instanceof CupelError ? { ...error } : undefined;
      const stack = error instanceof Error ? error.stack : undefined;
      port.postMessage({ id, failure: { message: messageOf(error), stack, fields } });
    }
  };
  port.on("message", (message: Message<Job, unknown>) => {
    if ("job" in message) void answer(message.id, message.job);
  });
}

export function onNotice<Notice>(port: Port, handle: (notice: Notice) => void): void {
  port.on("message", (message: Message<unknown, unknown>) => {
    if ("notice" in message) handle(message.notice as Notice);
  });
}
