// Reads the whole log for an erasure's items. It may hold more of them than the store did: resends, repeats,
// and what has expired from the store alone.
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Batch } from "../../platform/log/batch.js";
import type { Bounds, LogRecord } from "../../platform/log/log.js";
import { readRange } from "../../platform/log/read-range.js";
import { readableFrames } from "../../platform/log/record.js";
import type { Platform } from "../../platform/platform.js";
import { sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import type { Micros } from "../../schemas/common/time.js";
import type { Cut, StoredErasure } from "../../schemas/erasures.js";
import { keysOf } from "../resends/resend-keys.js";
import { afterVerdict, cutOf, digestOf, isEmpty, readableBatch, stampOf, verdictOf } from "./cuts.js";
import { erasedItemsOf } from "./erased-items.js";
import type { Judge, Verdict } from "./judge.js";
import type { KeyUse } from "./resend-keys.js";

/** Requests wait no longer than this for the event loop. */
const TURN_MILLIS = 10;

export interface Findings {
  cuts: Cut[];
  /** Just past the latest time of receipt of a batch that is cut. */
  before: Micros;
  offsets: [number, number];
  /** The keys of requests and items of which nothing is left. */
  freed: KeyUse[];
}

export interface Search {
  judge: Judge;
  /** Only what arrived before this. */
  before: Micros;
  /** The tenant's other erasures. What they have cut is not there. */
  earlier: StoredErasure[];
}

function ordersOf({ samples, items }: Batch): number[] {
  const lists: { order: number }[][] = Object.values(items);
  return [...samples.orders.subarray(0, samples.length), ...lists.flat().map(({ order }) => order)];
}

class LogSearch {
  readonly findings: Findings = { cuts: [], before: 0, offsets: [0, 0], freed: [] };
  /** A resend has other stamps, and maybe other times, so it is known only by the key of what it repeats. */
  readonly #touchedKeys = new Set<string>();

  constructor(
    private readonly platform: Platform,
    private readonly search: Search,
    private readonly described: Set<string>,
  ) {}

  async see({ value, offset }: LogRecord): Promise<void> {
    const { judge, earlier } = this.search;
    for (const frame of readableFrames(value) ?? []) {
      const stamp = stampOf(frame);
      const whole = stamp?.tenant === judge.tenant ? readableBatch(frame) : undefined;
      if (whole === undefined) continue;
      const lists = await erasedItemsOf(this.platform).cutListsFor(whole, earlier);
      const gone = verdictOf(whole, lists);
      const batch = isEmpty(gone) ? whole : afterVerdict(whole, gone);
      if (batch !== undefined) await this.#judge(batch, frame, offset);
    }
  }

  async #judge(batch: Batch, frame: Buffer, offset: number): Promise<void> {
    const verdict = await this.search.judge.judge(batch);
    if (batch.receivedAt < this.search.before) {
      this.#addDescriptions(batch, verdict);
      if (this.#touchedKeys.size > 0) this.#addResends(batch, verdict);
    }
    if (isEmpty(verdict)) return;
    const { cuts, offsets } = this.findings;
    this.findings.offsets = [cuts.length === 0 ? offset : offsets[0], offset + 1];
    cuts.push(cutOf(digestOf(readableBatch(frame)!), verdict));
    this.findings.before = Math.max(this.findings.before, batch.receivedAt + 1);
    this.#noteKeys(batch, verdict);
  }

  /** The store has decided which metrics are left to describe. */
  #addDescriptions({ items }: Batch, { orders }: Verdict): void {
    for (const { name, order } of items.descriptions) if (!this.described.has(name)) orders.add(order);
  }

  #addResends(batch: Batch, { orders }: Verdict): void {
    const { request = "", items } = keysOf(batch);
    if (this.#touchedKeys.has(request)) for (const order of ordersOf(batch)) orders.add(order);
    for (const [order, key] of items) if (this.#touchedKeys.has(key)) orders.add(order);
  }

  #noteKeys(batch: Batch, verdict: Verdict): void {
    const { request, items } = keysOf(batch);
    for (const [order, key] of items) {
      if (!verdict.orders.has(order)) continue;
      this.#touchedKeys.add(key);
      this.findings.freed.push({ key, time: batch.receivedAt + order });
    }
    if (request === undefined) return;
    this.#touchedKeys.add(request);
    if (afterVerdict(batch, verdict)?.resendKey === undefined)
      this.findings.freed.push({ key: request, time: batch.receivedAt });
  }
}

/** The records that the log holds of a range, with turns for others in between. */
export async function* recordsIn(
  { log }: Platform,
  partition: number,
  range: Bounds,
  signal: AbortSignal,
): AsyncGenerator<LogRecord> {
  const reader = log.reader(partition);
  let turnEnds = 0;
  try {
    for await (const records of readRange(reader, range, signal)) {
      for (const record of records) {
        if (performance.now() > turnEnds)
          turnEnds = await nextTurn().then(() => performance.now() + TURN_MILLIS);
        signal.throwIfAborted();
        yield record;
      }
    }
  } finally {
    await reader.close();
  }
}

export async function searchLog(platform: Platform, search: Search, signal: AbortSignal): Promise<Findings> {
  const query = sql`SELECT DISTINCT name FROM descriptions WHERE tenant = ${search.judge.tenant}`;
  const described = await selectRows<{ name: string }>(platform.store, query);
  const running = new LogSearch(platform, search, new Set(described.map(({ name }) => name)));
  for (const [partition, range] of (await platform.log.bounds()).entries())
    for await (const record of recordsIn(platform, partition, range, signal)) await running.see(record);
  return running.findings;
}
