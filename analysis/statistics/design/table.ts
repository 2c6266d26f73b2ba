// The data of a comparison, in the one form that both loaded and reduced samples take.
import type { Summary } from "../summary.js";

/** One sample, or several that the store has merged because nothing in the design tells them apart. */
export interface Cell {
  /** Its place in the table. */
  index: number;
  /** A place in the table's `groups`. */
  group: number;
  /** For each of the table's `tags`, a place in its `values`. 0 means that the tag is missing. */
  tags: number[];
  time: number;
  /** The first and the last step that it stands for, or -1. */
  firstStep: number;
  step: number;
  /** How many finite values it holds, their mean, and the sum of their squared distances from it. */
  count: number;
  mean: number;
  spread: number;
  /** Samples that have no usable value. */
  nonFinite: number;
  failed: number;
  /** Of merged samples: their `per_aggregation`. */
  aggregate?: number;
  /** Of merged samples: how many are at most their group's quantile, for each of the table's `levels`. */
  below?: number[];
}

export interface TagColumn {
  key: string;
  values: string[];
}

/** What the store knows of a group whose samples it has merged. */
export interface ReducedGroup {
  summary: Summary;
  /** Levels and their quantiles, rising, from 0 to 1. */
  quantiles: [level: number, value: number][];
}

export interface Table {
  groups: string[];
  tags: TagColumn[];
  /** In the order of their time. */
  cells: Cell[];
  reduced?: { groups: ReducedGroup[]; levels: number[] };
}

export interface TaggedSample {
  group: string;
  value: number;
  tags?: Readonly<Record<string, string | number | boolean | null | undefined>>;
  step?: number;
  /** In microseconds. */
  time?: number;
  /** Whether it comes from a request that failed, so that its value says nothing. */
  failed?: boolean;
}

/** Gives each distinct value a number, from 0 upwards. */
export class Codes<Value> {
  readonly values: Value[] = [];
  readonly #codes = new Map<Value, number>();

  constructor(first: readonly Value[] = []) {
    for (const value of first) this.of(value);
  }

  of(value: Value): number {
    let code = this.#codes.get(value);
    if (code === undefined) this.#codes.set(value, (code = this.values.push(value) - 1));
    return code;
  }
}

/** The parts of a cell that holds a single value. */
export function holding(
  value: number,
  failed = false,
): Pick<Cell, "count" | "mean" | "spread" | "nonFinite" | "failed"> {
  const isFinite = Number.isFinite(value);
  return {
    count: Number(isFinite && !failed),
    mean: value,
    spread: 0,
    nonFinite: Number(!isFinite && !failed),
    failed: Number(failed),
  };
}

export function tableOf(samples: readonly TaggedSample[], groupNames: readonly string[] = []): Table {
  const groups = new Codes(groupNames);
  const keys = new Set<string>();
  for (const { group, tags = {} } of samples) {
    groups.of(group);
    for (const key in tags) keys.add(key);
  }
  const columns = [...keys].sort().map((key) => ({ key, codes: new Codes([""]) }));
  const inTime = samples.toSorted((one, other) => (one.time ?? 0) - (other.time ?? 0));
  const cells = inTime.map(({ group, value, tags = {}, step = -1, time = 0, failed }, index): Cell => {
    const { count, mean, spread, nonFinite } = holding(value, failed);
    return {
      index,
      group: groups.of(group),
      tags: columns.map(({ key, codes }) =>
        codes.of(Object.hasOwn(tags, key) ? String(tags[key] ?? "") : ""),
      ),
      time,
      firstStep: step,
      step,
      count,
      mean,
      spread,
      nonFinite,
      failed: Number(failed ?? false),
    };
  });
  return {
    groups: groups.values,
    tags: columns.map(({ key, codes }) => ({ key, values: codes.values })),
    cells,
  };
}

export function total(cells: readonly Cell[], field: "count" | "nonFinite" | "failed" = "count"): number {
  let sum = 0;
  for (const cell of cells) sum += cell[field];
  return sum;
}

export function meanOf(cells: readonly Cell[], read = (cell: Cell): number => cell.mean): number {
  if (cells.length === 1) return cells[0].count > 0 ? read(cells[0]) : NaN;
  let sum = 0;
  for (const cell of cells) if (cell.count > 0) sum += cell.count * read(cell);
  return sum / total(cells);
}

export function byGroup(cells: readonly Cell[], groups: number): Cell[][] {
  const split = Array.from({ length: groups }, (): Cell[] => []);
  for (const cell of cells) split[cell.group].push(cell);
  return split;
}
