import type { Bounds, LogRecord, PartitionReader } from "./log.js";

/** The most that one read of the log holds in memory. */
export const READ_BYTES = 16 * 1024 * 1024;

/** The records that the log still holds of a range that it has given out, a few at a time. */
export async function* readRange(
  reader: PartitionReader,
  { start, end }: Bounds,
  signal?: AbortSignal,
): AsyncGenerator<LogRecord[]> {
  for (let next = start; next < end;) {
    const records = await reader.read(next, READ_BYTES, signal);
    if (records.length === 0) throw new Error(`the log did not give the records from offset ${next}`);
    yield records.filter(({ offset }) => offset < end);
    next = records.at(-1)!.offset + 1;
  }
}
