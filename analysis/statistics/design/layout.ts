// The units of one pair of groups, and how much each of them moves the difference of means.
import { groupBy } from "../../collections.js";
import { mean, sum } from "../summary.js";
import { levelsOf, type Factor } from "./factors.js";
import { meanOf, total, type Cell } from "./table.js";

export interface Cluster {
  factor: Factor;
  /** For blocks of time, which are not quite independent: how many times their own variance they add. */
  reach?: number;
  /** Whether a drift outlasts the blocks, and so does not average out. */
  wanders?: boolean;
}

export interface Design {
  /** Left out, each sample is a unit. */
  unit?: Factor;
  /** Whether the groups share the units. */
  paired: boolean;
  /** Samples count only at the levels of this that both groups have. */
  items?: Factor;
  strata?: Factor;
  /** Finest first. */
  clusters: Cluster[];
}

/** The treatment comes first, so that every sign is that of treatment minus baseline. */
export type Sides<Part> = [treatment: Part, baseline: Part];
export const signs = [1, -1] as const;

export interface Unit {
  /** One side is empty unless the design is paired. */
  sides: Sides<Cell[]>;
  /** Above 1 for merged samples that are each a unit. */
  size: number;
}

export interface Layout {
  design: Design;
  /** The cells that count. */
  sides: Sides<Cell[]>;
  /** For each stratum, the units of each group. Pairs are all on the first side of one stratum. */
  strata: Sides<Unit[]>[];
  units: number;
}

function onShared(sides: Sides<Cell[]>, factor: Factor | undefined): Sides<Cell[]> {
  if (factor === undefined) return sides;
  const [first, second] = sides.map((cells) => new Set(cells.map(factor.of)));
  return [
    sides[0].filter((cell) => second.has(factor.of(cell))),
    sides[1].filter((cell) => first.has(factor.of(cell))),
  ];
}

function unitsOf(cells: Cell[], side: number, unit: Factor | undefined): Unit[] {
  const placed = (own: Cell[]): Sides<Cell[]> => (side === 0 ? [own, []] : [[], own]);
  if (unit === undefined) return cells.map((cell) => ({ sides: placed([cell]), size: cell.count }));
  return [...levelsOf(cells, unit).values()].map((own) => ({ sides: placed(own), size: 1 }));
}

export function sizeOf(units: Unit[]): number {
  let size = 0;
  for (const unit of units) size += unit.size;
  return size;
}

export function layOut(groups: Sides<Cell[]>, design: Design): Layout {
  const { unit, paired, items, strata: stratum } = design;
  const sides = onShared(onShared(groups, items), paired ? unit : stratum);
  if (unit !== undefined && paired) {
    const partners = levelsOf(sides[1], unit);
    const pairs = [...levelsOf(sides[0], unit)].map(([level, cells]): Unit => ({
      sides: [cells, partners.get(level) ?? []],
      size: 1,
    }));
    return { design, sides, strata: [[pairs, []]], units: pairs.length };
  }
  const [first, second] = sides.map((cells) => groupBy(cells, (cell) => stratum?.of(cell) ?? 0));
  const all = [...first].map(([level, cells]): Sides<Unit[]> => [
    unitsOf(cells, 0, unit),
    unitsOf(second.get(level) ?? [], 1, unit),
  ]);
  const strata = stratum ? all.filter((both) => both.every((units) => sizeOf(units) >= 2)) : all;
  return { design, sides, strata, units: sum(strata.flat().map(sizeOf)) };
}

/** What is averaged: the values themselves, or something made from them. */
export interface Reading {
  mean(cell: Cell): number;
  spread(cell: Cell): number;
}

export const ownValues: Reading = { mean: (cell) => cell.mean, spread: (cell) => cell.spread };

/** The same for one group alone. */
export function onlyOf(group: number, reading: Reading): Reading {
  return {
    mean: (cell) => (cell.group === group ? reading.mean(cell) : 0),
    spread: (cell) => (cell.group === group ? reading.spread(cell) : 0),
  };
}

