import { percentileLevel } from "../../schemas/metrics/query.js";
import { SECOND, type Micros } from "../../schemas/common/time.js";
import { sorted, quantileOfSorted, summarize } from "../statistics/summary.js";

/** Larger values count as this in a sum, which then cannot overflow. */
const LARGEST_TERM = 1e300;

/**
 * A sum with no rounding error, as parts that do not overlap (Shewchuk, 1997). A value that has left
 * leaves no trace, so a window that was rebuilt after a restart has the same sum as one that never stopped.
 */
class ExactSum {
  readonly #parts: number[] = [];
  #length = 0;

  add(term: number): void {
    const parts = this.#parts;
    let carried = Math.max(-LARGEST_TERM, Math.min(term, LARGEST_TERM));
    let kept = 0;
    for (let index = 0; index < this.#length; index++) {
      const total = carried + parts[index];
      const taken = total - carried;
      const error = carried - (total - taken) + (parts[index] - taken);
      if (error !== 0) parts[kept++] = error;
      carried = total;
    }
    parts[kept] = carried;
    this.#length = kept + 1;
  }

  get value(): number {
    let total = 0;
    for (let index = this.#length - 1; index >= 0; index--) total += this.#parts[index];
    return total;
  }
}

/** An aggregation of the query API, over a run of values whose ends move. NaN where it is undefined. */
export class SlidingAggregate {
  readonly #sum = new ExactSum();
  #finite = 0;

  constructor(
    private readonly aggregation: string,
    private readonly window: Micros = SECOND,
  ) {}

  /** Whether it grows with the length of the window, and so is 0 for an empty one. */
  get isAdditive(): boolean {
    return ["count", "sum", "rate", "non_finite"].includes(this.aggregation);
  }

  enter(value: number): void {
    if (!Number.isFinite(value)) return;
    this.#finite++;
    this.#sum.add(value);
  }

  leave(value: number): void {
    if (!Number.isFinite(value)) return;
    this.#finite--;
    this.#sum.add(-value);
  }

  /** The values from `start` to `end` must be those that have entered and not left. */
  of(values: number[], start: number, end: number): number {
    switch (this.aggregation) {
      case "count":
        return this.#finite;
      case "non_finite":
        return end - start - this.#finite;
      case "sum":
        return this.#sum.value;
      case "rate":
        return this.#sum.value / (this.window / SECOND);
      case "mean":
        return this.#finite === 0 ? NaN : this.#sum.value / this.#finite;
      case "first":
        return start === end ? NaN : values[start];
      case "last":
        return start === end ? NaN : values[end - 1];
      default:
        return this.#finite === 0 ? NaN : this.#fromEach(values.slice(start, end).filter(Number.isFinite));
    }
  }

  #fromEach(values: number[]): number {
    const level = percentileLevel(this.aggregation);
    if (level !== undefined) return quantileOfSorted(sorted(values), level);
    const { min, max, variance } = summarize(values);
    if (this.aggregation === "min") return min;
    if (this.aggregation === "max") return max;
    if (values.length < 2) return NaN;
    return this.aggregation === "variance" ? variance : Math.sqrt(variance);
  }
}
