// Puts columns that were read from the store in order of time.

type Stretch = [from: number, to: number];

export function ascends(times: Float64Array): boolean {
  for (let index = 1; index < times.length; index++) if (times[index] <= times[index - 1]) return false;
  return true;
}

export function concatenate(pieces: Float64Array[]): Float64Array {
  const whole = new Float64Array(pieces.reduce((length, piece) => length + piece.length, 0));
  let offset = 0;
  for (const piece of pieces) {
    whole.set(piece, offset);
    offset += piece.length;
  }
  return whole;
}

/** The ranges of indexes within which the times rise, by their first time. A leap ends one: others may fit in. */
function risingStretches(times: Float64Array): Stretch[] {
  const stretches: Stretch[] = [];
  for (let from = 0, to = 1; to <= times.length; to++) {
    const gap = times[to] - times[to - 1];
    const isLeap = to - from > 1 && gap > 2 * (times[to - 1] - times[to - 2]);
    if (gap > 0 && !isLeap) continue;
    stretches.push([from, to]);
    from = to;
  }
  return stretches.sort(([left], [right]) => times[left] - times[right]);
}

/** The store's parts come in any order, but each is sorted and they seldom overlap. */
function overlap(times: Float64Array, stretches: Stretch[]): boolean {
  for (let index = 1; index < stretches.length; index++) {
    const [, previousEnd] = stretches[index - 1];
    const [from] = stretches[index];
    if (times[from] <= times[previousEnd - 1]) return true;
  }
  return false;
}

/** The indexes of `times` in order of time. Equal times go by `ties`, or else keep their order. */
export function orderOf(times: Float64Array, ties = times, stretches = risingStretches(times)): Uint32Array {
  const order = new Uint32Array(times.length);
  let place = 0;
  for (const [from, to] of stretches) for (let index = from; index < to; index++) order[place++] = index;
  if (overlap(times, stretches))
    order.sort((left, right) => times[left] - times[right] || ties[left] - ties[right] || left - right);
  return order;
}

/** Most series fit, and a new array for each would cost more than the copying. */
const spare = new Float64Array(8192);

function rearrange(column: Float64Array, stretches: Stretch[]): void {
  const copy = column.length <= spare.length ? spare : new Float64Array(column.length);
  copy.set(column);
  let place = 0;
  for (const [from, to] of stretches)
    for (let index = from; index < to; index++) column[place++] = copy[index];
}

/** Sorts both by time, where they lie. Equal times keep their order. */
export function sortByTime(times: Float64Array, values: Float64Array): void {
  if (ascends(times)) return;
  const stretches = risingStretches(times);
  const order = overlap(times, stretches) ? orderOf(times, times, stretches) : undefined;
  for (const column of [times, values]) {
    if (order === undefined) rearrange(column, stretches);
    else column.set(pick(column, order));
  }
}

export function pick(values: Float64Array, order: ArrayLike<number>): Float64Array {
  const picked = new Float64Array(order.length);
  for (let index = 0; index < order.length; index++) picked[index] = values[order[index]];
  return picked;
}
