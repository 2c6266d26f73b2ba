import type { Block } from "./block.js";
import type { Sql } from "./sql.js";
import { tooCostly, type ReadLimits, type StatementOptions, type Store } from "./store.js";

/** The engine's clock also runs while a slow client downloads, so for a stream it is only a backstop. */
const STREAM_BACKSTOP_TIMES = 60;

/** A store whose every read is bounded in time and memory. */
export class LimitedStore implements Store {
  readonly kind: Store["kind"];
  readonly database: string;
  readonly #streamLimits: ReadLimits;

  constructor(
    readonly unlimited: Store,
    private readonly limits: ReadLimits,
    /** An erasure replaces rollups in two steps, and a read must not fall between them. */
    private readonly steadily = (read: () => Promise<Buffer>) => read(),
  ) {
    this.kind = unlimited.kind;
    this.database = unlimited.database;
    this.#streamLimits = { ...limits, seconds: limits.seconds * STREAM_BACKSTOP_TIMES };
  }

  fetch(query: Sql, format: string): Promise<Buffer> {
    const read = (): Promise<Buffer> => this.unlimited.fetch(query, format, this.limits);
    return query.text.includes("rollups") ? this.steadily(read) : read();
  }

  /** Counts the time spent waiting for the store, and not the time that the reader takes. */
  async *stream(query: Sql, format: string): AsyncGenerator<Uint8Array> {
    let millisLeft = this.limits.seconds * 1000;
    let askedAt = performance.now();
    for await (const piece of this.unlimited.stream(query, format, this.#streamLimits)) {
      millisLeft -= performance.now() - askedAt;
      if (millisLeft < 0) throw tooCostly(`it took over ${this.limits.seconds} s`);
      yield piece;
      askedAt = performance.now();
    }
  }

  execute(statement: Sql, options?: StatementOptions): Promise<void> {
    return this.unlimited.execute(statement, options);
  }

  insert(block: Block, token: string): Promise<void> {
    return this.unlimited.insert(block, token);
  }

  close(): Promise<void> {
    return this.unlimited.close();
  }
}

/** For Cupel's own reads, which must neither fail on the limits of users' queries nor queue behind them. */
export function withoutLimits(store: Store): Store {
  return store instanceof LimitedStore ? store.unlimited : store;
}
