import { join } from "node:path";
import { open, type RootDatabase } from "lmdb";

/**
 * Lets one process at a time open or close the log. The last to close an LMDB file destroys its mutexes,
 * and a process that is opening it just then is left with a file that it can never use.
 * The gate is the write lock of an empty LMDB file, which the server keeps open for as long as it runs.
 */
export class Gate {
  readonly #root: RootDatabase;

  constructor(logPath: string) {
    this.#root = open({ path: join(logPath, "gate.mdb"), noSubdir: true, overlappingSync: false });
  }

  /** Blocks while another process is inside. If `work` gives a promise, the gate is held until it settles. */
  pass<Result>(work: () => Result): Result {
    return this.#root.transactionSync(work);
  }

  close(): Promise<void> {
    return this.#root.close();
  }
}
