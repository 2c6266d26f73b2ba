interface Bucket {
  low: number;
  high: number;
  count: number;
}

const BISECTIONS = 200;

/** Values that are known only by the buckets that they fell in. The buckets of different points may overlap. */
export class BucketedValues {
  #buckets = new Map<string, Bucket>();
  /** The newest quantiles that a summary reported, by level. */
  reported?: { time: number; values: Map<number, number> };
  /** Whether the row's extremes are bucket edges and not real values. */
  minIsEstimate = false;
  maxIsEstimate = false;

  get isEmpty(): boolean {
    return this.#buckets.size === 0;
  }

  add(bounds: number[], counts: number[]): void {
    counts.forEach((count, index) => {
      if (count <= 0) return;
      const low = bounds[index - 1] ?? -Infinity;
      const high = bounds[index] ?? Infinity;
      const bucket = this.#buckets.get(`${low},${high}`);
      if (bucket === undefined) this.#buckets.set(`${low},${high}`, { low, high, count });
      else bucket.count += count;
    });
  }

  /** Takes values to be spread evenly in each bucket, between the row's extremes. */
  countAtOrBelow(value: number, min: number, max: number): number {
    let total = 0;
    for (const bucket of this.#buckets.values()) {
      const low = Math.max(bucket.low, min);
      const high = Math.min(bucket.high, max);
      if (value >= high) total += bucket.count;
      else if (value > low) total += (bucket.count * (value - low)) / (high - low);
    }
    return total;
  }

  percentile(level: number, min: number, max: number): number {
    if (level === 0) return min;
    const rank = level * this.countAtOrBelow(Infinity, min, max);
    let [low, high] = [min, max];
    for (let round = 0; round < BISECTIONS; round++) {
      const middle = low / 2 + high / 2;
      if (middle === low || middle === high) break;
      if (this.countAtOrBelow(middle, min, max) >= rank) high = middle;
      else low = middle;
    }
    return high;
  }
}
