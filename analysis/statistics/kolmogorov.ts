// Distributions of the Kolmogorov-Smirnov statistic, which @stdlib does not offer with accurate tails.
import { logGamma } from "./distributions.js";
import { polynomial } from "./normality.js";

/**
 * The exact chance that two samples of one distribution are ever `gap` apart. Merging them is a walk on a
 * grid; each cell holds the share of the walks to it that have already strayed that far (Viehmann, 2021).
 */
export function twoSampleUpperTail(gap: number, rows: number, columns: number): number {
  const limit = Math.round(gap * rows * columns);
  if (limit === 0) return 1;
  const strayed = new Float64Array(columns + 1).fill(1);
  for (let row = 0; row <= rows; row++) {
    const first = Math.max(0, Math.floor((row * columns - limit) / rows) + 1);
    const last = Math.min(columns, Math.ceil((row * columns + limit) / rows) - 1);
    if (first > last) return 1;
    let left = 1;
    for (let column = first; column <= last; column++) {
      left = row === 0 ? 0 : (row * strayed[column] + column * left) / (row + column);
      strayed[column] = left;
    }
  }
  return strayed[columns];
}

/** The one-sided tail (Birnbaum and Tingey, 1951). */
function oneSidedUpperTail(gap: number, n: number): number {
  if (n > 1_000_000) return Math.exp(-((6 * n * gap + 1) ** 2) / (18 * n));
  const logFactorial = logGamma(n + 1);
  let total = 0;
  for (let step = 0; gap + step / n < 1; step++) {
    const reached = gap + step / n;
    const logChoices = logFactorial - logGamma(step + 1) - logGamma(n - step + 1);
    total += Math.exp(logChoices + (n - step) * Math.log1p(-reached) + (step - 1) * Math.log(reached));
  }
  return gap * total;
}

function durbinMatrix(size: number, overshoot: number): number[][] {
  return Array.from({ length: size }, (_, row) =>
    Array.from({ length: Math.min(size, row + 2) }, (_, column) => {
      const jump = row - column + 1;
      const edges = Number(column === 0) + Number(row === size - 1);
      const corner = edges === 2 ? Math.max(0, 2 * overshoot - 1) ** size : 0;
      return (1 - edges * overshoot ** jump + corner) / Math.exp(logGamma(jump + 1));
    }),
  );
}

/** The exact distribution: the middle entry of the n-th power of Durbin's matrix, times n!/nⁿ. */
function durbinLowerTail(gap: number, n: number): number {
  const reach = Math.ceil(n * gap);
  const matrix = durbinMatrix(2 * reach - 1, reach - n * gap);
  let state = matrix.map((_, row) => Number(row === reach - 1));
  for (let step = 0; step < n; step++) {
    const previous = state;
    // Dividing by e at each step keeps the entries within range.
    state = matrix.map((row) => row.reduce((total, entry, at) => total + entry * previous[at], 0) / Math.E);
  }
  return state[reach - 1] * Math.exp(logGamma(n + 1) - n * Math.log(n) + n);
}

/** Pelz and Good's series (1976) in powers of 1/√n. */
function pelzGoodLowerTail(gap: number, n: number): number {
  const z = gap * Math.sqrt(n);
  const z2 = z * z;
  const orders = [0, 0, 0, 0];
  for (let index = 1; index <= 6 * z + 1; index++) {
    const odd = (Math.PI * (index - 0.5)) ** 2;
    const even = (Math.PI * index) ** 2;
    const [oddWeight, evenWeight] = [Math.exp(-odd / (2 * z2)), Math.exp(-even / (2 * z2))];
    const second = [6 * z ** 6 + 2 * z ** 4, 2 * z ** 4 - 5 * z2, 1 - 2 * z2];
    const third = [
      -30 * z ** 6 - 90 * z ** 8,
      135 * z ** 4 - 96 * z ** 6,
      212 * z ** 4 - 60 * z2,
      5 - 30 * z2,
    ];
    orders[0] += oddWeight / z;
    orders[1] += (oddWeight * (odd - z2)) / (6 * z ** 4);
    orders[2] += (oddWeight * polynomial(second, odd)) / (72 * z ** 7) - (evenWeight * even) / (36 * z ** 3);
    orders[3] += (oddWeight * polynomial(third, odd)) / (6480 * z ** 10);
    orders[3] += (evenWeight * even * (3 * z2 - even)) / (216 * z ** 6);
  }
  return Math.sqrt(2 * Math.PI) * polynomial(orders, 1 / Math.sqrt(n));
}

/** The two-sided tail for one sample of `n`, by the method that Simard and L'Ecuyer (2011) advise for each region. */
export function oneSampleUpperTail(gap: number, n: number): number {
  if (gap >= 1) return 0;
  if (n * gap <= 0.5) return 1;
  const small = n <= 140;
  if (gap >= 0.5 || n * gap * gap >= (small ? 4 : 2.2)) return 2 * oneSidedUpperTail(gap, n);
  const narrow = n <= 5000 && n * gap ** 1.5 <= 1.4;
  return 1 - (small || narrow ? durbinLowerTail(gap, n) : pelzGoodLowerTail(gap, n));
}
