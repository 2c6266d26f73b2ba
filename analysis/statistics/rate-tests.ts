import { chiSquareUpperTail, fairCoinLowerTail } from "./distributions.js";
import { requireArgument, tested, untestable, type TestResult } from "./result.js";
import { sum } from "./summary.js";

/** Counts with a row for each group and a column for each outcome, such as `[successes, failures]`. */
export type CountTable = readonly (readonly number[])[];

const emptyMargin = "A group is empty or an outcome never occurs (zero variance), so rates cannot differ.";

function requireCounts(table: CountTable, size?: number): void {
  const columns = size ?? table[0]?.length;
  const shaped = table.length === (size ?? table.length) && table.every((row) => row.length === columns);
  const shape = size ? "2 rows of 2 counts" : "at least 2 rows, each with the same 2 or more columns";
  requireArgument(shaped && table.length >= 2 && columns >= 2, "table", table, shape);
  const whole = table.flat().every((count) => Number.isSafeInteger(count) && count >= 0);
  requireArgument(whole, "table", table, "made of whole numbers, 0 or more");
}

/** The counts to expect if every group had the same rates. */
export function expectedCounts(table: CountTable): number[][] {
  const columnTotals = table[0].map((_, column) => sum(table.map((row) => row[column])));
  const total = sum(columnTotals);
  return table.map((row) => columnTotals.map((columnTotal) => (sum(row) * columnTotal) / total));
}

function hasEmptyMargin(table: CountTable): boolean {
  return !expectedCounts(table).every((row) => row.every((expected) => expected > 0));
}

/** Pearson's test of independence. A 2×2 table gets Yates's correction unless `yates` is false. */
export function chiSquare(table: CountTable, { yates = true } = {}): TestResult {
  requireCounts(table);
  if (hasEmptyMargin(table)) return untestable(emptyMargin);
  const degrees = (table.length - 1) * (table[0].length - 1);
  const allowance = yates && degrees === 1 ? 0.5 : 0;
  const observed = table.flat();
  const terms = expectedCounts(table)
    .flat()
    .map((expected, cell) => Math.max(0, Math.abs(observed[cell] - expected) - allowance) ** 2 / expected);
  return tested(sum(terms), chiSquareUpperTail(sum(terms), degrees), degrees);
}

/** The odds of the first row over those of the second. If a cell is 0, half is added to each (Haldane). */
export function oddsRatioOf(table: CountTable): number {
  requireCounts(table, 2);
  const cells = table.flat();
  const [a, b, c, d] = cells.includes(0) ? cells.map((count) => count + 0.5) : cells;
  return (a * d) / (b * c);
}

/** The hypergeometric weight of each value of the top left cell, relative to the likeliest, until they vanish. */
function cornerWeights(firstRow: number, secondRow: number, firstColumn: number): Map<number, number> {
  const likeliest = Math.floor(((firstRow + 1) * (firstColumn + 1)) / (firstRow + secondRow + 2));
  const ratioToNext = (corner: number): number =>
    ((firstRow - corner) * (firstColumn - corner)) / ((corner + 1) * (secondRow - firstColumn + corner + 1));
  const weights = new Map<number, number>();
  const negligible = 1e-305;
  for (let corner = likeliest, weight = 1; weight > negligible; weight *= ratioToNext(corner++)) {
    weights.set(corner, weight);
  }
  for (let corner = likeliest, weight = 1; weight > negligible; weight /= ratioToNext(--corner)) {
    weights.set(corner, weight);
  }
  return weights;
}

/** Fisher's exact test of a 2×2 table. Its statistic is the odds ratio. */
export function fisherExact(table: CountTable): TestResult {
  requireCounts(table, 2);
  if (hasEmptyMargin(table)) return untestable(emptyMargin);
  const weights = cornerWeights(sum(table[0]), sum(table[1]), table[0][0] + table[1][0]);
  // The margin keeps a mirror-image table, which is just as likely, from being lost to rounding.
  const observed = (weights.get(table[0][0]) ?? 0) * (1 + 1e-10);
  const all = [...weights.values()];
  return tested(oddsRatioOf(table), sum(all.filter((weight) => weight <= observed)) / sum(all));
}

/** McNemar's test of paired outcomes, from the numbers of pairs in which only one side succeeded. */
export function mcNemar(onlyFirst: number, onlySecond: number, { exact = true } = {}): TestResult {
  for (const [name, count] of Object.entries({ onlyFirst, onlySecond })) {
    requireArgument(Number.isSafeInteger(count) && count >= 0, name, count, "a whole number, 0 or more");
  }
  const discordant = onlyFirst + onlySecond;
  if (discordant === 0) return untestable("Both sides of every pair have the same outcome.");
  const fewer = Math.min(onlyFirst, onlySecond);
  if (exact) return tested(fewer, 2 * fairCoinLowerTail(fewer, discordant));
  const statistic = (Math.abs(onlyFirst - onlySecond) - 1) ** 2 / discordant;
  return tested(statistic, chiSquareUpperTail(statistic, 1), 1);
}
