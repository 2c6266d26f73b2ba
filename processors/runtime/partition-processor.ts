import type { Bounds, LogRecord, PartitionReader } from "../../platform/log/log.js";
import { READ_BYTES, readRange } from "../../platform/log/read-range.js";
import { expandedBytes } from "../../platform/log/record.js";
import type { Platform } from "../../platform/platform.js";
import { backoffMillis, sleep } from "../../platform/process/waiting.js";
import { messageOf } from "../../schemas/common/errors.js";
import { erasedItemsOf } from "../erasures/erased-items.js";
import { Continuity } from "./continuity.js";
import type { UnkeyedRecords } from "./earlier-logs.js";
import { placeOf } from "./just-processed.js";
import { Ledger, type Claim } from "./ledger.js";
import { isNextDue, outlineOf, pause, RANGE_BYTES, type LastRange } from "./pace.js";
import type { Prepared, Range } from "./prepare.js";
import type { Preparer } from "./preparer.js";
import { gatherTrickle } from "./trickle.js";
import { RangeAhead } from "./ahead.js";

/** A range takes a second or so. One that hangs throws nothing, so only its age can show it. */
const STALLED_MILLIS = 60_000;

export interface ProcessorContext {
  platform: Platform;
  preparer: Preparer;
  unkeyed?: UnkeyedRecords;
  /** Resolves once the store has the erasures that lie ahead in that log. */
  learnErasures(log: string): Promise<void>;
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
  #ahead?: RangeAhead;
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
    await this.context.platform.progress.storeHeld();
    this.#stopping.abort();
    await this.#running;
    await this.#reader.close();
    this.context.platform.holdups.clear(this.#work);
  }

  get #work(): string {
    return `processing partition ${this.partition}`;
  }

  async #run(): Promise<void> {
    const { log, store, progress, holdups, logger } = this.context.platform;
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      try {
        await this.#follow(new Ledger(store, await log.identity(), this.partition));
      } catch (error) {
        progress.release(this.partition);
        if (messageOf(error) !== this.#lastComplaint || this.#failures % 20 === 0)
          logger.warn(`Partition ${this.partition} is held up: ${messageOf(error)}`);
        this.#lastComplaint = messageOf(error);
        holdups.report(this.#work, messageOf(error));
        await sleep(backoffMillis(this.#failures++, 3000), signal);
      }
      await this.#ahead?.discard();
      this.#ahead = undefined;
    }
  }

  /** Returns when stopped, or when the log has been made anew or cut short. */
  async #follow(ledger: Ledger): Promise<void> {
    const { platform, unkeyed } = this.context;
    const { log, store, progress, deletions } = platform;
    const { signal } = this.#stopping;
    const place = { log: ledger.log, partition: this.partition };
    const continuity = new Continuity(platform, place, this.#reader, unkeyed);
    let claim = await ledger.latest();
    if (!(await continuity.resumesAt(claim, signal))) return;
    await this.context.learnErasures(ledger.log);
    let records: LogRecord[] = [];
    for (;;) {
      const began = performance.now();
      if (!claim.done) await this.#process(ledger, continuity, claim, records);
      progress.advance(ledger.log, this.partition, claim.end);
      progress.release(this.partition);
      // The next claim says as much as marking this one done. Only other nodes need telling at once.
      if (store.kind === "server") claim = await ledger.finish(claim);
      const stored = { ...outlineOf(records), began };
      this.#reader.release?.(records);
      records = this.#ahead?.range.records ?? (await this.#nextRecords(claim, stored));
      const isOver =
        signal.aborted ||
        (await log.identity()) !== ledger.log ||
        !(await continuity.goesOnWith(records, claim, signal));
      const last = isOver || signal.aborted ? undefined : records.at(-1);
      const { end } = claim;
      claim = await (last === undefined
        ? ledger.finish(claim)
        : deletions.unlessPaused(() => ledger.claim(end, last.offset + 1), signal));
      if (last === undefined) this.#recovered();
      if (isOver) return;
    }
  }

  async #nextRecords({ end }: Claim, last: LastRange): Promise<LogRecord[]> {
    const { platform } = this.context;
    const { signal } = this.#stopping;
    if (last.count > 0) await pause(platform, this.partition, last, signal);
    const read = await this.#reader.read(end, READ_BYTES, signal);
    return withinRangeLimit(await gatherTrickle(platform, this.partition, this.#reader, read, signal));
  }

  async #process(ledger: Ledger, continuity: Continuity, claim: Claim, atHand: LogRecord[]): Promise<void> {
    const { holdups } = this.context.platform;
    const storing = `storing a range of partition ${this.partition}`;
    holdups.report(storing, `it has not ended in ${STALLED_MILLIS / 1000} s`, STALLED_MILLIS);
    try {
      const records = await this.#recordsOf(claim, atHand);
      const admitted = await continuity.admit(claim, records);
      await this.#store(ledger, claim, await erasedItemsOf(this.context.platform).without(admitted));
      await continuity.confirm(claim, records);
      this.#recovered();
    } finally {
      holdups.clear(storing);
    }
  }

  /** Only a range that is stored, or a read that finds nothing to store, shows that the trouble is over. */
  #recovered(): void {
    this.#failures = 0;
    this.context.platform.holdups.clear(this.#work);
  }

  /** Exactly the claimed records, which differ from those at hand if the claim is an earlier run's or a rival's. */
  async #recordsOf(claim: Claim, atHand: LogRecord[]): Promise<LogRecord[]> {
    if (claim.madeAt > 0) return atHand;
    const records: LogRecord[] = [];
    for await (const more of readRange(this.#reader, claim, this.#stopping.signal)) records.push(...more);
    return records;
  }

  async #store(ledger: Ledger, claim: Claim, records: LogRecord[]): Promise<void> {
    const { platform, preparer, onStored } = this.context;
    const began = performance.now();
    const range = this.#rangeOf(ledger, claim, records);
    const prepared = (await this.#ahead?.takeFor(range)) ?? (await preparer.prepare(range));
    this.#ahead = undefined;
    const stored = ledger.insert(claim, prepared.blocks).then(
      () => prepared.settle(true),
      (error: unknown) => {
        prepared.settle(false);
        throw error;
      },
    );
    // A failure to read ahead comes again when the records are due.
    await Promise.allSettled([stored, this.#beginAhead(ledger, claim, records, stored)]);
    await stored;

    for (const collection of prepared.changes.collections) platform.documents.changed(collection);
    platform.progress.emit("commit", prepared.changes);
    onStored(prepared, (performance.now() - began) / 1000);
  }

  /** Only on the embedded store. On a shared one, a range may rely on its reads only after its claim stands. */
  async #beginAhead(ledger: Ledger, { end }: Claim, last: LogRecord[], stored: Promise<void>): Promise<void> {
    const { platform, preparer } = this.context;
    if (platform.store.kind !== "embedded" || !(await isNextDue(platform, this.partition, last))) return;
    const records = withinRangeLimit(await this.#reader.read(end, READ_BYTES, this.#stopping.signal));
    if (records.length === 0) return;
    const range = this.#rangeOf(ledger, { start: end, end: records.at(-1)!.offset + 1 }, records);
    this.#ahead = new RangeAhead(range, preparer.prepareAhead(range, stored));
  }

  #rangeOf(ledger: Ledger, bounds: Bounds, records: LogRecord[]): Range {
    const place = placeOf(ledger.log, this.partition);
    return {
      place,
      token: ledger.tokenOf(bounds),
      records,
      deletions: this.context.platform.deletions.version,
    };
  }
}
