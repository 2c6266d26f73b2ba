// The variance of a difference when units fall in clusters, which may be nested in each other or crossed.
import { groupBy } from "../../collections.js";
import { sum } from "../summary.js";
import { Codes, meanOf, total } from "./table.js";
import { levelPair, levelsOf, type Factor } from "./factors.js";
import { fit, signs, type Fit, type Influence, type Layout, type Reading, type Term } from "./layout.js";

/** Satterthwaite's rule. */
export function pooled(terms: Term[]): Term {
  const variance = sum(terms.map((term) => term.variance));
  if (!(variance > 0)) return { variance, degrees: sum(terms.map(({ degrees }) => degrees)) };
  const shares = terms.map((term) =>
    term.variance === 0 ? 0 : (term.variance / variance) ** 2 / term.degrees,
  );
  return { variance, degrees: 1 / sum(shares) };
}

type Entry = Omit<Influence, "unit">;

interface Gathered {
  error: number;
  /** The sum of its entries' squared errors. */
  squares: number;
  weights: [number, number];
}

function gather(entries: Entry[], levels: number[]): Gathered[] {
  const clusters = new Map<number, Gathered>();
  entries.forEach(({ side, weight, error }, at) => {
    let cluster = clusters.get(levels[at]);
    if (!cluster) clusters.set(levels[at], (cluster = { error: 0, squares: 0, weights: [0, 0] }));
    cluster.error += error;
    cluster.squares += error * error;
    cluster.weights[side] += weight;
  });
  return [...clusters.values()];
}

function leverageOf({ weights }: Gathered): number {
  return Math.max(...weights);
}

/** Clusters of unequal size count as fewer. Equal ones give the t test of their means exactly. */
function termOf(clusters: Gathered[], squareOf = ({ error }: Gathered): number => error * error): Term {
  if (clusters.length < 2) return { variance: NaN, degrees: NaN };
  const masses = clusters.map((cluster) => leverageOf(cluster) ** 1.5);
  return {
    variance: sum(clusters.map((cluster) => squareOf(cluster) / (1 - leverageOf(cluster)))),
    degrees: Math.max(1, sum(masses) ** 2 / sum(masses.map((mass) => mass * mass)) - 1),
  };
}

function clusterTerm(clusters: Gathered[], squareOf?: (cluster: Gathered) => number): Term {
  if (clusters.some(({ weights }) => weights[0] > 0 && weights[1] > 0)) return termOf(clusters, squareOf);
  const sides = groupBy(clusters, ({ weights }) => weights[0] > 0);
  return pooled([...sides.values()].map((own) => termOf(own, squareOf)));
}

/** The variance by a factor's levels, and what it would be if the levels had no effect of their own. */
export interface Component extends Term {
  expected: Term;
  /** The level of each unit, if each has just one. */
  levels?: number[];
}

/** For a factor that varies within units, as runs do within a question. */
function componentWithinUnits({ influences }: Fit, factor: Factor, reading: Reading): Component {
  const entries: Entry[] = [];
  const levels: number[] = [];
  for (const { unit, weight } of influences) {
    unit.sides.forEach((cells, side) => {
      const [centre, count] = [meanOf(cells, reading.mean), total(cells)];
      for (const [level, own] of levelsOf(cells, factor)) {
        const share = (weight * total(own)) / count;
        entries.push({
          side,
          weight: share,
          error: signs[side] * share * (meanOf(own, reading.mean) - centre),
        });
        levels.push(level);
      }
    });
  }
  const clusters = gather(entries, levels);
  const { variance } = clusterTerm(clusters, ({ squares }) => squares);
  const degrees = Math.max(1, entries.length - influences.length - clusters.length);
  return { ...clusterTerm(clusters), expected: { variance, degrees } };
}

/** The level of each unit: once, or for each side if partners can differ. Nothing if a unit spans levels. */
function levelsOfUnits({ influences }: Fit, factor: Factor): number[][] | undefined {
  const bySide: number[][] = [[], []];
  for (const { unit } of influences) {
    const [first, second] = unit.sides.map((cells) => (cells.length > 0 ? factor.of(cells[0]) : undefined));
    const own = [first ?? second ?? 0, second ?? first ?? 0];
    if (unit.sides.some((cells, side) => cells.some((cell) => factor.of(cell) !== own[side])))
      return undefined;
    own.forEach((level, side) => bySide[side].push(level));
  }
  return bySide[0].every((level, at) => level === bySide[1][at]) ? [bySide[0]] : bySide;
}

/** What a factor adds to the variance that the units and the `earlier` components account for. */
export function componentsOf(
  fitted: Fit,
  factor: Factor,
  reading: Reading,
  earlier: Component[],
): Component[] {
  const variants = levelsOfUnits(fitted, factor);
  if (variants === undefined) return [componentWithinUnits(fitted, factor, reading)];
  const found: Component[] = [];
  for (const levels of variants) {
    const clusters = gather(fitted.influences, levels);
    if (clusters.length === sum(fitted.influences.map(({ unit }) => unit.size))) continue;
    const overlaps = [...earlier, ...found].flatMap(({ levels: others }) => {
      if (others === undefined) return [];
      const codes = new Codes<number>();
      const both = levels.map((level, at) => codes.of(levelPair(level, others[at])));
      return clusterTerm(gather(fitted.influences, both));
    });
    const expected = overlaps.reduce(
      (largest, term) => (term.variance > largest.variance ? term : largest),
      pooled(fitted.terms),
    );
    found.push({ ...clusterTerm(clusters), expected, levels });
  }
  return found;
}

/** A random walk gives the variance of its blocks about this many degrees of freedom, however many there are. */
const WANDERING_DEGREES = 5;

export interface Contrast extends Term {
  difference: number;
  baseline: number;
  /** Of the estimate, not of the values. */
  skewness: number;
  /** The independent units: the clusters, if there are any. */
  units: number;
}

export function contrastOf(layout: Layout, reading: Reading): Contrast {
  const fitted = fit(layout, reading);
  const base = pooled(fitted.terms);
  let { variance, degrees } = base;
  const components: Component[] = [];
  for (const { factor, reach = 1, wanders } of layout.design.clusters) {
    for (const component of componentsOf(fitted, factor, reading, components)) {
      components.push(component);
      // A few clusters that happen to agree still leave their variance uncertain, so their degrees count even then.
      const added = Math.max(0, component.variance - component.expected.variance) * reach;
      // The rest is what the component does not include: nothing, where it only gathers finer clusters.
      const rest = { variance: Math.max(0, variance - component.expected.variance), degrees };
      const own = {
        variance: component.expected.variance + added,
        degrees: wanders ? WANDERING_DEGREES : component.degrees,
      };
      degrees = pooled([rest, own]).degrees;
      variance += added;
    }
  }
  const cells = layout.sides.flat();
  const counts = layout.design.clusters.map(({ factor }) => levelsOf(cells, factor).size);
  return {
    difference: fitted.difference,
    baseline: fitted.baseline,
    variance,
    degrees,
    skewness: fitted.thirdCumulant / variance ** 1.5 || 0,
    units: Math.min(layout.units, ...counts),
  };
}
