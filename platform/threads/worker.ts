import { parentPort, Worker } from "node:worker_threads";
import { answerCalls, Caller } from "./calls.js";
import { fixMallocThresholds } from "../process/allocators.js";

const IDLE_MILLIS = 20_000;
const GRACE_MILLIS = 100;
/** Half of V8's default, all of which a thread keeps once it has been busy. */
const YOUNG_HEAP_MEGABYTES = 24;

export interface WorkerOptions {
  /** The worker's `workerData`. */
  data?: unknown;
  idleMillis?: number;
  /** How long a job may go on after its signal has fired. The thread is then ended, once it has no other work. */
  graceMillis?: number;
  /** Whether the thread holds something between jobs that must not be lost for an abandoned job's sake. */
  isNeeded?(): boolean;
  /** For an owner that answers calls from the worker. */
  onStart?(worker: Worker): void;
}

interface Thread<Job, Result> {
  worker: Worker;
  caller: Caller<Job, Result>;
  /** The jobs that have outlasted their grace. */
  overdue: Set<Job>;
}

/** Runs jobs in turn on a worker thread, which starts on first use and ends when it has been idle a while. */
export class OnDemandWorker<Job, Result, Notice = never> {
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
  async run(job: Job, given: Uint8Array[] = [], signal?: AbortSignal): Promise<Result> {
    signal?.throwIfAborted();
    clearTimeout(this.#idleTimer);
    const thread = (this.#thread ??= this.#start());
    let grace: NodeJS.Timeout | undefined;
    const beginGrace = (): void => {
      grace = setInterval(() => {
        thread.overdue.add(job);
        if (thread.caller.waiting === thread.overdue.size && !this.options.isNeeded?.()) void this.close();
      }, this.options.graceMillis ?? GRACE_MILLIS);
    };
    signal?.addEventListener("abort", beginGrace);
    try {
      return await thread.caller.call(job, given);
    } catch (error) {
      throw signal?.aborted ? signal.reason : error;
    } finally {
      signal?.removeEventListener("abort", beginGrace);
      clearInterval(grace);
      thread.overdue.delete(job);
      if (thread === this.#thread && thread.caller.waiting === 0) this.#closeWhenIdle();
    }
  }

  /** A thread that is not running is told nothing, since it will begin afresh. */
  tell(notice: Notice): void {
    this.#thread?.caller.tell(notice);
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
    // Only now, since a process that needs no thread has little to give back.
    void fixMallocThresholds();
    const resourceLimits = { maxYoungGenerationSizeMb: YOUNG_HEAP_MEGABYTES };
    const worker = new Worker(this.script, { workerData: this.options.data, resourceLimits });
    const thread = { worker, caller: new Caller<Job, Result>(worker), overdue: new Set<Job>() };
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
