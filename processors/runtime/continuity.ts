// The ledger trusts that a log keeps its records at their offsets. A log that someone else runs may not: it can
// delete them, lose its newest ones, or be replaced by a copy. This finds out. docs/architecture.md has the reasoning.
import type { Stretch } from "../../platform/flow/gaps.js";
import { endGeneration } from "../../platform/flow/generations.js";
import type { Place } from "../../platform/flow/record-book.js";
import type { LogRecord, PartitionReader } from "../../platform/log/log.js";
import { readRange } from "../../platform/log/read-range.js";
import type { Platform } from "../../platform/platform.js";
import { EarlierLogs, type UnkeyedRecords } from "./earlier-logs.js";
import type { Claim } from "./ledger.js";

/** The offsets of the claim at which the log gave no record. */
function holesIn(place: Place, from: number, { end }: Claim, records: LogRecord[]): Stretch[] {
  const holes: Stretch[] = [];
  let expected = from;
  for (const offset of [...records.filter(({ isGone }) => !isGone).map(({ offset }) => offset), end]) {
    if (offset > expected) holes.push({ ...place, start: expected, end: offset, cause: "deleted" });
    expected = Math.max(expected, offset + 1);
  }
  return holes;
}

/** Whether the log still has every record below `end` as the store took it. Only reading it all can show compaction. */
export async function isWholeBelow({ log, book }: Platform, place: Place, end: number): Promise<boolean> {
  if (book === undefined) return true;
  const reader = log.reader(place.partition);
  let held = 0;
  let last: LogRecord | undefined;
  try {
    for await (const records of readRange(reader, { start: 0, end })) {
      held += records.filter(({ isGone }) => !isGone).length;
      last = records.at(-1);
    }
  } finally {
    await reader.close();
  }
  return held === end && !(last !== undefined && (await book.contradicts(place, last)));
}

/** Watches over one partition of one log, for as long as a processor follows it without a failure. */
export class Continuity {
  #earlier?: EarlierLogs;
  #epoch?: number;

  constructor(
    private readonly platform: Platform,
    private readonly place: Place,
    private readonly reader: PartitionReader,
    private readonly unkeyed?: UnkeyedRecords,
  ) {}

  /** Says whether the log goes on from the store's latest claim. If not, the log has a new identity afterwards. */
  async resumesAt(claim: Claim, signal: AbortSignal): Promise<boolean> {
    const { book } = this.platform;
    this.#earlier = book && (await EarlierLogs.load(this.platform, book, this.place));
    if (claim.end === 0) await this.#earlier?.noteInterruptions();
    return this.#stillHolds(claim, signal);
  }

  /** The same, for records just read. A log can only have been cut short if another leader has written since. */
  async goesOnWith(records: LogRecord[], claim: Claim, signal: AbortSignal): Promise<boolean> {
    const epoch = records.findLast((record) => record.epoch !== undefined)?.epoch ?? this.#epoch;
    const isSameLeader = epoch === this.#epoch;
    this.#epoch = epoch;
    return isSameLeader || this.#stillHolds(claim, signal);
  }

  /** Notes what the claim lacks, and gives its records with a blank for each that the store has from another log. */
  async admit(claim: Claim, records: LogRecord[]): Promise<LogRecord[]> {
    const admitted = (await this.#earlier?.withoutRepeats(records, this.unkeyed)) ?? records;
    if (holesIn(this.place, claim.start, claim, records).length > 0) await this.#noteHoles(claim, records);
    return admitted;
  }

  /** Call once the rows of the claim are stored. */
  async confirm(claim: Claim, records: LogRecord[]): Promise<void> {
    await this.platform.book?.enter(this.place, claim.start, records);
  }

  async #noteHoles(claim: Claim, records: LogRecord[]): Promise<void> {
    const { book, gaps } = this.platform;
    // A run that was cut off may have stored the range whole, before the log let go of it.
    if (claim.madeAt === 0 && (await book?.hasRange(this.place, claim.start))) return;
    // Only the first range can reach back to before a copy began.
    const from = claim.start > 0 ? claim.start : ((await this.#earlier?.storedBelow()) ?? 0);
    await gaps.note(holesIn(this.place, from, claim, records));
  }

  async #stillHolds(claim: Claim, signal: AbortSignal): Promise<boolean> {
    const { log, book, documents, gaps } = this.platform;
    const { start, end } = (await log.bounds())[this.place.partition];
    // An unfinished claim may not be entered yet, so the record before it is checked as well.
    const lastOffsets = claim.done ? [claim.end - 1] : [claim.end - 1, claim.start - 1];
    const held = lastOffsets.filter((offset) => offset >= start);
    if (claim.end <= end && !(await this.#isAnyReplaced(held, signal))) return true;
    if (book === undefined) {
      throw new Error(
        "the store has records that the log lacks. Restore the log, or run cupel replay --force",
      );
    }
    // Another topic under the same name is no sign that this one was cut short.
    if ((await log.identity()) !== this.place.log) return false;
    await gaps.note([{ ...this.place, start: claim.end, end: claim.end, cause: "truncated" }]);
    await endGeneration(documents, this.place.log);
    return false;
  }

  async #isAnyReplaced(offsets: number[], signal: AbortSignal): Promise<boolean> {
    const { book } = this.platform;
    if (book === undefined) return false;
    for (const offset of offsets) {
      const [record] = await this.reader.read(offset, 1, signal);
      if (record === undefined && !signal.aborted)
        throw new Error(`the log did not give the record at offset ${offset}`);
      if (record?.offset === offset && !record.isGone && (await book.contradicts(this.place, record)))
        return true;
    }
    return false;
  }
}
