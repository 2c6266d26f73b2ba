// `samples` merges 16 parts at a time, which rewrites each row seldom. But a flood may then end with 15 parts that each
// have a few samples of every series. Those take more room and are slower to read, and would stay so for days.
import type { Block } from "./block.js";
import { sql, type Sql } from "./sql.js";

const USUAL_PARTS = 16;
/** ClickHouse's default, so it does no harm if a stop or a crash leaves it in force. */
const LULL_PARTS = 5;
const FLOOD_ROWS = 100_000;
const QUIET_MILLIS = 2000;
const LULL_MILLIS = 60_000;

/** Has ClickHouse merge fewer parts at a time for a minute after a flood. It does so in the background. */
export class LullMerges {
  #timer?: NodeJS.Timeout;
  #blocks = 0;
  #isLull = false;

  constructor(private readonly execute: (statement: Sql) => Promise<void>) {}

  note({ table, rows }: Block): void {
    if (table !== "samples" || rows < FLOOD_ROWS) return;
    this.#endLull();
    this.stop();
    if (++this.#blocks >= LULL_PARTS) this.#timer = setTimeout(() => this.#beginLull(), QUIET_MILLIS).unref();
  }

  stop(): void {
    clearTimeout(this.#timer);
  }

  #beginLull(): void {
    this.#blocks = 0;
    this.#isLull = true;
    this.#mergeFrom(LULL_PARTS);
    this.#timer = setTimeout(() => this.#endLull(), LULL_MILLIS).unref();
  }

  #endLull(): void {
    if (this.#isLull) this.#mergeFrom(USUAL_PARTS);
    this.#isLull = false;
  }

  /** Nothing depends on it, so a failure is not worth a report. */
  #mergeFrom(parts: number): void {
    this.execute(sql`ALTER TABLE samples MODIFY SETTING merge_selector_base = ${parts}`).catch(
      () => undefined,
    );
  }
}
