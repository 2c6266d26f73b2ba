import type { FeatureRow } from "./model.js";

/** Trees see every feature as a small whole number: a quantile bin or a category. */
export const CODES = 64;
export const MISSING = 0;

export interface CodedColumn {
  codes: Uint8Array;
  /** One more than the greatest code. */
  size: number;
  isNumeric: boolean;
}

const DEPTH = 4;
const BRANCHES = 2 ** DEPTH - 1;

/**
 * A full binary tree laid out as a heap, so that a walk takes the same steps for every row and never
 * has to guess a branch. A node that was not split sends everything left.
 */
export interface Tree {
  features: Uint16Array;
  /** For each branch and code, 1 to go right. One table serves thresholds, categories and missing values. */
  goesRight: Uint8Array;
  leaves: Float64Array;
}

export interface TreeTraining {
  columns: CodedColumn[];
  residuals: Float64Array;
  fewestInLeaf: number;
}

interface Split {
  score: number;
  feature: number;
  /** Codes in order; those up to `cut` go left. */
  order: number[];
  cut: number;
}

/** Added to a leaf's row count, which draws small leaves towards 0. */
const SHRINKAGE = 1;

const sums = new Float64Array(CODES);
const counts = new Uint32Array(CODES);

function fillHistogram({ codes }: CodedColumn, residuals: Float64Array, rows: number[]): void {
  sums.fill(0);
  counts.fill(0);
  for (let index = 0; index < rows.length; index++) {
    const row = rows[index];
    sums[codes[row]] += residuals[row];
    counts[codes[row]]++;
  }
}

/** The orders of codes along which a cut is tried. Missing numbers are tried at each end. */
function cutOrders({ size, isNumeric }: CodedColumn): number[][] {
  const seen: number[] = [];
  for (let code = 0; code < size; code++) if (counts[code] > 0) seen.push(code);
  if (!isNumeric) return [seen.sort((a, b) => sums[a] / counts[a] - sums[b] / counts[b])];
  return counts[MISSING] === 0 ? [seen] : [seen, [...seen.slice(1), MISSING]];
}

/** A number whose bin had no row at this node goes with the nearer side of the cut. */
function leftCodesOf(column: CodedColumn, { order, cut }: Split): number[] {
  const left = order.slice(0, cut + 1);
  if (!column.isNumeric || order[cut] === MISSING) return left;
  const middle = order[cut + 1] === MISSING ? column.size - 1 : (order[cut] + order[cut + 1]) / 2;
  for (let code = 1; code <= middle; code++) left.push(code);
  return left;
}

function bestSplit({ columns, residuals, fewestInLeaf }: TreeTraining, rows: number[], total: number): Split {
  let best: Split = { score: (total * total) / (rows.length + SHRINKAGE), feature: -1, order: [], cut: 0 };
  for (let feature = 0; feature < columns.length; feature++) {
    fillHistogram(columns[feature], residuals, rows);
    for (const order of cutOrders(columns[feature])) {
      let leftSum = 0;
      let leftCount = 0;
      let bestScore = best.score;
      let bestCut = -1;
      for (let cut = 0; cut < order.length - 1; cut++) {
        leftSum += sums[order[cut]];
        leftCount += counts[order[cut]];
        const rightSum = total - leftSum;
        const rightCount = rows.length - leftCount;
        if (leftCount < fewestInLeaf || rightCount < fewestInLeaf) continue;
        const score =
          (leftSum * leftSum) / (leftCount + SHRINKAGE) + (rightSum * rightSum) / (rightCount + SHRINKAGE);
        if (score <= bestScore) continue;
        bestScore = score;
        bestCut = cut;
      }
      if (bestCut >= 0) best = { score: bestScore, feature, order, cut: bestCut };
    }
  }
  return best;
}

function growNode(training: TreeTraining, tree: Tree, node: number, rows: number[]): void {
  const total = rows.reduce((sum, row) => sum + training.residuals[row], 0);
  const canSplit = node < BRANCHES && rows.length >= 2 * training.fewestInLeaf;
  const split = canSplit ? bestSplit(training, rows, total) : undefined;
  if (split === undefined || split.feature === -1) {
    let leaf = node;
    while (leaf < BRANCHES) leaf = 2 * leaf + 1;
    tree.leaves[leaf - BRANCHES] = total / (rows.length + SHRINKAGE);
    return;
  }
  tree.features[node] = split.feature;
  const goesRight = tree.goesRight.subarray(node * CODES, (node + 1) * CODES).fill(1);
  const column = training.columns[split.feature];
  for (const code of leftCodesOf(column, split)) goesRight[code] = 0;
  const sides: number[][] = [[], []];
  for (const row of rows) sides[goesRight[column.codes[row]]].push(row);
  sides.forEach((sideRows, side) => growNode(training, tree, 2 * node + 1 + side, sideRows));
}

/** A regression tree for the residuals of `rows`. */
export function growTree(training: TreeTraining, rows: number[]): Tree {
  const tree = {
    features: new Uint16Array(BRANCHES),
    goesRight: new Uint8Array(BRANCHES * CODES),
    leaves: new Float64Array(BRANCHES + 1),
  };
  growNode(training, tree, 0, rows);
  return tree;
}

/** The sum of the leaves that a row reaches. */
export function sumOfLeaves(trees: readonly Tree[], row: FeatureRow): number {
  let total = 0;
  for (const { features, goesRight, leaves } of trees) {
    let node = 0;
    while (node < BRANCHES) node = 2 * node + 1 + goesRight[node * CODES + row[features[node]]];
    total += leaves[node - BRANCHES];
  }
  return total;
}
