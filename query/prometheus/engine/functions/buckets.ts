import { quantileOutOfRange } from "../statistics.js";

/** A classic histogram at one step: ascending upper bounds with cumulative counts. Reused between steps. */
export class Buckets {
  private readonly bounds: Float64Array;
  private readonly counts: Float64Array;
  size = 0;
  /** Whether `quantile` met counts that fell by more than rounding explains. */
  wasRepaired = false;

  constructor(capacity: number) {
    this.bounds = new Float64Array(capacity);
    this.counts = new Float64Array(capacity);
  }

  /** Bounds must come in order. Equal ones, such as `le="1"` and `le="1.0"`, are one bucket. */
  add(bound: number, count: number): void {
    if (this.size > 0 && this.bounds[this.size - 1] === bound) {
      this.counts[this.size - 1] += count;
      return;
    }
    this.bounds[this.size] = bound;
    this.counts[this.size++] = count;
  }

  quantile(fraction: number): number {
    if (!(fraction >= 0 && fraction <= 1)) return quantileOutOfRange(fraction);
    const { bounds, counts } = this;
    const last = this.size - 1;
    if (bounds[last] !== Infinity) return NaN;
    this.makeMonotonic();
    if (last === 0 || counts[last] === 0) return NaN;

    const rank = fraction * counts[last];
    let index = 0;
    while (index < last && !(counts[index] >= rank)) index++;
    if (index === last) return bounds[last - 1];
    if (index === 0) return bounds[0] <= 0 ? bounds[0] : bounds[0] * (rank / counts[0]);
    const share = (rank - counts[index - 1]) / (counts[index] - counts[index - 1]);
    return bounds[index - 1] + (bounds[index] - bounds[index - 1]) * share;
  }

  fractionBetween(lower: number, upper: number): number {
    const total = this.counts[this.size - 1];
    if (this.bounds[this.size - 1] !== Infinity || total === 0) return NaN;
    if (Number.isNaN(lower) || Number.isNaN(upper)) return NaN;
    if (lower >= upper) return 0;
    return (Math.min(this.countUpTo(upper), total) - Math.min(this.countUpTo(lower), total)) / total;
  }

  /** Observations are spread evenly over a finite bucket, and lie at the far end of an infinite one. */
  private countUpTo(value: number): number {
    const { bounds, counts } = this;
    let floor = bounds[0] > 0 ? 0 : -Infinity;
    let below = 0;
    for (let index = 0; index < this.size && value > floor; index++) {
      if (value < bounds[index]) {
        if (floor === -Infinity) return counts[index];
        return below + ((counts[index] - below) * (value - floor)) / (bounds[index] - floor);
      }
      floor = bounds[index];
      below = counts[index];
    }
    return below;
  }

  private makeMonotonic(): void {
    const { counts } = this;
    for (let index = 1; index < this.size; index++) {
      const rise = counts[index] - counts[index - 1];
      const isNoise = Math.abs(rise) < 1e-12 * (Math.abs(counts[index]) + Math.abs(counts[index - 1]));
      if (rise < 0 && !isNoise) this.wasRepaired = true;
      if (rise < 0 || isNoise) counts[index] = counts[index - 1];
    }
  }
}
