// Turns curves into one number for each run, at the steps that the runs have in common.
import type { CompareSettings, PerAggregation } from "../../../schemas/experiments/compare.js";
import { groupBy } from "../../collections.js";
import { quantileOfSorted, sorted, sum } from "../summary.js";
import { countLevels, crossed, groupFactor, isNested, levelsOf, stepFactor, type Factor } from "./factors.js";
import { holding, meanOf, total, type Cell } from "./table.js";

/** The share of the common steps whose mean stands for a run. */
const FINAL_SHARE = 0.25;
/** A run that got less far than this share of the usual length is unfinished, and does not hold the others back. */
const SHORTEST_RUN = 0.5;

function ownAggregate(cell: Cell): number {
  return cell.aggregate ?? cell.mean;
}

function finiteAggregates(cells: Cell[]): Float64Array {
  return sorted(cells.filter(({ count }) => count > 0).map(ownAggregate));
}

/** As in queries, only `first` and `last` see non-finite values. */
const aggregations: Record<PerAggregation, (cells: Cell[]) => number> = {
  first: (cells) => ownAggregate(cells[0]),
  last: (cells) => ownAggregate(cells[cells.length - 1]),
  mean: (cells) => meanOf(cells),
  median: (cells) => quantileOfSorted(finiteAggregates(cells), 0.5),
  min: (cells) => finiteAggregates(cells).at(0) ?? NaN,
  max: (cells) => finiteAggregates(cells).at(-1) ?? NaN,
  sum: (cells) => sum(cells.map(({ count, mean }) => (count > 0 ? count * mean : 0))),
  count: (cells) => total(cells),
};

function cellFor(cells: Cell[], value: number): Cell {
  return { ...cells[cells.length - 1], ...holding(value), aggregate: undefined, below: undefined };
}

/** One cell for each level of `unit` in each group. */
export function collapse(cells: readonly Cell[], unit: Factor, aggregation: PerAggregation): Cell[] {
  const answered = cells.filter((cell) => cell.count + cell.nonFinite > 0);
  const units = [...levelsOf(answered, crossed(groupFactor, unit)).values()];
  return units.map((parts) => cellFor(parts, aggregations[aggregation](parts)));
}

function inStepOrder(cells: Cell[]): Cell[] {
  return cells.toSorted((one, other) => one.step - other.step);
}

/** Whether a value says something of the next one, as on a curve and unlike in a numbered list. */
function isSerial(curves: Cell[][]): boolean {
  let [products, squares, count] = [0, 0, 0];
  for (const curve of curves) {
    const finite = curve.filter((cell) => cell.count > 0);
    const centre = meanOf(finite);
    finite.forEach(({ mean }, place) => {
      squares += (mean - centre) ** 2;
      if (place > 0) products += (mean - centre) * (finite[place - 1].mean - centre);
    });
    count += finite.length;
  }
  return products / squares > Math.min(0.5, 3 / Math.sqrt(count));
}

export interface Curves {
  /** Each in the order of its steps. */
  curves: Cell[][];
  /** The tags that stay the same along a curve. */
  factors: Factor[];
}

/**
 * The curves among stepped samples, or nothing if the steps only number separate trials.
 * `isTrial` says that the values are of a kind which has no curve, such as right or wrong.
 */
export function findCurves(
  cells: Cell[],
  tags: Factor[],
  run: Factor | undefined,
  isTrial: boolean,
): Curves | undefined {
  const stepped = cells.filter(({ step }) => step >= 0);
  if (stepped.length * 2 <= cells.length) return undefined;
  const step = stepFactor();
  const owner = run ? crossed(groupFactor, run) : groupFactor;
  const moment = crossed(owner, step);
  const moments = countLevels(stepped, moment);
  if (moments === countLevels(stepped, owner)) return undefined;

  const isOwnId = (tag: Factor): boolean => countLevels(stepped, crossed(owner, tag)) === stepped.length;
  const moves = (tag: Factor): boolean =>
    !isNested(stepped, owner, tag) && (isNested(stepped, moment, tag) || isOwnId(tag));
  const present = tags.filter((tag) => stepped.some(tag.has));
  const moving = present.filter(moves);
  const factors = present.filter((tag) => !moving.includes(tag));
  const labels = factors.map((tag) => ({ ...tag, of: (cell: Cell) => (tag.has(cell) ? tag.of(cell) : 0) }));
  const curves = [...levelsOf(stepped, crossed(owner, ...labels)).values()].map(inStepOrder);

  const hasItems = moving.some((tag) => isOwnId(tag) && countLevels(stepped, tag) < stepped.length);
  const hasOneEach = curves.length === countLevels(stepped, groupFactor);
  const mayBeList = hasItems || (isTrial && moments === stepped.length) || (!run && hasOneEach);
  return mayBeList && !isSerial(curves) ? undefined : { curves, factors };
}

