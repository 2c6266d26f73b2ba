// Which data has to go to free so many bytes. Rows and records count as equal in size, so it may take a second round.
import { receiveTimeAt } from "../../platform/log/receive-time.js";
import type { Platform } from "../../platform/platform.js";
import { identifier, list, sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import type { Micros } from "../../schemas/common/time.js";
import type { DiskUsage } from "./usage.js";

const SLICES = 100;
const levels = Array.from({ length: SLICES }, (_, slice) => (slice + 1) / SLICES);

/** The records that were received before it take about `bytes`. */
export async function logHorizon({ log, clock }: Platform, usage: DiskUsage, bytes: number): Promise<Micros> {
  const [{ start, end }] = await log.bounds();
  const offset = start + Math.ceil(((end - start) * bytes) / usage.log);
  const received = offset < end ? await receiveTimeAt(log, 0, offset) : undefined;
  return received ?? clock.now();
}

/** The raw rows from before it take about `bytes`. */
export async function rawHorizon(
  { store, clock }: Platform,
  usage: DiskUsage,
  bytes: number,
): Promise<Micros> {
  const slices: { end: Micros; bytes: number }[] = [];
  for (const { table, bytes: tableBytes } of usage.raw) {
    const [{ ends }] = await selectRows<{ ends: Micros[] }>(
      store,
      sql`SELECT quantiles(${list(levels)})(time) AS ends FROM ${identifier(table)}`,
    );
    // An empty table gives no numbers.
    for (const end of ends) if (typeof end === "number") slices.push({ end, bytes: tableBytes / SLICES });
  }
  slices.sort((left, right) => left.end - right.end);
  let freed = 0;
  const last = slices.find((slice) => (freed += slice.bytes) >= bytes);
  return Math.min(Math.floor(last?.end ?? Infinity) + 1, clock.now());
}
