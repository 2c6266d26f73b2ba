import { CupelError } from "../../schemas/common/errors.js";
import { pairsOf } from "../collections.js";
import { checkedCount } from "../settings.js";
import { mean, sum } from "../statistics/summary.js";
import {
  checkFeature,
  checkRows,
  coalitionValue,
  type FeatureRow,
  type FeatureRows,
  guarded,
  type Predict,
} from "./model.js";

export interface GridOptions {
  /** The values to try. Left out, they run evenly from the least to the greatest in the rows. */
  grid?: FeatureRow;
  grid_points?: number;
}

export interface DependenceCurve {
  grid: number[];
  values: number[];
}

function sortedColumn(rows: FeatureRows, feature: number): number[] {
  checkRows("rows", rows);
  checkFeature(feature, rows[0].length);
  const column = rows.map((row) => row[feature]).filter(Number.isFinite);
  if (column.length > 0) return column.sort((a, b) => a - b);
  throw new CupelError("not_enough_data", `Feature ${feature} has no finite value in "rows". Give it some.`);
}

function gridOf(rows: FeatureRows, feature: number, options: GridOptions): number[] {
  const distinct = [...new Set(sortedColumn(rows, feature))];
  if (options.grid !== undefined) return [...options.grid];
  const points = checkedCount("grid_points", options.grid_points ?? 20, 2, 10_000);
  if (distinct.length < points) return distinct;
  const span = distinct[distinct.length - 1] - distinct[0];
  return Array.from({ length: points }, (_, point) => distinct[0] + (span * point) / (points - 1));
}

/** Each row's prediction as one feature moves. `centered` starts every curve at 0. */
export function iceCurves(
  predict: Predict,
  rows: FeatureRows,
  feature: number,
  options: GridOptions & { centered?: boolean } = {},
): { grid: number[]; curves: number[][] } {
  const grid = gridOf(rows, feature, options);
  const model = guarded(predict);
  const curves = rows.map((row) => {
    const curve = grid.map((value) => model(row.with(feature, value)));
    return options.centered ? curve.map((value) => value - curve[0]) : curve;
  });
  return { grid, curves };
}

/** The mean prediction as one feature moves. */
export function partialDependence(
  predict: Predict,
  rows: FeatureRows,
  feature: number,
  options: GridOptions = {},
): DependenceCurve {
  const { grid, curves } = iceCurves(predict, rows, feature, options);
  return { grid, values: grid.map((_, point) => mean(curves.map((curve) => curve[point]))) };
}

function checkPair(rows: FeatureRows, pair: readonly [number, number]): void {
  checkRows("rows", rows);
  for (const feature of pair) checkFeature(feature, rows[0].length);
  if (pair[0] !== pair[1]) return;
  throw new CupelError("invalid_request", `Feature ${pair[0]} is given twice. Give two different features.`);
}

/** The mean prediction as two features move: `values[i][j]` is at `grids[0][i]` and `grids[1][j]`. */
export function partialDependence2d(
  predict: Predict,
  rows: FeatureRows,
  pair: readonly [number, number],
  options: { grids?: readonly [FeatureRow, FeatureRow]; grid_points?: number } = {},
): { grids: number[][]; values: number[][] } {
  checkPair(rows, pair);
  const grid_points = options.grid_points ?? 10;
  const grids = pair.map((feature, axis) =>
    gridOf(rows, feature, { grid: options.grids?.[axis], grid_points }),
  );
  const values = grids[0].map((value) => {
    const pinned = rows.map((row) => row.with(pair[0], value));
    return partialDependence(predict, pinned, pair[1], { grid: grids[1] }).values;
  });
  return { grids, values };
}

/**
 * Like partial dependence, but moves each row only across its own quantile bin, so correlated features
 * never meet in impossible rows. `grid` holds the bin edges; the effect's mean over the rows is 0.
 */
export function accumulatedLocalEffects(
  predict: Predict,
  rows: FeatureRows,
  feature: number,
  options: { bins?: number } = {},
): DependenceCurve {
  const column = sortedColumn(rows, feature);
  const bins = checkedCount("bins", options.bins ?? 10, 1, 10_000);
  // Edges are values that occur, so no bin is empty.
  const edges = Array.from(
    { length: bins + 1 },
    (_, edge) => column[Math.round((edge * (column.length - 1)) / bins)],
  );
  const grid = [...new Set(edges)];
  if (grid.length === 1) return { grid, values: [0] };

  const model = guarded(predict);
  const steps = grid.slice(1).map((): number[] => []);
  for (const row of rows) {
    if (!Number.isFinite(row[feature])) continue;
    const bin = Math.max(0, grid.findIndex((edge) => row[feature] <= edge) - 1);
    steps[bin].push(model(row.with(feature, grid[bin + 1])) - model(row.with(feature, grid[bin])));
  }
  const effects = [0];
  steps.forEach((inBin, bin) => effects.push(effects[bin] + mean(inBin)));
  const centre =
    sum(steps.map((inBin, bin) => (inBin.length * (effects[bin] + effects[bin + 1])) / 2)) / column.length;
  return { grid, values: effects.map((effect) => effect - centre) };
}

/**
 * Friedman's H for two features: 0 when their effects add, near 1 when they act only together.
 * It makes 3·rows² predictions.
 */
export function hStatistic(predict: Predict, rows: FeatureRows, pair: readonly [number, number]): number {
  checkRows("rows", rows, undefined, 2);
  checkPair(rows, pair);
  const model = guarded(predict);
  const [joint, first, second] = [pair, [pair[0]], [pair[1]]].map((kept) => {
    const dependence = rows.map((row) => coalitionValue(model, row, rows, kept));
    const centre = mean(dependence);
    // Without this, rounding error over rounding error would make two idle features look entangled.
    return dependence.map((value) =>
      Math.abs(value - centre) <= 1e-12 * Math.abs(centre) ? 0 : value - centre,
    );
  });
  const total = sum(joint.map((value) => value ** 2));
  const interaction = sum(joint.map((value, row) => (value - first[row] - second[row]) ** 2));
  return total === 0 ? 0 : Math.sqrt(interaction / total);
}

export interface FeatureInteraction<Feature = number> {
  features: Feature[];
  h: number;
}

/** The H-statistic of every pair of `features`, strongest first. */
export function featureInteractions(
  predict: Predict,
  rows: FeatureRows,
  features: readonly number[] = [...(rows[0] ?? []).keys()],
): FeatureInteraction[] {
  checkRows("rows", rows, undefined, 2);
  return pairsOf(features)
    .map((pair) => ({ features: pair, h: hStatistic(predict, rows, pair) }))
    .sort((a, b) => b.h - a.h);
}
