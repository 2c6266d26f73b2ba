import { parentPort, Worker } from "node:worker_threads";
import { CupelError, messageOf, type ErrorCode } from "../schemas/errors.js";

const IDLE_MILLIS = 20_000;

interface Failure {
  code?: ErrorCode;
  message: string;
}

type Answer<Result> = { id: number; result: Result } | { id: number; failure: Failure };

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

/** Runs jobs in turn on a worker thread, which starts on first use and ends when it has been idle a while. */
export class OnDemandWorker<Job, Result> {
  #worker?: Worker;
  #waiters = new Map<number, Waiter<Result>>();
  #nextId = 0;
  #idleTimer?: NodeJS.Timeout;

  /** `script` calls `serveJobs`. */
  constructor(private readonly script: URL) {}

  /** The memory of `given` moves to the worker where it can, and must not be used again. */
  run(job: Job, given: Uint8Array[] = []): Promise<Result> {
    clearTimeout(this.#idleTimer);
    const worker = (this.#worker ??= this.#start());
    const id = this.#nextId++;
    return new Promise((resolve, reject) => {
      this.#waiters.set(id, { resolve, reject });
      worker.postMessage({ id, job }, movable(given));
    });
  }

  async close(): Promise<void> {
    clearTimeout(this.#idleTimer);
    const worker = this.#worker;
    this.#abandon(worker, new Error("The worker was stopped"));
    await worker?.terminate();
  }

  #start(): Worker {
    const worker = new Worker(this.script);
    worker.on("message", (answer: Answer<Result>) => this.#settle(answer));
    worker.on("error", (error) => this.#abandon(worker, error));
    return worker;
  }

  #settle(answer: Answer<Result>): void {
    const waiter = this.#waiters.get(answer.id);
    this.#waiters.delete(answer.id);
    if (this.#waiters.size === 0) this.#idleTimer = setTimeout(() => void this.close(), IDLE_MILLIS);
    if ("result" in answer) return waiter?.resolve(answer.result);
    const { code, message } = answer.failure;
    waiter?.reject(code === undefined ? new Error(message) : new CupelError(code, message));
  }

  #abandon(worker: Worker | undefined, error: Error): void {
    if (worker !== this.#worker) return;
    this.#worker = undefined;
    for (const waiter of this.#waiters.values()) waiter.reject(error);
    this.#waiters.clear();
  }
}

/** The worker's side. A `CupelError` crosses to the caller with its code. */
export function serveJobs<Job, Result>(
  handle: (job: Job) => Result,
  bytesOf: (result: Result) => Uint8Array[] = () => [],
): void {
  parentPort!.on("message", ({ id, job }: { id: number; job: Job }) => {
    try {
      const result = handle(job);
      parentPort!.postMessage({ id, result }, movable(bytesOf(result)));
    } catch (error) {
      const code = error instanceof CupelError ? error.code : undefined;
      parentPort!.postMessage({ id, failure: { code, message: messageOf(error) } });
    }
  });
}
