// While ClickHouse inserts one range, the thread that prepares ranges would be idle. So with a backlog it begins on
// the next. That range cannot be claimed yet, since a claim says that the one before it is done.
import type { Prepared, Range } from "./prepare.js";

function isSame(early: Range, claimed: Range): boolean {
  return (
    early.token === claimed.token &&
    early.deletions === claimed.deletions &&
    early.records.length === claimed.records.length &&
    early.records.every((record, index) => record === claimed.records[index])
  );
}

/** A range that is prepared before it is claimed. */
export class RangeAhead {
  #prepared?: Promise<Prepared | undefined>;

  constructor(
    readonly range: Range,
    preparing: Promise<Prepared>,
  ) {
    // It is prepared again once it is claimed, and any failure that lasts is reported then.
    this.#prepared = preparing.catch(() => undefined);
  }

  /** Nothing, unless the claimed range has the very same records, and no rows have been deleted meanwhile. */
  async takeFor(claimed: Range): Promise<Prepared | undefined> {
    if (!isSame(this.range, claimed)) return this.discard();
    const prepared = this.#prepared;
    this.#prepared = undefined;
    return prepared;
  }

  async discard(): Promise<undefined> {
    const prepared = this.#prepared;
    this.#prepared = undefined;
    (await prepared)?.settle(false);
  }
}
