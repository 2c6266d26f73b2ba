// A range costs a flushed part in each of its tables, however few its rows are. The log has the records durably,
// so a trickle can wait there. That needs a store which only this process reads, since every read must ask for them.
import type { LogRecord, PartitionReader } from "../../platform/log/log.js";
import { READ_BYTES } from "../../platform/log/read-range.js";
import type { Platform } from "../../platform/platform.js";
import { bytesIn } from "./pace.js";

/** No more is held than a read can wait for without noticing. */
const HELD_BYTES = 128 * 1024;
const HELD_MILLIS = 60_000;

/** Adds to `first` what follows it, until that makes a range worth storing, a minute is over, or someone needs it. */
export async function gatherTrickle(
  { log, store, progress }: Platform,
  partition: number,
  reader: PartitionReader,
  first: LogRecord[],
  signal: AbortSignal,
): Promise<LogRecord[]> {
  let bytes = bytesIn(first);
  const mayHold = log.kind === "embedded" && store.kind === "embedded" && !progress.isAwaited;
  if (!mayHold || signal.aborted || first.length === 0 || bytes >= HELD_BYTES) return first;

  const records = [...first];
  const due = new AbortController();
  const end = (): void => due.abort();
  signal.addEventListener("abort", end, { signal: due.signal });
  void progress.demand.wait(HELD_MILLIS, due.signal).then(end);
  try {
    while (bytes < HELD_BYTES && !due.signal.aborted) {
      const next = records.at(-1)!.offset + 1;
      progress.hold(partition, next);
      const more = await reader.read(next, READ_BYTES, due.signal);
      bytes += bytesIn(more);
      records.push(...more);
    }
    return records;
  } finally {
    end();
  }
}
