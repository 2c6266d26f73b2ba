// An erasure lies in the log after the data that it takes. A store that is being filled must know of it first.
import { randomUUID } from "node:crypto";
import { readableFrames } from "../../platform/log/record.js";
import type { Platform } from "../../platform/platform.js";
import { blockOfRows, type RowOf } from "../../platform/store/block.js";
import { documentsTable } from "../../platform/store/tables.js";
import { ERASURE_CUTS, ERASURE_TARGETS, ERASURES, type StoredErasure } from "../../schemas/erasures.js";
import { readableBatch } from "./cuts.js";
import { recordsIn } from "./search-log.js";

type Row = RowOf<typeof documentsTable>;

/** On the embedded log: where the cuts begin that have not been carried out, or an offset that is never reached. */
export const UNFINISHED_CUTS = "erasures.cuts";

const collections = [ERASURES, ERASURE_TARGETS, ERASURE_CUTS];
const SIGN = Buffer.from('"collection":"erasure');

function rowsIn(frame: Buffer): Row[] {
  const batch = frame.includes(SIGN) ? readableBatch(frame) : undefined;
  return (batch?.items.changes ?? [])
    .filter(({ collection }) => collections.includes(collection))
    .map(({ collection, id, body, order }) => {
      return {
        tenant: batch!.tenant,
        collection,
        id,
        arrival: batch!.receivedAt + order,
        body: JSON.stringify(body),
      };
    });
}

/** Stores the erasures that the processors have yet to reach. Documents all go to the first partition. */
async function readErasuresAhead(platform: Platform, signal: AbortSignal): Promise<void> {
  const { log, store, progress, documents } = platform;
  const firstOfInterest = log.rewrite ? ((await log.loadBookmark(UNFINISHED_CUTS)).get(0) ?? Infinity) : 0;
  const [{ start, end }] = await log.bounds();
  if (Math.max(start, firstOfInterest) >= end) return;
  await progress.refresh();
  const range = { start: Math.max(start, firstOfInterest, progress.position(0)), end };
  const rows: Row[] = [];
  for await (const { value } of recordsIn(platform, 0, range, signal))
    rows.push(...(readableFrames(value) ?? []).flatMap(rowsIn));

  // A target holds the values that it selects. Once there are cuts, it must not come back.
  const isCut = ({ collection, body }: Row): boolean =>
    collection === ERASURES && (JSON.parse(body) as StoredErasure | null)?.cuts !== undefined;
  const cut = new Set(rows.filter(isCut).map(({ id }) => id));
  const wanted = rows.filter(({ collection, id }) => collection !== ERASURE_TARGETS || !cut.has(id));
  if (wanted.length === 0) return;
  await store.insert(blockOfRows(documentsTable, wanted), randomUUID());
  for (const collection of collections) documents.changed(collection);
}

/** The partitions of one process share one reading of each log, unless it fails. */
export function erasureLearner(platform: Platform, signal: AbortSignal): (log: string) => Promise<void> {
  const readings = new Map<string, Promise<void>>();
  return (log) => {
    if (!readings.has(log)) {
      const reading = readErasuresAhead(platform, signal);
      readings.set(log, reading);
      reading.catch(() => readings.delete(log));
    }
    return readings.get(log)!;
  };
}
