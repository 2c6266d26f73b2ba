// ClickHouse works best with few, large inserts, and readers want their data soon. This settles between the two.
import type { LogRecord } from "../platform/log/log.js";
import type { Platform } from "../platform/platform.js";
import { sleep } from "../platform/waiting.js";

/** From the start of one range to the start of the next. */
const AWAITED_MILLIS = 15;
const USUAL_MILLIS = 250;
const FLOODED_MILLIS = 750;
/** A range of this many stored bytes, some 100,000 samples, shows a flood. */
const FLOOD_BYTES = 400_000;
const QUIET_MILLIS = 40;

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

  const bytes = records.reduce((total, { value }) => total + value.length, 0);
  if (bytes < FLOOD_BYTES) await rest(until(USUAL_MILLIS));
  for (
    let end = -1;
    bytes >= FLOOD_BYTES && until(FLOODED_MILLIS) > 0 && !progress.isAwaited && !signal.aborted;
  ) {
    const latest = (await log.bounds())[partition].end;
    const isBehind = latest - records.at(-1)!.offset > 4 * records.length;
    if (latest === end || isBehind) break;
    end = latest;
    await rest(QUIET_MILLIS);
  }
  if (until(AWAITED_MILLIS) > 0) await sleep(until(AWAITED_MILLIS), signal);
}
