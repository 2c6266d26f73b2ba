// Summaries from moments about the mean. ClickHouse's own `skewPop` and `kurtPop` lose their digits far from zero.
import type { Summary } from "../../analysis/statistics/index.js";
import { list, sql, type Sql } from "../../platform/store/sql.js";

/** The branches of a measure are cheap arithmetic, which ClickHouse does faster on every row than on chosen ones. */
export const ON_EVERY_ROW = sql`SETTINGS short_circuit_function_evaluation = 'disable'`;

/** What one cheap pass tells of a group's finite values. */
export interface Extent {
  n: number;
  centre: number;
  lowest: number;
  highest: number;
}

export function unitOf({ lowest, highest }: Extent): number {
  return highest - lowest || 1;
}

/** The entry of `values` for a row's `side`. */
export function bySide(values: number[]): Sql {
  return sql`CAST(${values} AS Array(Float64))[side]`;
}

/** Each value's distance from its group's centre, in units of the group's range. */
export function gapOf(value: Sql, extents: Extent[]): Sql {
  return sql`((${value} - ${bySide(extents.map(({ centre }) => centre))}) / ${bySide(extents.map(unitOf))})`;
}

/** The sums of the first four powers. */
export function powerSums(gap: Sql): Sql {
  const square = sql`(${gap} * ${gap})`;
  return list(
    [gap, square, sql`${square} * ${gap}`, sql`${square} * ${square}`].map((power) => sql`sum(${power})`),
  );
}

export function summaryOf(extent: Extent, sums: number[], median: number): Summary {
  const { n, centre } = extent;
  const [min, max] = n === 0 ? [NaN, NaN] : [extent.lowest, extent.highest];
  const [shift, second, third, fourth] = sums.map((sum) => sum / n);
  const unit = unitOf(extent);
  // `shift` is what rounding lost in the first pass. It is too small to matter beyond the variance.
  const spread = min === max ? 0 : second - shift * shift;
  return {
    n,
    mean: min === max ? min : centre + shift * unit,
    variance: n < 2 ? NaN : (spread * unit * unit * n) / (n - 1),
    skewness: spread > 0 ? third / spread ** 1.5 : NaN,
    kurtosis: spread > 0 ? fourth / spread ** 2 - 3 : NaN,
    min,
    max,
    median,
  };
}
