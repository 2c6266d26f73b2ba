import { parentPort, Worker } from "node:worker_threads";
import { answerCalls, Caller, type Port } from "./calls.js";

const IDLE_MILLIS = 20_000;

export interface WorkerOptions {
  idleMillis?: number;
  /** For an owner that answers calls from the worker. */
  onStart?(port: Port): void;
}

interface Thread<Job, Result> {
  worker: Worker;
  caller: Caller<Job, Result>;
}

/** Runs jobs in turn on a worker thread, which starts on first use and ends when it has been idle a while. */
export class OnDemandWorker<Job, Result> {
  #thread?: Thread<Job, Result>;
  #idleTimer?: NodeJS.Timeout;

  /** `script` calls `serveJobs`. */
  constructor(
    private readonly script: URL,
    private readonly options: WorkerOptions = {},
  ) {}

  get isRunning(): boolean {
    return this.#thread !== undefined;
  }

  /** The memory of `given` moves to the worker where it can, and must not be used again. */
  async run(job: Job, given: Uint8Array[] = []): Promise<Result> {
    clearTimeout(this.#idleTimer);
    const thread = (this.#thread ??= this.#start());
    try {
      return await thread.caller.call(job, given);
    } finally {
      if (thread === this.#thread && !thread.caller.isWaiting) this.#closeWhenIdle();
    }
  }

  async close(): Promise<void> {
    clearTimeout(this.#idleTimer);
    const thread = this.#thread;
    if (thread === undefined) return;
    this.#abandon(thread, new Error("The worker was stopped"));
    await thread.worker.terminate();
  }

  #closeWhenIdle(): void {
    clearTimeout(this.#idleTimer);
    this.#idleTimer = setTimeout(() => void this.close(), this.options.idleMillis ?? IDLE_MILLIS);
  }

  #start(): Thread<Job, Result> {
    const worker = new Worker(this.script);
    const thread = { worker, caller: new Caller<Job, Result>(worker) };
    worker.on("error", (error) => this.#abandon(thread, error));
    worker.on("exit", () => this.#abandon(thread, new Error("The worker has ended")));
    this.options.onStart?.(worker);
    return thread;
  }

  #abandon(thread: Thread<Job, Result>, error: Error): void {
    if (thread === this.#thread) this.#thread = undefined;
    thread.caller.abandon(error);
  }
}

/** The worker's side. */
export function serveJobs<Job, Result>(
  handle: (job: Job) => Result | Promise<Result>,
  bytesOf?: (result: Result) => Uint8Array[],
): void {
  answerCalls(parentPort!, handle, bytesOf);
}
