import type { Log } from "../../platform/log/log.js";
import { receiveTimeAt } from "../../platform/log/receive-time.js";
import type { Platform } from "../../platform/platform.js";
import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import { sleep } from "../../platform/process/waiting.js";
import { messageOf } from "../../schemas/common/errors.js";
import { RETENTION, SYSTEM_TENANT, type Horizon } from "../../schemas/log/retention.js";
import { HOUR, MILLISECOND, SECOND, type Micros } from "../../schemas/common/time.js";
import { ACKNOWLEDGEMENTS, ALERTS, DELIVERIES } from "../../schemas/alerts/alerts.js";
import { carryOut, deleteStatement, planDelete } from "../erasures/deletes.js";
import { deleteLeftovers, mayHaveLeftovers } from "../erasures/leftovers.js";
import { hurryRemoval, untilOffDisk } from "../erasures/old-parts.js";
import { whileStoreIsStill } from "../erasures/pause.js";
import { needsDelete } from "./expired-rows.js";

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

/** Every table of raw rows has a `time`. Series and links have none, and go with the last of their rows. */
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
    await platform.progress.storeHeld();
    const finished = await finishedPositions(platform);
    if (bounds.every(({ start, end }, partition) => Math.max(start, finished.get(partition) ?? 0) >= end))
      return;
    await sleep(1000, signal);
  }
}

/** Data from before these times goes. */
export type Horizons = Partial<Record<keyof Retention, Micros>>;

/** One round of deleting. */
class Sweep {
  hasDeleted = false;
  readonly #now: Micros;

  constructor(
    private readonly platform: Platform,
    private readonly horizons: Horizons,
    private readonly signal: AbortSignal,
  ) {
    this.#now = platform.clock.now();
  }

  /** Leftovers are looked for only after a delete, or if an earlier sweep may have left some. Gives whether it has. */
  async run(mayBeUntidy: boolean): Promise<boolean> {
    const { platform } = this;
    const { log, raw, rollups } = this.horizons;
    await untilFinished(platform, this.signal);
    if (raw !== undefined) await this.#attempt("raw data", () => this.#trimRawTables(raw));
    if (rollups !== undefined) {
      await this.#attempt("the table rollups", () => this.#trimRollups(rollups));
      await this.#attempt("alerts", () => this.#trimAlerts(rollups));
    }
    if (this.hasDeleted) await this.#attempt("caches", () => platform.deletions.announce());
    if (log !== undefined) await this.#attempt("the log", () => trimLog(platform, log));
    if (raw === undefined) return false;
    const isTidy =
      !(this.hasDeleted || mayBeUntidy) || (await this.#attempt("series and links", () => this.#tidy(raw)));
    await this.#attempt("old parts", () => hurryRemoval(platform.store));
    return !isTidy;
  }

  /** The failure of one step must not keep the others from theirs. Gives whether it succeeded. */
  async #attempt(subject: string, step: () => Promise<void>): Promise<boolean> {
    if (this.signal.aborted) return false;
    try {
      await step();
      return true;
    } catch (error) {
      if (!this.signal.aborted)
        this.platform.logger.warn(`Retention of ${subject} will be tried again: ${messageOf(error)}`);
      return false;
    }
  }

  async #delete(table: string, expired: Sql, beforehand?: () => Promise<void>): Promise<void> {
    if (!(await needsDelete(this.platform.store, table, expired))) return;
    await beforehand?.();
    this.hasDeleted = true;
    // ClickHouse may take hours over it, and carries it through restarts.
    await this.platform.store.execute(deleteStatement(table, expired));
  }

  async #trimRawTables(before: Micros): Promise<void> {
    for (const { table, has_arrival, has_series } of await rawTables(this.platform.store)) {
      const expired = allOf([sql`time < ${before}`, has_arrival > 0 && sql`arrival < ${this.#now}`]);
      const tell = has_series > 0 ? () => announce(this.platform, "raw", before) : undefined;
      await this.#attempt(`the table ${table}`, () => this.#delete(table, expired, tell));
    }
  }

  #trimRollups(before: Micros): Promise<void> {
    // A marker's `last` is a sample of its range, arrival included.
    const expired = sql`last.1 < ${before} AND last.2 < ${this.#now}`;
    return this.#delete("rollups", expired, () => announce(this.platform, "rollups", before));
  }

  /** An alert repeats the tags of its series, so once it is resolved it is kept no longer than they are. */
  async #trimAlerts(before: Micros): Promise<void> {
    const { store } = this.platform;
    const ended = sql`
      SELECT tenant, id FROM documents WHERE collection = ${ALERTS} GROUP BY tenant, id
      HAVING max(arrival) < ${before} AND JSONExtractString(argMax(body, arrival), 'state') = 'resolved'`;
    const statements = await planDelete(store, {
      table: "documents",
      where: sql`(tenant, splitByChar('-', id)[1]) IN (${ended})`,
      by: sql`tenant, id`,
      within: sql`collection IN ${[ALERTS, ACKNOWLEDGEMENTS, DELIVERIES]}`,
    });
    await carryOut(store, statements);
  }

  async #tidy(before: Micros): Promise<void> {
    const { platform } = this;
    if (await mayHaveLeftovers(platform.store, { before }))
      await whileStoreIsStill(platform, () => deleteLeftovers(platform.store, { before }));
  }
}

/** Deletes what lies before the horizons, and resolves once its bytes have left the store. */
export async function expireBefore(
  platform: Platform,
  horizons: Horizons,
  signal: AbortSignal,
): Promise<void> {
  await new Sweep(platform, horizons, signal).run(false);
  await untilOffDisk(platform.store, signal);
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
  let mayBeUntidy = true;
  while (!signal.aborted) {
    const now = platform.clock.now();
    const [log, raw, rollups] = [retention.log, retention.raw, retention.rollups].map(
      (kept) => kept && now - kept,
    );
    mayBeUntidy = await new Sweep(platform, { log, raw, rollups }, signal).run(mayBeUntidy).catch((error) => {
      if (!signal.aborted) platform.logger.warn(`Retention will be tried again: ${messageOf(error)}`);
      return true;
    });
    await sleep(interval / MILLISECOND, signal);
  }
}