/** A part of the variance of an estimate. */
export interface Term {
  variance: number;
  degrees: number;
}

export interface Influence {
  unit: Unit;
  side: number;
  /** Its share of its group's mean. */
  weight: number;
  /** Its share of the error of the difference. */
  error: number;
}

export interface Fit {
  difference: number;
  /** The baseline's mean, weighted as in the difference. */
  baseline: number;
  influences: Influence[];
  /** The variance if the units are independent. */
  terms: Term[];
  /** The third cumulant of the difference, from the groups whose units are clearly skewed. */
  thirdCumulant: number;
}

interface Pool {
  size: number;
  centre: number;
  values: number[];
  squares: number;
  cubes: number;
}

function valueOf({ sides }: Unit, reading: Reading): number {
  const [treatment, baseline] = sides.map((cells) => (cells.length > 0 ? meanOf(cells, reading.mean) : 0));
  return treatment - baseline;
}

function poolOf(units: Unit[], reading: Reading): Pool {
  const values = units.map((unit) => valueOf(unit, reading));
  const size = sizeOf(units);
  const centre =
    size === units.length ? mean(values) : sum(values.map((value, at) => value * units[at].size)) / size;
  let [squares, cubes] = [0, 0];
  units.forEach((unit, at) => {
    const gap = values[at] - centre;
    squares += unit.size * gap * gap;
    cubes += unit.size * gap * gap * gap;
    if (unit.size > 1) squares += reading.spread(unit.sides[0][0] ?? unit.sides[1][0]);
  });
  return { size, centre, values, squares, cubes };
}

/** A normal sample of this size is hardly ever so skewed. */
function isSkewed({ size, squares, cubes }: Pool): boolean {
  const skewness = cubes / size / (squares / size) ** 1.5;
  return size >= 8 && Math.abs(skewness) > Math.max(0.7, 2 * Math.sqrt(6 / size));
}

/** Each stratum weighs as much as it can tell of the difference, so that one which a group hardly has adds little noise. */
function stratumWeights({ strata, design }: Layout): number[] {
  if (design.strata === undefined) return strata.map(() => 1);
  const precisions = strata.map((both) => 1 / sum(both.map((units) => 1 / sizeOf(units))));
  const all = sum(precisions);
  return precisions.map((precision) => precision / all);
}

export function fit(layout: Layout, reading: Reading): Fit {
  const weights = stratumWeights(layout);
  const used = layout.design.paired ? [0] : [0, 1];
  const pools = layout.strata.map((both) => used.map((side) => poolOf(both[side], reading)));
  const gaps = pools.map((both) => sum(both.map(({ centre }) => centre)));
  const difference = gaps.length === 0 ? NaN : sum(gaps.map((gap, stratum) => weights[stratum] * gap));
  const result: Fit = { difference, baseline: 0, influences: [], terms: [], thirdCumulant: 0 };
  pools.forEach((both, stratum) => {
    // What the stratum's own difference adds shows only when units are gathered in clusters.
    const excess = (gaps[stratum] - difference) / used.length;
    both.forEach(({ size, centre, values, squares, cubes }, side) => {
      const share = weights[stratum] / size;
      result.terms.push({ variance: (share ** 2 * squares * size) / (size - 1), degrees: size - 1 });
      result.thirdCumulant += share ** 3 * cubes;
      layout.strata[stratum][side].forEach((unit, at) => {
        const weight = share * unit.size;
        result.influences.push({ unit, side, weight, error: weight * (values[at] - centre + excess) });
        if (total(unit.sides[1]) > 0) result.baseline += weight * meanOf(unit.sides[1], reading.mean);
      });
    });
  });
  if (!pools.flat().some(isSkewed)) result.thirdCumulant = 0;
  return result;
}
