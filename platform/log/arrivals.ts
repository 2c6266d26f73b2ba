// Each item of a request has a stamp, its arrival: the time of receipt plus the item's place in the request. Among
// samples, the place only settles ties in time. Stored as it is, a place that changes from request to request would
// take more room than the sample's value. So the samples of a bulk write are numbered apart for each time.
import type { Micros } from "../../schemas/common/time.js";
import type { Batch } from "./batch.js";

/** Fewer samples keep their places. */
export const BULK_SAMPLES = 1024;

/** Other things are found by the exact arrival of what came with them. */
function isPlain({ size, samples }: Batch): boolean {
  const { length, orders, steps, lineages, ids } = samples;
  const hasEveryPlace = orders[length - 1] - orders[0] === length - 1;
  return size === length && hasEveryPlace && steps === undefined && lineages.length + ids.length === 0;
}

/** Times that share a slot share their numbers, which keeps each one's order. */
function slotOf(time: Micros, bits: number): number {
  return Math.imul((time | 0) ^ ((time / 2 ** 32) | 0), 0x9e3779b1) >>> (32 - bits);
}

function ranksOf({ samples, receivedAt }: Batch): Uint32Array | undefined {
  const { length, times, orders } = samples;
  const first = orders[0];
  const last = orders[length - 1];
  const bits = Math.ceil(Math.log2(length)) + 2;
  const counts = new Uint32Array(2 ** bits);
  const ranks = new Uint32Array(length);
  for (let row = 0; row < length; row++) {
    const time = times[row];
    ranks[row] = first + counts[slotOf(time, bits)]++;
    // A sample without a time of its own must not arrive before the time that it was given.
    if (time >= receivedAt && time <= receivedAt + last) return undefined;
  }
  return ranks;
}

/**
 * What to add to the time of receipt for each sample's stored arrival. The sums are among the batch's own stamps,
 * and put samples of one time in the order of the request. A record must always give the same, so this cannot change.
 */
export function storedPlaces(batch: Batch): Uint32Array {
  return (batch.isBulk && isPlain(batch) ? ranksOf(batch) : undefined) ?? batch.samples.orders;
}
