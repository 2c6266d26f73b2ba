// Works out the unit, the pairing, the strata and the clusters. What the caller names is taken as it is.
import { fUpperTail } from "../distributions.js";
import { sum } from "../summary.js";
import { driftCluster, ownBlocks, sharedBlocks } from "./drift.js";
import { crossed, groupFactor, isNested, MANY_LEVELS, structureOf } from "./factors.js";
import type { Factor, Structure } from "./factors.js";
import { findSharedItems, isWorthPairing } from "./items.js";
import { fit, layOut, ownValues, type Cluster, type Design, type Fit } from "./layout.js";
import { total, type Cell } from "./table.js";
import { componentsOf, pooled, type Component } from "./variance.js";

export interface Clues {
  /** The cells with values, of the groups that have any. The baseline is first. */
  groups: Cell[][];
  /** The tags that the design may use. */
  tags: Factor[];
  per?: Factor;
  pairBy?: Factor;
  clusterBy?: Factor;
  /** Runs are independent of each other, and their samples are not. */
  run?: Factor;
  usesTime: boolean;
}

/** The design is judged on the baseline's pairs with this many other groups at most. */
const JUDGED_PAIRS = 4;
/** Fewer named kinds than this, such as three datasets, are the whole benchmark and not a sample of one. */
const FEWEST_SAMPLED_KINDS = 8;
const STRATUM_LEVEL = 0.01;
const DRIFT_LEVEL = 0.03;

/** Tests, on the pairs of a design, whether a factor adds to the variance. */
class Probe {
  readonly #pairs: { fitted: Fit; kept: Component[] }[];

  constructor([baseline, ...others]: Cell[][], design: Design) {
    this.#pairs = others
      .slice(0, JUDGED_PAIRS)
      .map((treatment) => ({ fitted: fit(layOut([treatment, baseline], design), ownValues), kept: [] }));
  }

