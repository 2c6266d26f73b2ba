import { quantileOfSorted } from "../statistics/summary.js";

/** The first place in `ascending`, from `start` on, whose item is greater than `value`. */
export function placeAfter(ascending: number[], value: number, start = 0): number {
  let low = start;
  let high = ascending.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (ascending[middle] <= value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Finite values that come and go, kept in order. */
export class SortedValues {
  readonly #ascending: number[] = [];

  add(value: number): void {
    const values = this.#ascending;
    let place = values.push(value) - 1;
    for (; place > 0 && values[place - 1] > value; place--) values[place] = values[place - 1];
    values[place] = value;
  }

  remove(value: number): void {
    const values = this.#ascending;
    for (let place = placeAfter(values, value); place < values.length; place++) {
      values[place - 1] = values[place];
    }
    values.pop();
  }

  quantile(level: number): number {
    return this.#ascending.length === 0 ? NaN : quantileOfSorted(this.#ascending, level);
  }
}
