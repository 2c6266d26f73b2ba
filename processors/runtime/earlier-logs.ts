// What a store has read from logs other than the present one: a topic of which this one is a copy, a topic that
// was deleted, or this same topic before it was cut short.
import { originOf } from "../../platform/flow/generations.js";
import type { Place, RecordBook } from "../../platform/flow/record-book.js";
import type { LogRecord } from "../../platform/log/log.js";
import { BLANK_RECORD, blanking, hasHeader } from "../../platform/log/record.js";
import type { Platform } from "../../platform/platform.js";
import { sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";

const PEEK_BYTES = 64 * 1024;

/** What to do with a record that the store may have taken before it kept fingerprints. */
export type UnkeyedRecords = "skip" | "process";

/** The last range that was claimed in one partition of an earlier log. */
interface LastClaim extends Place {
  start: number;
  end: number;
  done: number;
  /** Whether every record before it has a fingerprint. */
  isEntered: boolean;
}

async function lastClaimsBesides({ store }: Platform, identity: string): Promise<LastClaim[]> {
  const claims = await selectRows<Omit<LastClaim, "isEntered">>(
    store,
    sql`SELECT log, partition, start, end, done FROM progress WHERE log != ${identity}
        ORDER BY rank DESC LIMIT 1 BY log, partition`,
  );
  if (claims.length === 0) return [];
  const fromTheStart = await selectRows<Place>(
    store,
    sql`SELECT DISTINCT log, partition FROM log_records WHERE range_start = 0`,
  );
  return claims.map((claim) => {
    const isNothingBefore = claim.start === 0 && claim.done === 0;
    const isEntered = fromTheStart.some(
      ({ log, partition }) => log === claim.log && partition === claim.partition,
    );
    return { ...claim, isEntered: isEntered || isNothingBefore };
  });
}

function undecided(offset: number): Error {
  return new Error(
    `this topic may be a copy of one that Cupel 0.1 processed into this store, and nothing says whether the record ` +
      `at offset ${offset} is in the store already. Choose: go back to the original topic; start with ` +
      "--kafka-unkeyed skip if the store had processed all of the original; start with --kafka-unkeyed process " +
      "if this topic is no copy; or rebuild the store from this topic with cupel replay --force",
  );
}

/** As the processor of one partition needs them. */
export class EarlierLogs {
  #hasToldOfCopy = false;

  private constructor(
    private readonly platform: Platform,
    private readonly book: RecordBook,
    private readonly place: Place,
    private readonly claims: LastClaim[],
  ) {}

  /** Gives nothing for a store that has only ever read the present log. */
  static async load(platform: Platform, book: RecordBook, place: Place): Promise<EarlierLogs | undefined> {
    const claims = await lastClaimsBesides(platform, place.log);
    return claims.length === 0 ? undefined : new EarlierLogs(platform, book, place, claims);
  }

  /** A range that was left half stored cannot be finished, since its records have other offsets here. */
  async noteInterruptions(): Promise<void> {
    const { log, gaps } = this.platform;
    for (const claim of this.claims) {
      const isOurs = claim.partition % log.partitions === this.place.partition;
      if (!isOurs || claim.done === 1 || !claim.isEntered || (await this.book.hasRange(claim, claim.start)))
        continue;
      const { partition, start } = claim;
      await gaps.note([{ log: claim.log, partition, start, end: start, cause: "interrupted" }]);
    }
  }

  /** The records, with a blank in place of each that the store has already. */
  async withoutRepeats(records: LogRecord[], unkeyed: UnkeyedRecords | undefined): Promise<LogRecord[]> {
    const repeats = await this.book.takenElsewhere(this.place.log, records);
    if (unkeyed !== "process" && this.claims.some(({ isEntered }) => !isEntered)) {
      for (const record of records) {
        const hasData = hasHeader(record.value) && !record.value.equals(BLANK_RECORD);
        if (!hasData || record.key !== undefined || repeats.has(record)) continue;
        if (unkeyed === undefined) throw undecided(record.offset);
        repeats.add(record);
      }
    }
    if (repeats.size > 0 && !this.#hasToldOfCopy) {
      this.#hasToldOfCopy = true;
      this.platform.logger.info(
        `Partition ${this.place.partition} holds a copy of records that are in the store already. They are skipped.`,
      );
    }
    return blanking(records, repeats);
  }

  /** A copy that keeps its offsets begins wherever the original did. The store lacks nothing below this offset. */
  async storedBelow(): Promise<number> {
    const isCopy = await this.#beginsWithRepeats();
    const comparable = this.claims.filter(
      ({ log, partition }) =>
        partition === this.place.partition && (isCopy || originOf(log) === originOf(this.place.log)),
    );
    return Math.max(0, ...comparable.map(({ end }) => end));
  }

  async #beginsWithRepeats(): Promise<boolean> {
    const { log } = this.platform;
    for (const [partition, { start, end }] of (await log.bounds()).entries()) {
      if (start === end) continue;
      const reader = log.reader(partition);
      const records = await reader.read(start, PEEK_BYTES).finally(() => reader.close());
      if ((await this.book.takenElsewhere(this.place.log, records)).size > 0) return true;
    }
    return false;
  }
}
