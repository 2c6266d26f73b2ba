// A factor divides samples into levels: by a tag, by their step, or by several of these together.
import { groupBy } from "../../collections.js";
import { Codes, total, type Cell, type Table } from "./table.js";

export interface Factor {
  name: string;
  /** A whole number, 0 or more. A cell that lacks the tag is a level of its own. */
  of(cell: Cell): number;
  has(cell: Cell): boolean;
  label(cell: Cell): string;
  /** Whether its values are counters or ids, such as `seed-3`, and not names of kinds, such as `maths`. */
  isNumbered: boolean;
}

/** From this many levels on, little power is lost by taking the levels as the units. */
export const MANY_LEVELS = 15;

export const RUN_TAG = "run_id";

function looksNumbered(value: string): boolean {
  return value === "" || (/\d/.test(value) && !/^-?\d*\.\d+$/.test(value));
}

export function tagFactors({ tags }: Table): Factor[] {
  return tags.map(({ key, values }, column) => ({
    name: key,
    of: (cell) => cell.tags[column] || values.length + cell.index,
    has: (cell) => cell.tags[column] !== 0,
    label: (cell) => values[cell.tags[column]],
    isNumbered: values.every(looksNumbered),
  }));
}

export function factorOf(name: string, of: (cell: Cell) => number): Factor {
  return { name, of, has: () => true, label: (cell) => String(of(cell)), isNumbered: true };
}

export const groupFactor = factorOf("group", (cell) => cell.group);

export function stepFactor(): Factor {
  const codes = new Codes<number>();
  const of = ({ step, index }: Cell): number => codes.of(step >= 0 ? step : -1 - index);
  return { ...factorOf("step", of), has: ({ step }) => step >= 0, label: ({ step }) => String(step) };
}

/** The factor of a tag that no sample has. */
export function absentFactor(name: string): Factor {
  return { ...factorOf(name, (cell) => cell.index), has: () => false };
}

/** Levels are places in a table, so they stay far below this, and two fit in one number. */
const LEVEL_RANGE = 2 ** 26;

export function levelPair(first: number, second: number): number {
  return first * LEVEL_RANGE + second;
}

export function crossed(first: Factor, ...others: Factor[]): Factor {
  return others.reduce((one, other): Factor => {
    const codes = new Codes<number>();
    const known: number[] = [];
    return {
      name: `${one.name} and ${other.name}`,
      of: (cell) => (known[cell.index] ??= codes.of(levelPair(one.of(cell), other.of(cell)))),
      has: (cell) => one.has(cell) && other.has(cell),
      label: (cell) => `${one.label(cell)}, ${other.label(cell)}`,
      isNumbered: one.isNumbered && other.isNumbered,
    };
  }, first);
}

export function levelsOf(cells: readonly Cell[], factor: Factor): Map<number, Cell[]> {
  return groupBy(cells, factor.of);
}

export function countLevels(cells: readonly Cell[], factor: Factor): number {
  const levels = new Set<number>();
  for (const cell of cells) levels.add(factor.of(cell));
  return levels.size;
}

/** Whether each level of `inner` lies within one level of `outer`, as a question lies within a passage. */
export function isNested(cells: readonly Cell[], inner: Factor, outer: Factor): boolean {
  const outerOf = new Map<number, number>();
  for (const cell of cells) {
    const [level, parent] = [inner.of(cell), outer.of(cell)];
    if ((outerOf.get(level) ?? parent) !== parent) return false;
    outerOf.set(level, parent);
  }
  return true;
}

/** How a factor lies across the groups. */
export interface Structure {
  factor: Factor;
  /** For each group, the cells of each level. */
  levels: Map<number, Cell[]>[];
  /** The levels of the group that has fewest. */
  fewest: number;
  /** The levels that the first group shares with each other one, on average. */
  shared: number;
  /** Whether some level has several samples in one group. */
  repeats: boolean;
}

export function structureOf(groups: readonly Cell[][], factor: Factor): Structure {
  const levels = groups.map((cells) => levelsOf(cells, factor));
  const [first, ...others] = levels;
  let matches = 0;
  for (const other of others) for (const level of other.keys()) matches += Number(first.has(level));
  return {
    factor,
    levels,
    fewest: Math.min(...levels.map(({ size }) => size)),
    shared: matches / Math.max(1, others.length),
    repeats: groups.some((cells, group) => total(cells) > levels[group].size),
  };
}
