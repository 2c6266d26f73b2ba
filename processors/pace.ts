// ClickHouse works best with few, large inserts, and readers want their data soon. This settles between the two.
import type { LogRecord } from "../platform/log/log.js";
import { expandedBytes } from "../platform/log/record.js";
import type { Platform } from "../platform/platform.js";
import { sleep } from "../platform/waiting.js";

/** From the start of one range to the start of the next. */
const AWAITED_MILLIS = 15;
const USUAL_MILLIS = 250;
const FLOODED_MILLIS = 750;
/** A range of this many bytes, some 50,000 samples, shows a flood. Sizes are after decompression. */
const FLOOD_BYTES = 1_000_000;
/** The most that one range takes, which bounds its memory. */
export const RANGE_BYTES = 16 * 1024 * 1024;
const QUIET_MILLIS = 30;

export interface LastRange {
  began: number;
  records: LogRecord[];
}

/** Waits until the next range is due: at once for a waiting writer, and longer while a flood goes on. */
export async function pause(
  { log, progress }: Platform,
  partition: number,
  { began, records }: LastRange,
  signal: AbortSignal,
): Promise<void> {
  const until = (millis: number): number => began + millis - performance.now();
  const rest = async (millis: number): Promise<void> => {
    if (millis > 0 && !progress.isAwaited) await progress.demand.wait(millis, signal);
  };

  const bytes = records.reduce((total, { value }) => total + expandedBytes(value), 0);
  const isFlooded = bytes >= FLOOD_BYTES;
  if (!isFlooded) await rest(until(USUAL_MILLIS));
  let seen = -1;
  while (isFlooded && until(FLOODED_MILLIS) > 0 && !progress.isAwaited && !signal.aborted) {
    const { end } = (await log.bounds())[partition];
    const waitingBytes = ((end - 1 - records.at(-1)!.offset) * bytes) / records.length;
    if (end === seen || waitingBytes >= RANGE_BYTES) break;
    seen = end;
    await rest(QUIET_MILLIS);
  }
  if (until(AWAITED_MILLIS) > 0) await sleep(until(AWAITED_MILLIS), signal);
}
