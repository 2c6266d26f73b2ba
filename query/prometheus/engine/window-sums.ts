// Windows that overlap would each add up the same samples. Running totals give any window's sum by one subtraction.
import { roundingError } from "../../../analysis/compensated-sum.js";
import type { WindowReader } from "./windows.js";

/**
 * A total is a rounded sum and the sum of what its roundings lost. The two are exact together while the square of the
 * count, times the greatest size of a value over the least, stays below this.
 */
const EXACT_BELOW = 2 ** 50;
/** Beyond it, a total might overflow where a window's sum does not. */
const LARGEST_VALUE = 1e290;

export class WindowSums {
  #rounded = new Float64Array(0);
  #lost = new Float64Array(0);

  /** Valid until the next call. Nothing, where totals would not be exact: each window must then be added up. */
  readerOf(values: Float64Array, isMean: boolean): WindowReader | undefined {
    if (!this.#addUp(values)) return undefined;
    const rounded = this.#rounded;
    const lost = this.#lost;
    return (from, to) => {
      const rough = rounded[to] - rounded[from];
      const rest = roundingError(rounded[to], -rounded[from], rough) + (lost[to] - lost[from]);
      const sum = rough + rest;
      const count = to - from;
      return isMean ? sum / count + roundingError(rough, rest, sum) / count : sum;
    };
  }

  #addUp(values: Float64Array): boolean {
    const { length } = values;
    if (this.#rounded.length <= length) {
      this.#rounded = new Float64Array(2 * length + 1);
      this.#lost = new Float64Array(2 * length + 1);
    }
    const rounded = this.#rounded;
    const lost = this.#lost;
    let sum = 0;
    let error = 0;
    let least = Infinity;
    let greatest = 0;
    for (let index = 0; index < length; index++) {
      const value = values[index];
      const total = sum + value;
      lost[index + 1] = error += roundingError(sum, value, total);
      rounded[index + 1] = sum = total;
      const size = Math.abs(value);
      if (size > greatest) greatest = size;
      if (size < least && size > 0) least = size;
    }
    return (
      !Number.isNaN(sum) && greatest < LARGEST_VALUE && length * length * (greatest / least) < EXACT_BELOW
    );
  }
}
