// Hands the batches that this thread has just decoded and derived to its followers, who come moments later.
import { LRUCache } from "lru-cache";
import type { Batch } from "../../platform/log/batch.js";
import type { LogRecord } from "../../platform/log/log.js";

const KEEP_ITEMS = 100_000;
const KEEP_MILLIS = 5000;

export interface ProcessedRecord {
  offset: number;
  /** Without resends. Empty if the record held only those, or could not be read. Nobody may change them. */
  batches: Batch[];
}

/** Names a partition of a log. */
export function placeOf(identity: string, partition: number): string {
  return `${identity}, partition ${partition}`;
}

export function byRecord(records: LogRecord[], batches: Batch[]): ProcessedRecord[] {
  const byOffset = new Map(records.map(({ offset }) => [offset, [] as Batch[]]));
  for (const batch of batches) byOffset.get(batch.offset!)!.push(batch);
  return [...byOffset].map(([offset, batches]) => ({ offset, batches }));
}

class JustProcessed {
  /** Nothing is kept while there is none. */
  followers = 0;
  #version = 0;
  readonly #records = new LRUCache<string, ProcessedRecord>({
    maxSize: KEEP_ITEMS,
    sizeCalculation: ({ batches }) => batches.reduce((items, { size }) => items + size, 1),
    ttl: KEEP_MILLIS,
    ttlAutopurge: true,
  });

  /** The batches have their derived samples. */
  keep(place: string, records: LogRecord[], batches: Batch[]): void {
    if (this.followers === 0) return;
    for (const record of byRecord(records, batches)) this.#records.set(`${place}/${record.offset}`, record);
  }

  /** Forgets everything once rows have been deleted, since a batch may hold what was erased. */
  renewFor(version: number): void {
    if (version !== this.#version) this.#records.clear();
    this.#version = version;
  }

  find(place: string, offset: number): ProcessedRecord | undefined {
    return this.#records.get(`${place}/${offset}`);
  }
}

/** One for each thread. A worker has no followers: copying its batches out would cost more than decoding them. */
export const justProcessed = new JustProcessed();
