import type { Log } from "../../platform/log/log.js";
import { receiveTimeAt } from "../../platform/log/receive-time.js";
import type { Platform } from "../../platform/platform.js";
import { allOf, sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import { sleep } from "../../platform/process/waiting.js";
import { messageOf } from "../../schemas/common/errors.js";
import { RETENTION, SYSTEM_TENANT, type Horizon } from "../../schemas/log/retention.js";
import { HOUR, MILLISECOND, SECOND, type Micros } from "../../schemas/common/time.js";
import { needsDelete, startDelete } from "./expired-rows.js";

/** How long each kind of data is kept. What is left out is kept for ever. */
export interface Retention {
  log?: Micros;
  raw?: Micros;
  rollups?: Micros;
}

/** Deleting rewrites parts, so it is done seldom: data may outlive its retention by this share of it. */
const SLACK = 1 / 24;

/** The positions that the ledger vouches for. A range past them may yet be processed again. */
async function finishedPositions({ store, log }: Platform): Promise<Map<number, number>> {
  const rows = await selectRows<{ partition: number; position: number }>(
    store,
    sql`SELECT partition, max(if(done, end, start)) AS position FROM progress
        WHERE log = ${await log.identity()} GROUP BY partition`,
  );
  return new Map(rows.map(({ partition, position }) => [partition, position]));
}

/** Every table of raw rows has a `time`. Series, lineage and documents have none, and stay. */
async function rawTables(
  store: Store,
): Promise<{ table: string; has_arrival: number; has_series: number }[]> {
  return selectRows(
    store,
    sql`SELECT table, countIf(name = 'arrival') AS has_arrival, countIf(name = 'series') AS has_series
        FROM system.columns WHERE database = ${store.database} AND table != 'rollups'
        GROUP BY table HAVING countIf(name = 'time') > 0`,
  );
}

/** Queries are told first, so that none finds rows missing without saying so. */
async function announce({ intake }: Platform, id: "raw" | "rollups", before: Micros): Promise<void> {
  await intake.change(SYSTEM_TENANT, { collection: RETENTION, id, body: { before } satisfies Horizon });
}

async function firstOffsetSince(
  log: Log,
  partition: number,
  range: [number, number],
  time: Micros,
): Promise<number> {
  let [low, high] = range;
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    // A record that cannot be read counts as new, which errs towards keeping.
    if (((await receiveTimeAt(log, partition, middle)) ?? Infinity) < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

async function trimLog(platform: Platform, before: Micros): Promise<void> {
  const { log } = platform;
  const finished = await finishedPositions(platform);
  for (const [partition, { start }] of (await log.bounds()).entries()) {
    const keepFrom = await firstOffsetSince(log, partition, [start, finished.get(partition) ?? 0], before);
    if (keepFrom > start) await log.trim(partition, keepFrom);
  }
}

/** A retry tells by a block's first row whether the block is stored, so rows of unfinished ranges must stay. */
async function untilFinished(platform: Platform, signal: AbortSignal): Promise<void> {
  const bounds = await platform.log.bounds();
  while (!signal.aborted) {
    const finished = await finishedPositions(platform);
    if (bounds.every(({ start, end }, partition) => Math.max(start, finished.get(partition) ?? 0) >= end))
      return;
    await sleep(1000, signal);
  }
}

/** Runs one step of a sweep, whose failure must not keep the others from theirs. */
type Attempt = (subject: string, step: () => Promise<void>) => Promise<void>;

async function trimRawTables(
  platform: Platform,
  before: Micros,
  now: Micros,
  attempt: Attempt,
): Promise<void> {
  const { store } = platform;
  for (const { table, has_arrival, has_series } of await rawTables(store)) {
    await attempt(`the table ${table}`, async () => {
      const expired = allOf([sql`time < ${before}`, has_arrival > 0 && sql`arrival < ${now}`]);
      if (!(await needsDelete(store, table, expired))) return;
      if (has_series > 0) await announce(platform, "raw", before);
      await startDelete(store, table, expired);
    });
  }
}

async function trimRollups(platform: Platform, before: Micros, now: Micros): Promise<void> {
  // A marker's `last` is a sample of its range, arrival included.
  const expired = sql`last.1 < ${before} AND last.2 < ${now}`;
  if (!(await needsDelete(platform.store, "rollups", expired))) return;
  await announce(platform, "rollups", before);
  await startDelete(platform.store, "rollups", expired);
}

async function sweep(
  platform: Platform,
  { log, raw, rollups }: Retention,
  signal: AbortSignal,
): Promise<void> {
  const attempt: Attempt = async (subject, step) => {
    if (signal.aborted) return;
    await step().catch((error) => {
      if (!signal.aborted)
        platform.logger.warn(`Retention of ${subject} will be tried again: ${messageOf(error)}`);
    });
  };
  const now = platform.clock.now();
  await untilFinished(platform, signal);
  if (raw !== undefined) await attempt("raw data", () => trimRawTables(platform, now - raw, now, attempt));
  if (rollups !== undefined)
    await attempt("the table rollups", () => trimRollups(platform, now - rollups, now));
  if (log !== undefined) await attempt("the log", () => trimLog(platform, now - log));
}

/** Deletes what is past its retention, now and then, until `signal` aborts. Several nodes may do so at once. */
export async function enforceRetention(
  platform: Platform,
  retention: Retention,
  signal: AbortSignal,
): Promise<void> {
  const shortest = Math.min(...Object.values(retention).map((duration) => duration ?? Infinity));
  if (shortest === Infinity) return;
  const interval = Math.min(Math.max(shortest * SLACK, SECOND), 6 * HOUR);
  while (!signal.aborted) {
    await sweep(platform, retention, signal).catch((error) => {
      if (!signal.aborted) platform.logger.warn(`Retention will be tried again: ${messageOf(error)}`);
    });
    await sleep(interval / MILLISECOND, signal);
  }
}
