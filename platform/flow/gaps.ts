import { hash, randomUUID } from "node:crypto";
import { formatTime, MILLISECOND, type Micros } from "../../schemas/common/time.js";
import { ACKNOWLEDGED_GAPS, gapCauses, type Gap, type GapCause } from "../../schemas/log/gaps.js";
import { SYSTEM_TENANT } from "../../schemas/log/retention.js";
import type { Log } from "../log/log.js";
import type { Logger } from "../process/logger.js";
import { withDeadline } from "../process/waiting.js";
import { blockOfRows } from "../store/block.js";
import { SHARED_FRESH_MILLIS, type Document, type Documents } from "../store/documents.js";
import { sql } from "../store/sql.js";
import { selectRows, type Store } from "../store/store.js";
import type { Place } from "./record-book.js";
import { logGapsTable } from "./tables.js";

/** How long an answer waits for its caveats before it goes by the last ones. */
const PATIENCE_MILLIS = 2000;
/** A query node goes on answering while the log is down, with the gaps that the store knows. */
const LOG_PATIENCE_MILLIS = 500;

/** It gives no count, since the records may be any tenant's. */
const CAVEAT =
  "The log lost records before they were processed, so this answer may lack data. " +
  "An operator can see and acknowledge the loss at /api/v1/log/gaps.";

/** The offsets from `start` up to `end`. They are equal where the number of lost records cannot be known. */
export interface Stretch extends Place {
  start: number;
  end: number;
  cause: GapCause;
}

type Found = Stretch & { found_at?: Micros };
type Acknowledgement = { note?: string };

export interface GapsParts {
  log: Log;
  store: Store;
  documents: Documents;
  logger: Logger;
}

/** It covers the end, so a gap that grows after it was acknowledged is open again. */
function idOf({ log, partition, start, end }: Stretch): string {
  return hash("sha256", `${log}/${partition}/${start}-${end}`).slice(0, 16);
}

function gapOf(found: Found, acknowledgement: Document<Acknowledgement> | undefined): Gap {
  const { log, partition, start, end, cause, found_at } = found;
  return {
    id: idOf(found),
    log,
    partition,
    from_offset: start,
    to_offset: end,
    records: end > start ? end - start : null,
    cause,
    explanation: gapCauses[cause],
    found_at: found_at === undefined ? null : formatTime(found_at),
    acknowledged_at: acknowledgement === undefined ? null : formatTime(acknowledgement.updatedAt),
    note: acknowledgement?.body.note ?? null,
  };
}

export function isOpen(gap: Gap): boolean {
  return gap.acknowledged_at === null;
}

export function recordsLostIn(gaps: Gap[]): number {
  return gaps.reduce((total, { records }) => total + (records ?? 0), 0);
}

/** Records that left the log before the store had them. Nothing says whose they were, or what times they held. */
export class Gaps {
  #caveats: string[] = [];
  #lookedAt = -Infinity;
  #looking?: Promise<void>;

  constructor(private readonly parts: GapsParts) {}

  /** Noting a stretch again changes nothing. */
  async note(stretches: Stretch[]): Promise<void> {
    if (stretches.length === 0) return;
    const { store, logger } = this.parts;
    const rows = stretches.map((stretch) => ({ ...stretch, found_at: Date.now() * MILLISECOND }));
    await store.insert(blockOfRows(logGapsTable, rows), randomUUID());
    this.#caveats = [CAVEAT];
    this.#forget();
    for (const { partition, start, end, cause } of stretches) {
      const what = end > start ? `Lost ${end - start} log record(s)` : "Log records may be lost";
      logger.error(
        `${what} in partition ${partition}, from offset ${start}. ${gapCauses[cause]} ` +
          "Answers are not exact until you acknowledge this at /api/v1/log/gaps.",
      );
    }
  }

  async list(): Promise<Gap[]> {
    const { store, documents } = this.parts;
    // In this order, a gap that a processor reaches meanwhile is seen twice rather than never.
    const ahead = await withDeadline(this.#aheadOfProcessors(), LOG_PATIENCE_MILLIS, () => []).catch(
      () => [],
    );
    const noted = await selectRows<Found>(
      store,
      sql`SELECT log, partition, start, end, cause, found_at FROM log_gaps FINAL`,
    );
    const byStart = new Map<string, Found>();
    for (const found of [...noted, ...ahead]) {
      const key = `${found.log}/${found.partition}/${found.start}`;
      if (found.end > (byStart.get(key)?.end ?? -1)) byStart.set(key, found);
    }
    if (byStart.size === 0) return [];
    const acknowledgements = await documents.list<Acknowledgement>(SYSTEM_TENANT, ACKNOWLEDGED_GAPS);
    const byId = new Map(acknowledgements.map((document) => [document.id, document]));
    return [...byStart.values()].map((found) => gapOf(found, byId.get(idOf(found))));
  }

  /** It does not pass through the log: a gap is a fact about this store, and the log may be what is broken. */
  async acknowledge(gaps: Gap[], note?: string): Promise<void> {
    await this.parts.documents.putDirectly(ACKNOWLEDGED_GAPS, new Map(gaps.map(({ id }) => [id, { note }])));
    this.#forget();
  }

  /** What every answer must say while a gap is open. */
  async caveats(): Promise<string[]> {
    const maxAge = this.parts.store.kind === "server" ? SHARED_FRESH_MILLIS : Number.MAX_VALUE;
    const age = Date.now() - this.#lookedAt;
    // Renewing them early spares a busy node the wait.
    if (age > maxAge / 2) this.#looking ??= this.#look();
    if (age > maxAge) await withDeadline(this.#looking!, PATIENCE_MILLIS, () => undefined);
    return this.#caveats;
  }

  #look(): Promise<void> {
    const began = Date.now();
    const settle = (gaps: Gap[] | undefined): void => {
      // What was read before a change is of no use after it.
      if (this.#looking !== looking) return;
      this.#looking = undefined;
      if (gaps === undefined) return;
      this.#caveats = gaps.some(isOpen) ? [CAVEAT] : [];
      this.#lookedAt = began;
    };
    const looking = this.list().then(settle, () => settle(undefined));
    return looking;
  }

  #forget(): void {
    this.#lookedAt = -Infinity;
    this.#looking = undefined;
  }

  /** Records mostly expire because no processor is running, and then none is there to note it. */
  async #aheadOfProcessors(): Promise<Stretch[]> {
    const { log, store } = this.parts;
    const [identity, bounds] = await Promise.all([log.identity(), log.bounds()]);
    if (bounds.every(({ start }) => start === 0)) return [];
    const claims = await selectRows<Place & { claimed: number }>(
      store,
      sql`SELECT log, partition, max(end) AS claimed FROM progress GROUP BY log, partition`,
    );
    // Only a processor can tell whether a copy begins where the store left off in the original.
    const unread = claims.some((claim) => claim.log !== identity) ? Infinity : 0;
    return bounds.flatMap(({ start: held }, partition): Stretch[] => {
      const own = claims.find((claim) => claim.log === identity && claim.partition === partition);
      const start = own?.claimed ?? unread;
      return held > start ? [{ log: identity, partition, start, end: held, cause: "deleted" }] : [];
    });
  }
}
