// Differences of quantiles. The share of samples below a quantile is a mean, so its error follows the design as any
// mean's does, and the group's own distribution turns that error back into the metric's unit (Woodruff's method).
import { tested, untestable } from "../result.js";
import { quantileOfSorted, sorted } from "../summary.js";
import { finiteInterval, type Inference, type Rule } from "./inference.js";
import { onlyOf, type Layout, type Reading } from "./layout.js";
import { total, type Cell, type Table } from "./table.js";
import { contrastOf } from "./variance.js";

export const tailLevels = { p50: 0.5, p95: 0.95, p99: 0.99 } as const;
export const shownLevels = { p5: 0.05, p25: 0.25, p50: 0.5, p75: 0.75, p95: 0.95, p99: 0.99 } as const;

/** The level of `median` or `pNN`. Nothing for `mean`. */
export function levelOf(statistic: string): number | undefined {
  if (statistic === "mean") return undefined;
  return statistic === "median" ? 0.5 : Number((Number(statistic.slice(1)) / 100).toPrecision(12));
}

export interface Distribution {
  size: number;
  quantile(level: number): number;
  /** The share of a cell's samples that are at most the quantile. */
  shareBelow(level: number): (cell: Cell) => number;
}

export function distributionOf(cells: Cell[], reduced: Table["reduced"]): Distribution {
  const size = total(cells);
  if (reduced === undefined || size === 0) {
    const values = sorted(cells.map(({ mean }) => mean));
    const quantile = (level: number): number => quantileOfSorted(values, level);
    const shareBelow = (level: number): ((cell: Cell) => number) => {
      const limit = quantile(level);
      return ({ mean }) => Number(mean <= limit);
    };
    return { size, quantile, shareBelow };
  }
  const { quantiles } = reduced.groups[cells[0].group];
  return {
    size,
    quantile(level) {
      const next = quantiles.findIndex(([known]) => known >= level);
      if (quantiles[next][0] === level) return quantiles[next][1];
      const [[from, low], [to, high]] = quantiles.slice(next - 1, next + 1);
      return low + ((high - low) * (level - from)) / (to - from);
    },
    shareBelow: (level) => (cell) => (cell.below?.[reduced.levels.indexOf(level)] ?? 0) / cell.count,
  };
}

/** A quantile can be tested only if about this many samples lie beyond it. */
const FEWEST_BEYOND = 2;
/** Paired quantiles that seem more alike than this owe it to ties. */
const HIGHEST_CORRELATION = 0.9;

/** How far the true quantile may lie below and above. Past the last sample, the tail is taken to go on as it came. */
function reachOf({ quantile }: Distribution, level: number, width: number): [number, number] {
  const own = quantile(level);
  const below = own - quantile(Math.max(0, level - width));
  const above = quantile(Math.min(1, level + width)) - own;
  return [
    level - width < 0 ? Math.max(below, above) : below,
    level + width > 1 ? Math.max(below, above) : above,
  ];
}

export function inferQuantile(layout: Layout, sides: Distribution[], level: number, rule: Rule): Inference {
  const [treatment, baseline] = sides.map(({ quantile }) => quantile(level));
  const difference = treatment - baseline;
  const refusal = (why: string): Inference => ({
    difference,
    baseline,
    result: untestable(why),
    interval: null,
  });
  const needed = Math.ceil(FEWEST_BEYOND / Math.min(level, 1 - level) - 1e-6);
  if (sides.some(({ size }) => size < needed))
    return refusal(`This percentile needs at least ${needed} samples in each group.`);

  const groups = layout.sides.map(([{ group }]) => group);
  const shares = sides.map(({ shareBelow }) => shareBelow(level));
  const share = (cell: Cell): number => shares[groups.indexOf(cell.group)](cell);
  const reading: Reading = { mean: share, spread: (cell) => cell.count * share(cell) * (1 - share(cell)) };
  const independent = sides.map(({ size }) => (level * (1 - level)) / size);
  const { unit, strata, clusters } = layout.design;
  let [variances, degrees, correlation] = [independent, layout.units - 2, 0];
  if (unit || strata || clusters.length > 0) {
    const both = contrastOf(layout, reading);
    if (!(both.degrees > 0)) return refusal("A test needs at least 2 independent units in each group.");
    const own = groups.map((group) => contrastOf(layout, onlyOf(group, reading)).variance);
    const covariance = (own[0] + own[1] - both.variance) / 2;
    variances = own.map((variance, side) => Math.max(variance, independent[side]));
    correlation = Math.min(
      HIGHEST_CORRELATION,
      Math.max(0, covariance / Math.sqrt(variances[0] * variances[1])),
    );
    degrees = both.degrees;
  }
  const critical = rule.critical(degrees);
  if (!Number.isFinite(critical)) return { ...refusal(""), result: tested(0, 1, degrees) };

  const [own, other] = sides.map((side, at) => reachOf(side, level, critical * Math.sqrt(variances[at])));
  const combined = (one: number, two: number): number =>
    Math.sqrt(one ** 2 + two ** 2 - 2 * correlation * one * two);
  const [below, above] = [combined(own[0], other[1]), combined(own[1], other[0])];
  // Among tied values a quantile can have no error at all, which would make t infinite.
  const towardsZero = Math.max(difference > 0 ? below : above, Math.abs(difference) / 20);
  const t = difference === 0 ? 0 : (critical * difference) / towardsZero;
  return {
    difference,
    baseline,
    result: tested(t, rule.pValue(t, degrees), degrees),
    interval: finiteInterval(difference - below, difference + above),
  };
}
