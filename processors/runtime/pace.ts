// ClickHouse works best with few, large inserts, and readers want their data soon. This settles between the two.
import type { Bounds, LogRecord } from "../../platform/log/log.js";
import { expandedBytes } from "../../platform/log/record.js";
import type { Platform } from "../../platform/platform.js";
import { sleep } from "../../platform/process/waiting.js";

/** The most that one range takes, which bounds its memory. Sizes here are after decompression. */
export const RANGE_BYTES = 16 * 1024 * 1024;

/** From the start of one range to the start of the next. */
const AWAITED_MILLIS = 15;
const USUAL_MILLIS = 250;
/** For each partition that shares the flood, up to `MOST_SHARES`. */
const FLOODED_MILLIS = 750;
const MOST_SHARES = 4;

/** A log that grows by this much between two looks, some 100,000 samples a second, is flooded. */
const FLOOD_BYTES = 300_000;
const LOOK_MILLIS = 120;

/** What pacing needs to know of a range, without its records. */
export interface LastRange {
  began: number;
  bytes: number;
  count: number;
  end: number;
}

export function bytesIn(records: LogRecord[]): number {
  return records.reduce((total, { value }) => total + expandedBytes(value), 0);
}

export function outlineOf(records: LogRecord[]): Omit<LastRange, "began"> {
  return { bytes: bytesIn(records), count: records.length, end: (records.at(-1)?.offset ?? 0) + 1 };
}

function recordsIn(bounds: Bounds[]): number {
  return bounds.reduce((total, { end }) => total + end, 0);
}

/** Whether a full range is waiting behind `records`, or someone waits for whatever is. */
export async function isNextDue(
  { log, progress }: Platform,
  partition: number,
  records: LogRecord[],
): Promise<boolean> {
  const { bytes, count, end } = outlineOf(records);
  if (bytes < FLOOD_BYTES) return false;
  const waiting = (await log.bounds())[partition].end - end;
  return (waiting * bytes) / count >= (progress.isAwaited ? FLOOD_BYTES : RANGE_BYTES);
}

/** Waits until the next range is due: at once for a waiting writer, and longer while a flood goes on. */
export async function pause(
  { log, progress }: Platform,
  partition: number,
  { began, bytes, count, end }: LastRange,
  signal: AbortSignal,
): Promise<void> {
  const until = (millis: number): number => began + millis - performance.now();
  const rest = async (millis: number): Promise<void> => {
    if (millis > 0 && !progress.isAwaited) await progress.demand.wait(millis, signal);
  };

  const recordBytes = bytes / count;
  const longest = FLOODED_MILLIS * Math.min(log.partitions, MOST_SHARES);
  if (bytes < FLOOD_BYTES) await rest(until(USUAL_MILLIS));
  let seen = -Infinity;
  while (bytes >= FLOOD_BYTES && until(longest) > 0 && !progress.isAwaited && !signal.aborted) {
    const bounds = await log.bounds();
    const waiting = bounds[partition].end - end;
    const grown = recordsIn(bounds) - seen;
    if (waiting * recordBytes >= RANGE_BYTES || grown * recordBytes < FLOOD_BYTES) break;
    seen = recordsIn(bounds);
    await rest(Math.min(LOOK_MILLIS, until(longest)));
  }
  if (until(AWAITED_MILLIS) > 0) await sleep(until(AWAITED_MILLIS), signal);
}
