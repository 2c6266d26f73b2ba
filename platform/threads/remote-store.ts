// The store as a worker thread reads it. The connections stay with the main thread, which only passes bytes on.
import type { MessagePort, Worker } from "node:worker_threads";
import { asBuffer } from "../bytes/as-buffer.js";
import type { Sql } from "../store/sql.js";
import { StoppableRead } from "../store/stoppable.js";
import type { Store } from "../store/store.js";
import { answerCalls, Caller } from "./calls.js";
import { movableCopy, OfferedStreams, pulled } from "./remote-streams.js";
import { free } from "../bytes/free.js";

type StoreCall =
  | { id: number; action: "fetch" | "stream"; query: string; format: string }
  | { id: number; action: "pull" | "stop" };

/** The main thread's side. What the worker leaves running is stopped when it ends. */
export function lendStore(worker: Worker, store: Store): void {
  const reads = new Map<number, StoppableRead>();
  const streams = new OfferedStreams();

  function stop(id: number): undefined {
    void reads.get(id)?.stop();
    reads.delete(id);
    streams.close(id);
  }

  async function answer(call: StoreCall): Promise<Uint8Array | undefined> {
    const { id } = call;
    if (call.action === "stop") return stop(id);
    if (!("query" in call)) return reads.get(id)?.during(streams.pull(id)) ?? streams.pull(id);
    const read = new StoppableRead(store, call.query);
    reads.set(id, read);
    if (call.action === "stream") return void streams.offer(id, store.stream(read.statement, call.format));
    try {
      const bytes = await read.during(store.fetch(read.statement, call.format));
      const copy = movableCopy(bytes);
      free([bytes]);
      return copy;
    } finally {
      reads.delete(id);
    }
  }

  answerCalls(worker, answer, (bytes) => (bytes === undefined ? [] : [bytes]));
  worker.once("exit", () => [...reads.keys()].forEach(stop));
}

/** The worker's connection to `lendStore`. */
export class StoreLink {
  readonly #caller: Caller<StoreCall, Uint8Array | undefined>;
  #nextId = 0;

  constructor(
    port: MessagePort,
    private readonly about: Pick<Store, "kind" | "database">,
  ) {
    this.#caller = new Caller(port);
  }

  /** A store that only reads. Each read stops on the signal that `signalOf` gives when the read begins. */
  store(signalOf: () => AbortSignal | undefined = () => undefined): Store {
    const refuse = (): Promise<never> =>
      Promise.reject(new Error("A worker thread cannot write to the store"));
    return {
      ...this.about,
      fetch: (query, format) => this.#fetch(query, format, signalOf()),
      stream: (query, format) => this.#stream(query, format, signalOf()),
      execute: refuse,
      insert: refuse,
      close: () => Promise.resolve(),
    };
  }

  async #fetch(query: Sql, format: string, signal?: AbortSignal): Promise<Buffer> {
    const id = this.#nextId++;
    return asBuffer((await this.#call({ id, action: "fetch", query: query.text, format }, signal))!);
  }

  async *#stream(query: Sql, format: string, signal?: AbortSignal): AsyncGenerator<Uint8Array> {
    const id = this.#nextId++;
    try {
      await this.#call({ id, action: "stream", query: query.text, format }, signal);
      yield* pulled(() => this.#call({ id, action: "pull" }, signal));
    } finally {
      this.#stop(id);
    }
  }

  async #call(call: StoreCall, signal?: AbortSignal): Promise<Uint8Array | undefined> {
    signal?.throwIfAborted();
    const stop = (): void => this.#stop(call.id);
    signal?.addEventListener("abort", stop);
    try {
      return await this.#caller.call(call);
    } finally {
      signal?.removeEventListener("abort", stop);
      signal?.throwIfAborted();
    }
  }

  #stop(id: number): void {
    void this.#caller.call({ id, action: "stop" });
  }
}
