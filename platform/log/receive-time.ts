import type { Micros } from "../../schemas/common/time.js";
import { decodeFrame } from "./frame.js";
import type { Log } from "./log.js";
import { recordFrames } from "./record.js";

const READ_MILLIS = 1000;

/** When the record at `offset` was received, or `undefined` if it cannot be read. */
export async function receiveTimeAt(
  log: Log,
  partition: number,
  offset: number,
): Promise<Micros | undefined> {
  const reader = log.reader(partition);
  const [record] = await reader
    .read(offset, 1, AbortSignal.timeout(READ_MILLIS))
    .finally(() => reader.close());
  try {
    return decodeFrame(recordFrames(record.value)[0]).receivedAt;
  } catch {
    return undefined;
  }
}