  keep(factor: Factor): void {
    for (const { fitted, kept } of this.#pairs) kept.push(...componentsOf(fitted, factor, ownValues, kept));
  }

  test(factor: Factor): { p: number; degrees: number } {
    const components = this.#pairs
      .flatMap(({ fitted, kept }) => componentsOf(fitted, factor, ownValues, kept))
      .filter(({ variance, expected }) => variance >= 0 && expected.variance > 0);
    if (components.length === 0) return { p: 1, degrees: 0 };
    const found = pooled(components);
    const expected = pooled(components.map((component) => component.expected));
    // Pairs that share the baseline repeat half of each other's evidence.
    const degrees = (found.degrees * (this.#pairs.length + 1)) / (2 * this.#pairs.length);
    return { p: fUpperTail(found.variance / expected.variance, degrees, expected.degrees), degrees };
  }
}

/**
 * Missing a real cluster gives false verdicts, and heeding a mere label costs power. The thresholds are lenient where
 * the second cost is small (many levels) or the first is likely (levels that belong to one group, as runs do).
 */
function isCluster({ factor, shared, fewest }: Structure, probe: Probe): boolean {
  const isOwn = shared < fewest / 2;
  if (!isOwn && !factor.isNumbered && fewest < FEWEST_SAMPLED_KINDS) return false;
  const { p, degrees } = probe.test(factor);
  if (degrees >= 2 * MANY_LEVELS) return p < (isOwn ? 0.5 : 0.12);
  if (isOwn) return p < (degrees >= 3 ? 0.25 : 0.1);
  const isCheap = degrees >= 6.5;
  if (p < (isCheap ? 0.2 : 0.15)) return true;
  // A label has no effect of any kind, so levels that differ among themselves need less evidence. Very few levels
  // often agree between the groups by chance.
  const [sharedLimit, ownLimit] = isCheap ? [0.35, 0.05] : [0.6, 0.1];
  return p < sharedLimit && probe.test(crossed(factor, groupFactor)).p < ownLimit;
}

function findClusters(clues: Clues, tags: Structure[], design: Design): Cluster[] {
  const { groups, per, clusterBy, run } = clues;
  const cells = groups.flat();
  const { unit } = design;
  const probe = new Probe(groups, design);
  const certain = [...new Set([per, clusterBy, run])].flatMap((factor) =>
    factor ? structureOf(groups, factor) : [],
  );
  const isFree = ({ factor }: Structure): boolean =>
    certain.every((named) => named.factor !== factor) && (per === undefined || isNested(cells, per, factor));
  const candidates = [...certain, ...tags.filter(isFree)].sort((one, other) => other.fewest - one.fewest);
  const clusters: Cluster[] = [];
  for (const structure of candidates) {
    const { factor, repeats } = structure;
    const finer = [unit, ...clusters.map((cluster) => cluster.factor)].filter((kept) => kept !== undefined);
    if (!repeats || finer.some((kept) => isNested(cells, crossed(factor, groupFactor), kept))) continue;
    if (!certain.includes(structure) && !isCluster(structure, probe)) continue;
    probe.keep(factor);
    clusters.push({ factor });
  }
  return clusters;
}

/** The shared tag that explains most of the values, such as the dataset that a question is from. */
function findStrata(groups: Cell[][], tags: Structure[], design: Design): Factor | undefined {
  const cells = groups.flat();
  const { unit } = design;
  const probe = new Probe(groups, design);
  const usable = tags.filter(({ factor, repeats, shared }) => {
    if (!repeats || shared < 2 || (unit && !isNested(cells, unit, factor))) return false;
    const layout = layOut([groups[1], groups[0]], { ...design, strata: factor });
    const keepsMost = layout.units >= 0.8 * layOut([groups[1], groups[0]], design).units;
    // A tag that fixes the value, such as `correct`, is an outcome and no circumstance.
    return keepsMost && sum(fit(layout, ownValues).terms.map(({ variance }) => variance)) > 0;
  });
  const tested = usable.map(({ factor }) => ({ factor, p: probe.test(crossed(factor, groupFactor)).p }));
  return tested.filter(({ p }) => p < STRATUM_LEVEL).sort((one, other) => one.p - other.p)[0]?.factor;
}

/** Units of the groups' own, such as runs, are paired if a tag of theirs, such as the seed, ties them together. */
function withUnit(groups: Cell[][], tags: Structure[], unit: Factor, items?: Factor): Design {
  const cells = groups.flat();
  const own = structureOf(groups, unit);
  const ties = [own, ...tags].find(
    (structure) =>
      structure.fewest === own.fewest &&
      isNested(cells, crossed(unit, groupFactor), structure.factor) &&
      isWorthPairing(structure),
  );
  if (ties) return { unit: ties.factor, paired: true, items, clusters: [] };
  const design = { unit, paired: false, items, clusters: [] };
  return { ...design, strata: findStrata(groups, tags, design) };
}

function firstDesign({ groups, per, pairBy }: Clues, tags: Structure[]): Design {
  if (pairBy) return { unit: pairBy, paired: true, clusters: [] };
  const shared = findSharedItems(groups, tags);
  const items = shared?.items.factor;
  if (per)
    return withUnit(groups, tags, per, shared && shared.pairs.shared >= MANY_LEVELS ? items : undefined);
  if (shared) return { unit: shared.pairs.factor, paired: true, items, clusters: [] };
  const [finest] = tags
    .filter(({ repeats, fewest, shared: common }) => repeats && fewest >= MANY_LEVELS && common < fewest / 2)
    .sort((one, other) => other.fewest - one.fewest);
  if (finest) return withUnit(groups, tags, finest.factor);
  const design = { paired: false, clusters: [] };
  return { ...design, strata: findStrata(groups, tags, design) };
}

function withDrift({ groups }: Clues, design: Design): Design {
  const blocks = ownBlocks(groups);
  if (blocks === undefined) return design;
  const probe = new Probe(groups, design);
  if (probe.test(blocks).p >= DRIFT_LEVEL) return design;
  const shared = sharedBlocks(groups);
  if (shared === undefined) return { ...design, clusters: [driftCluster(groups, blocks)] };
  if (design.unit || design.strata) return { ...design, clusters: [{ factor: shared }] };
  return { unit: shared, paired: true, clusters: [] };
}

function isInformative({ factor, fewest, repeats, shared }: Structure, groups: Cell[][]): boolean {
  const isUsual = (cells: Cell[]): boolean => total(cells.filter(factor.has)) >= 0.8 * total(cells);
  return fewest >= 2 && (repeats || shared > 0) && groups.every(isUsual);
}

export function findDesign(clues: Clues): Design {
  const { groups, per, pairBy, clusterBy, run } = clues;
  if (groups.length < 2) {
    const repeated = run && groups.length === 1 && structureOf(groups, run).repeats ? run : undefined;
    return { unit: pairBy ?? per ?? clusterBy ?? repeated, paired: pairBy !== undefined, clusters: [] };
  }
  const tags = clues.tags
    .map((factor) => structureOf(groups, factor))
    .filter((structure) => isInformative(structure, groups));
  let design = firstDesign(clues, tags);
  let clusters = findClusters(clues, tags, design);
  if (design.unit === undefined && clusters.length > 0) {
    design = withUnit(groups, tags, clusters[0].factor);
    clusters = findClusters(clues, tags, design);
  }
  const hasOwnUnits = clusters.length > 0 || per !== undefined || (run !== undefined && design.unit === run);
  if (hasOwnUnits || !clues.usesTime) return { ...design, clusters };
  const isSpreadOut = !design.unit || structureOf(groups, design.unit).fewest >= 2 * MANY_LEVELS;
  return isSpreadOut ? withDrift(clues, design) : design;
}
