import type { DistributionPoint, ExponentialBuckets } from "../schemas/log/records.js";

type ExplicitBuckets = Pick<DistributionPoint, "bounds" | "counts">;

/**
 * Exponential buckets as finite, strictly ascending upper bounds with their counts. Bucket `i` holds the
 * sizes above `base ** i` and up to `base ** (i + 1)`, where `base` is `2 ** 2 ** -scale`. An empty bucket
 * precedes each run, so that its first bucket has a lower edge. Buckets that a double cannot tell apart merge.
 */
export function spellOutBuckets(buckets: ExponentialBuckets): ExplicitBuckets {
  const { scale, zeroCount, zeroThreshold, positive, negative } = buckets;
  const bounds: number[] = [];
  const counts: number[] = [];
  const edge = (index: number): number => {
    const size = Math.min(2 ** (index * 2 ** -scale), Number.MAX_VALUE);
    return Math.max(size, zeroThreshold);
  };
  const add = (bound: number, count: number): void => {
    if (bounds.length > 0 && bound <= bounds[bounds.length - 1]) {
      counts[counts.length - 1] += count;
    } else {
      bounds.push(bound);
      counts.push(count);
    }
  };

  if (negative.counts.length > 0) add(0 - edge(negative.offset + negative.counts.length), 0);
  for (let index = negative.counts.length - 1; index >= 0; index--) {
    add(0 - edge(negative.offset + index), negative.counts[index]);
  }
  if (negative.counts.length > 0 && zeroThreshold > 0) add(-zeroThreshold, 0);
  add(zeroThreshold, zeroCount);
  if (positive.counts.length > 0) add(edge(positive.offset), 0);
  positive.counts.forEach((count, index) => add(edge(positive.offset + index + 1), count));
  counts.push(0);
  return { bounds, counts };
}
