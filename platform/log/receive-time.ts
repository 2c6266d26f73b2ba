import type { Micros } from "../../schemas/common/time.js";
import { decodeFrame } from "./frame.js";
import type { Log } from "./log.js";
import { BLANK_RECORD, recordFrames } from "./record.js";

const READ_MILLIS = 1000;

/** Enough to reach past the markers of a few transactions. */
const READ_BYTES = 4096;

/** When the first record with data from `offset` on was received, or `undefined` if it cannot be read. */
export async function receiveTimeAt(
  log: Log,
  partition: number,
  offset: number,
): Promise<Micros | undefined> {
  const reader = log.reader(partition);
  const records = await reader
    .read(offset, READ_BYTES, AbortSignal.timeout(READ_MILLIS))
    .finally(() => reader.close());
  try {
    const record = records.find(({ value }) => !value.equals(BLANK_RECORD));
    return record && decodeFrame(recordFrames(record.value)[0]).receivedAt;
  } catch {
    return undefined;
  }
}
