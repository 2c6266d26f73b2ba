// Starts calls one after another, and gives each as it ends. Both `ensemble` and `hedge` are built on it.
import type { Awaitable } from "../definition.js";

export interface Finish<Value> {
  place: number;
  /** Milliseconds from its own start. */
  latency: number;
  status: "ok" | "error" | "timeout" | "cancelled";
  value?: Value;
  error?: unknown;
}

export interface RaceOptions {
  /** The next call starts this long after the one before, or once that has ended and the race goes on. */
  startDelay: number;
  timeout: number;
  signal?: AbortSignal;
}

export class Race<Value> {
  readonly finishes: Finish<Value>[] = [];
  readonly #running = new Map<number, (status: Finish<Value>["status"], error: unknown) => void>();
  #started = 0;
  #isOver = false;
  #nextStart?: NodeJS.Timeout;
  #wake?: () => void;

  constructor(
    private readonly calls: ((signal: AbortSignal) => Awaitable<Value>)[],
    private readonly options: RaceOptions,
    /** Is told of each call as it ends, and says whether the race is now decided. */
    private readonly decides: (finish: Finish<Value>) => boolean,
  ) {}

  get underWay(): number {
    return this.#running.size;
  }

  /** Whoever stops reading ends the race. */
  async *run(): AsyncGenerator<Finish<Value>> {
    const { signal } = this.options;
    const end = (): void => this.#end();
    signal?.throwIfAborted();
    signal?.addEventListener("abort", end);
    try {
      this.#start(performance.now());
      for (let given = 0; given < this.finishes.length || !this.#isOver;) {
        if (given < this.finishes.length) yield this.finishes[given++];
        else await new Promise<void>((resolve) => (this.#wake = resolve));
      }
      signal?.throwIfAborted();
    } finally {
      signal?.removeEventListener("abort", end);
      this.#end();
    }
  }

  #start(began: number): void {
    clearTimeout(this.#nextStart);
    const { startDelay, timeout } = this.options;
    const place = this.#started++;
    const controller = new AbortController();
    const late = (): Error => new DOMException(`No answer came within ${timeout} ms.`, "TimeoutError");
    const timer = timeout === Infinity ? undefined : setTimeout(() => finish("timeout", late()), timeout);
    const finish = (status: Finish<Value>["status"], error?: unknown, value?: Value): void => {
      const latency = performance.now() - began;
      // A busy process may see an answer before the timer that was due earlier.
      if (status === "ok" && latency > timeout) return finish("timeout", late());
      if (!this.#running.delete(place)) return;
      clearTimeout(timer);
      if (status === "timeout" || status === "cancelled") controller.abort(error);
      this.#note({ place, status, error, value, latency: status === "timeout" ? timeout : latency });
    };
    this.#running.set(place, finish);
    new Promise<Value>((resolve) => resolve(this.calls[place](controller.signal))).then(
      (value) => finish("ok", undefined, value),
      (error) => finish("error", error),
    );
    if (this.#started === this.calls.length || startDelay === Infinity) return;
    // Calls that start together share a start, so that their latencies are in the order of their arrival.
    if (startDelay === 0) this.#start(began);
    else this.#nextStart = setTimeout(() => this.#start(performance.now()), startDelay);
  }

  #note(finish: Finish<Value>): void {
    this.finishes.push(finish);
    this.#wake?.();
    if (this.#isOver) return;
    const hasMore = this.#started < this.calls.length;
    if (this.decides(finish) || (!hasMore && this.#running.size === 0)) this.#end();
    else if (hasMore && finish.place === this.#started - 1) this.#start(performance.now());
  }

  #end(): void {
    this.#isOver = true;
    clearTimeout(this.#nextStart);
    for (const finish of [...this.#running.values()])
      finish("cancelled", new DOMException("The answer is no longer needed.", "AbortError"));
    this.#wake?.();
  }
}
