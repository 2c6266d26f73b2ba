import { open, type Database, type RootDatabase } from "lmdb";
import { Gate } from "./gate.js";

export interface Tables {
  /** By offset. */
  records: Database<Buffer, number>;
  meta: Database<unknown, string>;
}

interface Opened extends Tables {
  root: RootDatabase;
}

export function tablesOf(root: RootDatabase): Tables {
  return {
    records: root.openDB({ name: "records", encoding: "binary" }),
    meta: root.openDB({ name: "meta", encoding: "json" }),
  };
}

function openFile(path: string): Opened {
  const root = open({
    path,
    noSubdir: false,
    // A commit must mean "on disk". With overlapping sync, it would only mean "visible".
    overlappingSync: false,
    // Maps only what is read, and copies it out.
    remapChunks: true,
    // With it, a failed commit also rejects a promise that nobody holds, which ends the process.
    eventTurnBatching: false,
  });
  return { root, ...tablesOf(root) };
}

/** The embedded log's LMDB file, which can be closed and opened again under its users. */
export class LogFile {
  readonly #gate: Gate;
  #opened: Opened | undefined;
  /** Commits and closings, one after another. */
  #queue: Promise<unknown> = Promise.resolve();
  #closing: Promise<void> | undefined;
  #hasEnded = false;

  constructor(readonly path: string) {
    this.#gate = new Gate(path);
  }

  /** `reading` must not keep the tables. */
  async read<Result>(reading: (tables: Tables) => Result): Promise<Result> {
    while (this.#closing !== undefined) await this.#closing;
    return reading(this.#open());
  }

  /** Resolves once the writes are on disk. */
  commit(writes: (tables: Tables) => void): Promise<void> {
    return this.#inTurn(async () => {
      const opened = this.#open();
      try {
        await opened.root.batch(() => writes(opened));
      } catch (error) {
        // lmdb gives the cause, such as a full disk, as a second promise.
        await (error as { commitError?: Promise<never> }).commitError;
        throw error;
      }
    });
  }

  /** LMDB keeps the last 8,192 records that were read mapped, which is gigabytes. Only closing unmaps them. */
  unmap(): Promise<void> {
    return this.#inTurn(() => this.#close());
  }

  close(): Promise<void> {
    return this.#inTurn(async () => {
      if (this.#hasEnded) return;
      this.#hasEnded = true;
      await this.#close().finally(() => this.#gate.close());
    });
  }

  #open(): Opened {
    if (this.#hasEnded) throw new Error("the log is closed");
    return (this.#opened ??= this.#gate.pass(() => openFile(this.path)));
  }

  async #close(): Promise<void> {
    const root = this.#opened?.root;
    if (root === undefined) return;
    this.#opened = undefined;
    this.#closing = this.#gate.pass(() => root.close());
    try {
      await this.#closing;
    } finally {
      this.#closing = undefined;
    }
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    const done = this.#queue.then(work);
    this.#queue = done.catch(() => undefined);
    return done;
  }
}
