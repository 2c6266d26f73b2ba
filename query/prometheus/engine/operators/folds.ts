// Aggregations that take each series once, as it streams by, and hold only their result.
import { roundingError } from "../../../../analysis/compensated-sum.js";
import type { Track } from "../vector.js";

export interface Fold {
  /** Takes the steps `[from, to)` of a member of the group. */
  add(member: Track, from: number, to: number): void;
  finish?(): void;
}

/** A sum of values times this cannot overflow. Scaling by a power of two loses nothing. */
const SHRINK = 2 ** -64;

class Sum implements Fold {
  /** For each step: what rounding has lost, the number of terms, and their shrunken sum. */
  readonly #extras: Float64Array;

  constructor(
    private readonly result: Track,
    private readonly isMean: boolean,
  ) {
    this.#extras = new Float64Array(3 * result.values.length);
  }

  add({ values, present }: Track, from: number, to: number): void {
    const sums = this.result.values;
    const extras = this.#extras;
    for (let step = from; step < to; step++) {
      if (present[step] === 0) continue;
      const value = values[step];
      const total = sums[step] + value;
      extras[3 * step] += roundingError(sums[step], value, total);
      extras[3 * step + 1]++;
      extras[3 * step + 2] += value * SHRINK;
      sums[step] = total;
    }
  }

  finish(): void {
    const { values, present } = this.result;
    const extras = this.#extras;
    for (let step = 0; step < values.length; step++) {
      const count = extras[3 * step + 1];
      if (count === 0) continue;
      present[step] = 1;
      const divisor = this.isMean ? count : 1;
      if (Number.isFinite(values[step])) values[step] = values[step] / divisor + extras[3 * step] / divisor;
      // The sum may have overflowed where the mean does not.
      else if (this.isMean) values[step] = extras[3 * step + 2] / count / SHRINK;
    }
  }
}

/** The least value for a direction of 1, and the greatest for -1. Any number beats NaN. */
class Extreme implements Fold {
  constructor(
    private readonly result: Track,
    private readonly direction: number,
  ) {}

  add({ values, present }: Track, from: number, to: number): void {
    const { direction } = this;
    const { values: best, present: isSet } = this.result;
    for (let step = from; step < to; step++) {
      if (present[step] === 0) continue;
      if (isSet[step] === 0 || direction * values[step] < direction * best[step] || Number.isNaN(best[step]))
        best[step] = values[step];
      isSet[step] = 1;
    }
  }
}

class Count implements Fold {
  constructor(
    private readonly result: Track,
    private readonly most: number,
  ) {}

  add({ present }: Track, from: number, to: number): void {
    const counts = this.result.values;
    for (let step = from; step < to; step++) counts[step] += present[step];
  }

  finish(): void {
    const { values, present } = this.result;
    for (let step = 0; step < values.length; step++) {
      values[step] = Math.min(values[step], this.most);
      present[step] = Number(values[step] > 0);
    }
  }
}

/** Each makes the fold that fills `result` for one group. */
export const folds = new Map<string, (result: Track) => Fold>([
  ["sum", (result) => new Sum(result, false)],
  ["avg", (result) => new Sum(result, true)],
  ["min", (result) => new Extreme(result, 1)],
  ["max", (result) => new Extreme(result, -1)],
  ["count", (result) => new Count(result, Infinity)],
  ["group", (result) => new Count(result, 1)],
]);
