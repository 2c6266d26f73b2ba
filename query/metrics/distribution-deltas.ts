/** A stored point of a bucketed histogram or summary. NaN stands for a figure that was not sent. */
export interface Distribution {
  count: number;
  sum: number;
  min: number;
  max: number;
  bounds: number[];
  counts: number[];
}

/** An exponential histogram widens its buckets as it grows. Each earlier bucket then lies within a later one. */
function rebucket({ bounds, counts }: Distribution, onto: number[]): number[] {
  const moved = new Array<number>(onto.length + 1).fill(0);
  let target = 0;
  counts.forEach((count, index) => {
    const high = bounds[index] ?? Infinity;
    // The tolerance covers one bound being computed at two scales.
    while (target < onto.length && onto[target] < high - Math.abs(high) * 1e-12) target++;
    moved[target] += count;
  });
  return moved;
}

/** What a cumulative point added since the one before it in its stream. */
export function sincePrevious(point: Distribution, previous: Distribution): Distribution {
  if (previous.count === 0) return point;
  const before = rebucket(previous, point.bounds);
  return {
    count: point.count - previous.count,
    sum: point.sum - previous.sum,
    // An extreme that has not moved was reached at some earlier time.
    min: point.min < previous.min ? point.min : NaN,
    max: point.max > previous.max ? point.max : NaN,
    bounds: point.bounds,
    counts: point.counts.map((count, index) => Math.max(count - before[index], 0)),
  };
}

/** A share of a point's values, of which it is not known whether the extremes are among them. */
export function fractionOf(point: Distribution, fraction: number): Distribution {
  if (fraction === 1) return point;
  const { count, sum, bounds, counts } = point;
  const scaled = counts.map((inBucket) => inBucket * fraction);
  return { count: count * fraction, sum: sum * fraction, min: NaN, max: NaN, bounds, counts: scaled };
}

/** The outer edges of the occupied buckets, kept within the extremes of `whole` where it has them. */
export function bucketEdges(
  { bounds, counts, sum, count }: Distribution,
  whole: Distribution,
): [number, number] {
  const first = counts.findIndex((inBucket) => inBucket > 0);
  const last = counts.findLastIndex((inBucket) => inBucket > 0);
  if (first === -1 || bounds.length === 0) return [whole.min, whole.max];
  // As in Prometheus, the lowest bucket is taken to begin at zero, and the highest to end where it begins.
  const low = bounds[first - 1] ?? (Number.isNaN(whole.min) ? Math.min(0, bounds[0]) : whole.min);
  const mean = sum / count || 0;
  const high = bounds[last] ?? (Number.isNaN(whole.max) ? Math.max(bounds[last - 1], mean) : whole.max);
  return [whole.min > low ? whole.min : low, whole.max < high ? whole.max : high];
}