export interface StepWindow {
  from: number;
  /** Exclusive. */
  to: number;
  /** The last step of the longest run. */
  longest: number;
}

export interface FinalValues {
  /** One for each curve that got as far as the window, or diverged. */
  cells: Cell[];
  /** The last cell of each other curve. */
  unfinished: Cell[];
  window?: StepWindow;
}

function hasDiverged(curve: Cell[]): boolean {
  return (curve.at(-1)?.nonFinite ?? 0) > 0;
}

function lastStep(curve: Cell[]): number {
  return curve[curve.length - 1].step;
}

function commonEnd(curves: Cell[][]): number {
  const healthy = curves.filter((curve) => !hasDiverged(curve));
  const judged = healthy.length > 0 ? healthy : curves;
  const groups = [...groupBy(judged, ([{ group }]) => group).values()];
  const usual = Math.min(...groups.map((own) => sorted(own.map(lastStep))[own.length >> 1]));
  return sorted(judged.map(lastStep)).find((end) => end >= usual * SHORTEST_RUN) ?? usual;
}

/** The steps from `from` to `end` that every group has logged, or all of them if the groups never log the same one. */
function commonSteps(curves: Cell[][], from: number, end: number): number[] {
  const groupsAt = new Map<number, Set<number>>();
  for (const { step, group } of curves.flat())
    if (step >= from && step <= end) groupsAt.set(step, (groupsAt.get(step) ?? new Set<number>()).add(group));
  const groups = new Set([...groupsAt.values()].flatMap((present) => [...present])).size;
  const steps = [...sorted([...groupsAt.keys()])];
  const common = steps.filter((step) => groupsAt.get(step)?.size === groups);
  const isRecent = (common.at(-1) ?? -1) >= end - (end - steps[0]) * FINAL_SHARE;
  return isRecent ? common : steps;
}

/** Steps are taken to be evenly spaced, so that a quarter of 1 to 100 begins at 76. */
function finalSteps(steps: number[]): number[] {
  const [first, last] = [steps[0], steps[steps.length - 1]];
  return steps.filter((step) => step === last || step > last - (last - first) * FINAL_SHARE);
}

/** `curves` end before `to_step` already. */
export function finalValues(curves: Cell[][], settings: CompareSettings): FinalValues {
  const { per_aggregation: aggregation, from_step: from } = settings;
  const farEnough = curves.filter((curve) => lastStep(curve) >= (from ?? 0));
  if (farEnough.length === 0)
    return { cells: [], unfinished: curves.map((curve) => curve[curve.length - 1]) };
  const end = commonEnd(farEnough);
  const common = commonSteps(farEnough, from ?? 0, end);
  const steps = aggregation === undefined && from === undefined ? finalSteps(common) : common;
  const chosen = new Set(steps);
  const result: Required<FinalValues> = {
    cells: [],
    unfinished: [],
    window: { from: Infinity, to: steps[steps.length - 1] + 1, longest: 0 },
  };
  for (const curve of curves) {
    const reached = curve.filter(({ step }) => step <= end);
    const within = reached.filter(({ step }) => chosen.has(step));
    const seesDivergence = aggregation === undefined || aggregation === "last" || lastStep(curve) < end;
    result.window.longest = Math.max(result.window.longest, lastStep(curve));
    if (seesDivergence && hasDiverged(reached)) result.cells.push(cellFor(reached, NaN));
    else if (lastStep(curve) < end || within.length === 0) result.unfinished.push(curve[curve.length - 1]);
    else result.cells.push(cellFor(within, aggregations[aggregation ?? "mean"](within)));
    result.window.from = Math.min(result.window.from, within.at(0)?.firstStep ?? Infinity);
  }
  if (aggregation === "last") result.window.from = result.window.to - 1;
  return result;
}
