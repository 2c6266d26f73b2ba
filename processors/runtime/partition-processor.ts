import type { LogRecord, PartitionReader } from "../../platform/log/log.js";
import { expandedBytes } from "../../platform/log/record.js";
import type { Platform } from "../../platform/platform.js";
import { backoffMillis, sleep } from "../../platform/process/waiting.js";
import { messageOf } from "../../schemas/common/errors.js";
import { placeOf } from "./just-processed.js";
import { Ledger, type Claim } from "./ledger.js";
import { pause, RANGE_BYTES } from "./pace.js";
import type { Prepared } from "./prepare.js";
import type { Preparer } from "./preparer.js";

const READ_BYTES = 16 * 1024 * 1024;

export interface ProcessorContext {
  platform: Platform;
  preparer: Preparer;
  onStored(prepared: Prepared, seconds: number): void;
}

function withinRangeLimit(records: LogRecord[]): LogRecord[] {
  let bytes = 0;
  const over = records.findIndex(({ value }) => (bytes += expandedBytes(value)) > RANGE_BYTES);
  return over === -1 ? records : records.slice(0, Math.max(over, 1));
}

/** Moves one partition into the store, range by range. After any failure it starts again from the ledger. */
export class PartitionProcessor {
  readonly #stopping = new AbortController();
  readonly #reader: PartitionReader;
  readonly #running: Promise<void>;
  #failures = 0;
  #lastComplaint = "";

  constructor(
    private readonly context: ProcessorContext,
    private readonly partition: number,
  ) {
    this.#reader = context.platform.log.reader(partition);
    this.#running = this.#run();
  }

  /** Finishes the range at hand. */
  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#running;
    await this.#reader.close();
  }

  async #run(): Promise<void> {
    const { log, store, logger } = this.context.platform;
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      try {
        await this.#follow(new Ledger(store, await log.identity(), this.partition));
      } catch (error) {
        if (messageOf(error) !== this.#lastComplaint || this.#failures % 20 === 0)
          logger.warn(`Partition ${this.partition} is held up: ${messageOf(error)}`);
        this.#lastComplaint = messageOf(error);
        await sleep(backoffMillis(this.#failures++, 3000), signal);
      }
    }
  }

  /** Returns when stopped, or when the log has been made anew. */
  async #follow(ledger: Ledger): Promise<void> {
    const { log, store, progress } = this.context.platform;
    const { signal } = this.#stopping;
    let claim = await ledger.latest();
    if (claim.end > (await log.bounds())[this.partition].end) {
      throw new Error(
        "the store has records that the log lacks. Restore the log, or run cupel replay --force",
      );
    }
    let records: LogRecord[] = [];
    for (;;) {
      const began = performance.now();
      if (!claim.done) await this.#store(ledger, claim, await this.#recordsOf(claim, records));
      progress.advance(ledger.log, this.partition, claim.end);
      this.#failures = 0;
      // The next claim says as much as marking this one done. Only other nodes need telling at once.
      if (store.kind === "server") claim = await ledger.finish(claim);
      if (records.length > 0) await pause(this.context.platform, this.partition, { began, records }, signal);

      records = withinRangeLimit(await this.#reader.read(claim.end, READ_BYTES, signal));
      const isOver = signal.aborted || (await log.identity()) !== ledger.log;
      const last = isOver ? undefined : records.at(-1);
      claim = await (last === undefined ? ledger.finish(claim) : ledger.claim(claim.end, last.offset + 1));
      if (isOver) return;
    }
  }

  /** Exactly the claimed records, which differ from those at hand if the claim is an earlier run's or a rival's. */
  async #recordsOf(claim: Claim, atHand: LogRecord[]): Promise<LogRecord[]> {
    if (claim.madeAt > 0) return atHand;
    const records: LogRecord[] = [];
    for (let next = claim.start; next < claim.end;) {
      const more = await this.#reader.read(next, READ_BYTES, this.#stopping.signal);
      if (more.length === 0) throw new Error(`the log did not give the records from offset ${next}`);
      records.push(...more.filter(({ offset }) => offset < claim.end));
      next = more.at(-1)!.offset + 1;
    }
    return records;
  }

  async #store(ledger: Ledger, claim: Claim, records: LogRecord[]): Promise<void> {
    const { platform, preparer, onStored } = this.context;
    const began = performance.now();
    const place = placeOf(ledger.log, this.partition);
    const prepared = await preparer.prepare({ place, token: ledger.tokenOf(claim), records });
    try {
      await ledger.insert(claim, prepared.blocks);
    } catch (error) {
      prepared.settle(false);
      throw error;
    }
    prepared.settle(true);

    for (const collection of prepared.changes.collections) platform.documents.changed(collection);
    platform.progress.emit("commit", prepared.changes);
    onStored(prepared, (performance.now() - began) / 1000);
  }
}
