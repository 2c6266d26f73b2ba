// Finds what the groups share, by how the tags lie across them and never by a tag's name.
import { studentTwoTails } from "../distributions.js";
import { mean, sum } from "../summary.js";
import { crossed, MANY_LEVELS, structureOf, type Structure } from "./factors.js";
import { meanOf, total, type Cell } from "./table.js";

/** Pairing a few unrelated runs halves the degrees of freedom for nothing, so it needs this much evidence. */
const CORRELATION_LEVEL = 0.1;
/** Many levels show a real correlation clearly, and pairing by a mere label would drop samples. */
const CLEAR_CORRELATION_LEVEL = 0.01;

function isMostlyShared({ shared, fewest }: Structure): boolean {
  return shared >= 2 && shared >= fewest * (shared >= MANY_LEVELS ? 0.2 : 0.5);
}

/** Items are given to each group equally often, apart from losses. A label falls on samples as it may. */
function isRegular({ levels }: Structure): boolean {
  return levels.every((own) => {
    const often = new Map<number, number>();
    for (const cells of own.values()) often.set(total(cells), (often.get(total(cells)) ?? 0) + 1);
    return Math.max(...often.values()) >= 0.8 * own.size;
  });
}

/** Whether the levels that are high in one group are high in the others too. */
function isCorrelated({ levels: [first, ...others] }: Structure): boolean {
  let [products, ownSquares, otherSquares, degrees] = [0, 0, 0, -1];
  for (const other of others) {
    const shared = [...other.keys()].filter((level) => first.has(level));
    if (shared.length < 2) continue;
    const [xs, ys] = [first, other].map((side) => {
      const means = shared.map((level) => meanOf(side.get(level) ?? []));
      const centre = mean(means);
      return means.map((value) => value - centre);
    });
    products += sum(xs.map((x, at) => x * ys[at]));
    ownSquares += sum(xs.map((x) => x * x));
    otherSquares += sum(ys.map((y) => y * y));
    degrees += shared.length - 1;
  }
  const correlation = products / Math.sqrt(ownSquares * otherSquares);
  if (!(correlation > 0 && degrees > 0)) return false;
  if (correlation >= 1) return true;
  const t = correlation * Math.sqrt(degrees / (1 - correlation ** 2));
  return (
    studentTwoTails(t, degrees) / 2 <
    (degrees >= 2 * MANY_LEVELS ? CLEAR_CORRELATION_LEVEL : CORRELATION_LEVEL)
  );
}

/** Whether to compare the groups level by level. */
export function isWorthPairing(structure: Structure): boolean {
  if (!isMostlyShared(structure)) return false;
  return (structure.shared >= MANY_LEVELS && isRegular(structure)) || isCorrelated(structure);
}

/** Crosses a tag with others until each level is one sample, as a passage with the number of a question in it. */
function gridOf(groups: Cell[][], start: Structure, others: Structure[]): Structure | undefined {
  let grid = start;
  for (const other of others) {
    if (!grid.repeats) break;
    if (other === start || other.levels.some(({ size }) => size > other.shared)) continue;
    const finer = structureOf(groups, crossed(grid.factor, other.factor));
    const keepsMatches = finer.shared / finer.fewest >= (0.95 * grid.shared) / grid.fewest;
    if (finer.fewest > grid.fewest && keepsMatches) grid = finer;
  }
  return grid.repeats ? undefined : grid;
}

export interface SharedItems {
  /** The units of a paired comparison. */
  pairs: Structure;
  /** The finest thing that both groups must have. */
  items: Structure;
}

export function findSharedItems(groups: Cell[][], tags: Structure[]): SharedItems | undefined {
  const shared = tags.filter(isMostlyShared).sort((one, other) => other.shared - one.shared);
  for (const structure of shared) {
    const grid = gridOf(groups, structure, shared);
    const pairs = structure.shared >= MANY_LEVELS ? structure : grid;
    if (pairs && isWorthPairing(pairs)) return { pairs, items: grid ?? pairs };
  }
  return undefined;
}
