import { randomUUID } from "node:crypto";
import { sleep } from "../process/waiting.js";
import { withoutLimits } from "./limited.js";
import { Sql, sql } from "./sql.js";
import type { Store } from "./store.js";

const KILL_EVERY_MILLIS = 250;

/** A read that can be stopped while ClickHouse works on it. It is found again by a comment at its start. */
export class StoppableRead {
  readonly statement: Sql;
  readonly #mark = `/* ${randomUUID()} */`;
  #isRunning = false;

  constructor(
    private readonly store: Store,
    query: string,
  ) {
    this.statement = new Sql(`${this.#mark} ${query}`);
  }

  /** For each wait on the statement. */
  async during<Result>(work: Promise<Result>): Promise<Result> {
    this.#isRunning = true;
    try {
      return await work;
    } finally {
      this.#isRunning = false;
    }
  }

  /** It tries again and again, since the statement may still be waiting for a connection. */
  async stop(): Promise<void> {
    const kill = sql`KILL QUERY WHERE startsWith(query, ${this.#mark}) ASYNC`;
    try {
      while (this.#isRunning) {
        await withoutLimits(this.store).fetch(kill, "Null");
        await sleep(KILL_EVERY_MILLIS);
      }
    } catch {
      // A user who may not list queries cannot stop one. It then ends at its limit of time.
    }
  }
}
