import { messageOf } from "../../schemas/common/errors.js";
import type { Bounds, Log, NewRecord } from "../log/log.js";
import { readRange } from "../log/read-range.js";
import type { Logger } from "../process/logger.js";
import { sleep } from "../process/waiting.js";
import type { Gaps, Stretch } from "./gaps.js";
import type { Progress } from "./progress.js";
import { fingerprintOf, type Place, type RecordBook } from "./record-book.js";

const ROUND_MILLIS = 2000;
/** Past this many unprocessed records, further ones go unaudited. It is the default of `--max-backlog`. */
const MAX_RECEIPTS = 200_000;

interface Receipt extends Place {
  offset: number;
  fingerprint: string;
}

/** Receipts that are due once the processors have passed all that the log held at one moment. */
interface Round {
  receipts: Receipt[];
  log: string;
  bounds: Bounds[];
}

export interface AuditParts {
  log: Log;
  progress: Progress;
  book: RecordBook;
  gaps: Gaps;
  logger: Logger;
}

function stretchesOf(receipts: Receipt[]): Stretch[] {
  const stretches: Stretch[] = [];
  for (const { log, partition, offset } of receipts) {
    const last = stretches.findLast((stretch) => stretch.log === log && stretch.partition === partition);
    if (last?.end === offset) last.end++;
    else stretches.push({ log, partition, start: offset, end: offset + 1, cause: "vanished" });
  }
  return stretches;
}

/**
 * Checks that each record which this node has had acknowledged reaches the store. When a topic is cut short or
 * made anew, its unprocessed records leave no trace in it, so only their writer can miss them.
 */
export class WriteAudit {
  readonly #stopping = new AbortController();
  #fresh: Receipt[] = [];
  #round?: Round;
  #isAuditing = false;

  private constructor(
    private readonly parts: AuditParts,
    /** As last seen. It is only a label: records are looked for by their fingerprints. */
    private identity: string,
  ) {}

  static async open(parts: AuditParts): Promise<WriteAudit> {
    return new WriteAudit(parts, await parts.log.identity().catch(() => "unknown"));
  }

  readonly onAppended = ({ partition, value }: NewRecord, offset: number): void => {
    if (this.#fresh.length + (this.#round?.receipts.length ?? 0) >= MAX_RECEIPTS) return;
    this.#fresh.push({ log: this.identity, partition, offset, fingerprint: fingerprintOf(value) });
    if (!this.#isAuditing) void this.#audit();
  };

  stop(): void {
    this.#stopping.abort();
  }

  async #audit(): Promise<void> {
    const { signal } = this.#stopping;
    let complaint = "";
    this.#isAuditing = true;
    while (this.#fresh.length > 0 || this.#round !== undefined) {
      await sleep(ROUND_MILLIS, signal);
      if (signal.aborted) return;
      await this.#step().catch((error) => {
        if (signal.aborted || messageOf(error) === complaint) return;
        complaint = messageOf(error);
        this.parts.logger.warn(`The check of acknowledged writes is held up: ${complaint}`);
      });
    }
    this.#isAuditing = false;
  }

  async #step(): Promise<void> {
    const { log, progress } = this.parts;
    const count = this.#fresh.length;
    const [identity, bounds] = [await log.identity(), await log.bounds("written")];
    this.identity = identity;
    if (this.#round?.log !== identity) {
      const receipts = [...(this.#round?.receipts ?? []), ...this.#fresh.splice(0, count)];
      this.#round = { receipts, log: identity, bounds };
    }
    await progress.refresh();
    const isPassed = ({ end }: Bounds, partition: number): boolean =>
      progress.position(partition) >= Math.min(end, bounds[partition].end);
    if (!this.#round.bounds.every(isPassed)) return;
    await this.parts.gaps.note(stretchesOf(await this.#lostAmong(this.#round.receipts, bounds)));
    this.#round = undefined;
  }

  async #lostAmong(receipts: Receipt[], bounds: Bounds[]): Promise<Receipt[]> {
    const { book, gaps } = this.parts;
    const stored = await book.known(receipts.map(({ fingerprint }) => fingerprint));
    const missing = receipts.filter(({ fingerprint }) => !stored.has(fingerprint));
    if (missing.length === 0) return [];

    const noted = await gaps.list();
    const isNoted = ({ log, partition, offset }: Receipt): boolean =>
      noted.some(
        (gap) =>
          gap.log === log &&
          gap.partition === partition &&
          gap.from_offset <= offset &&
          offset < gap.to_offset,
      );
    const unexplained = missing.filter((receipt) => !isNoted(receipt));
    // The store may be in the middle of a replay, or its processors of a release that keeps no fingerprints.
    const held = new Set<string>();
    for (const stretch of stretchesOf(unexplained)) {
      for await (const fingerprint of this.#heldIn(stretch, bounds[stretch.partition])) held.add(fingerprint);
    }
    return unexplained.filter(({ fingerprint }) => !held.has(fingerprint));
  }

  async *#heldIn({ partition, start, end }: Stretch, bounds: Bounds): AsyncGenerator<string> {
    const reader = this.parts.log.reader(partition);
    try {
      const range = { start, end: Math.min(end, bounds.end) };
      for await (const records of readRange(reader, range, this.#stopping.signal)) {
        for (const { value } of records) yield fingerprintOf(value);
      }
    } finally {
      await reader.close();
    }
  }
}
