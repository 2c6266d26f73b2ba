import type { Random } from "../random.js";
import { mean } from "../statistics/summary.js";
import type { FeatureRows, Predict } from "./model.js";
import { type CodedColumn, growTree, sumOfLeaves, type Tree } from "./tree.js";

const TREES = 80;
const LEARNING_RATE = 0.12;
const ROWS_PER_TREE = 0.8;

export interface CodedTable {
  columns: CodedColumn[];
  /** The same codes, row by row. */
  rows: FeatureRows;
  targets: number[];
}

/**
 * Gradient-boosted trees for the rows numbered in `training`. The settings are fixed: tuning them on
 * the held-out rows would flatter the R² that is reported.
 */
export function fitBoostedTrees(
  table: CodedTable,
  training: number[],
  random: Random,
  checkTime: () => void,
): Predict {
  const start = mean(training.map((row) => table.targets[row]));
  const residuals = Float64Array.from(table.targets, (target) => target - start);
  const fewestInLeaf = Math.min(10, Math.ceil(training.length / 25));
  const trees: Tree[] = [];
  while (trees.length < TREES) {
    checkTime();
    const drawn = training.filter(() => random() < ROWS_PER_TREE);
    const tree = growTree({ columns: table.columns, residuals, fewestInLeaf }, drawn);
    for (const row of training) residuals[row] -= LEARNING_RATE * sumOfLeaves([tree], table.rows[row]);
    trees.push(tree);
  }
  return (row) => start + LEARNING_RATE * sumOfLeaves(trees, row);
}
