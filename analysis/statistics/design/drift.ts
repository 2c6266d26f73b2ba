// Blocks of time, for values that drift as a provider's load does.
import { mean, sum } from "../summary.js";
import { factorOf, levelsOf, type Factor } from "./factors.js";
import type { Cluster } from "./layout.js";
import { meanOf, total, type Cell } from "./table.js";

export const TIME = "time";

const OWN_BLOCKS = 10;
const SHARED_BLOCKS = 20;
const FEWEST_BLOCKS = 5;
const SMALLEST_BLOCK = 4;
/** Within fewer microseconds than this, times tell only in which order samples were sent, which may be by their size. */
const SHORTEST_SESSION = 10e6;

function tookTime(cells: Cell[]): boolean {
  return cells[cells.length - 1].time - cells[0].time >= SHORTEST_SESSION;
}

/** Cuts cells into blocks of about equal size, and never between two of one time. Gives how many it made. */
function cut(cells: Cell[], wanted: number, firstLevel: number, into: Map<number, number>): number {
  const inTime = cells.toSorted((one, other) => one.time - other.time);
  const size = total(cells) / wanted;
  let [seen, block] = [0, 0];
  inTime.forEach((cell, place) => {
    if (place > 0 && seen >= (block + 1) * size && cell.time > inTime[place - 1].time) block++;
    into.set(cell.index, firstLevel + block);
    seen += cell.count;
  });
  return block + 1;
}

function blocksFactor(blocks: Map<number, number>): Factor {
  return factorOf(TIME, (cell) => blocks.get(cell.index) ?? 0);
}

/** Each group's own blocks, if each is spread over enough time to have them. */
export function ownBlocks(groups: Cell[][]): Factor | undefined {
  if (!groups.every(tookTime)) return undefined;
  const blocks = new Map<number, number>();
  const made = groups.map((cells, group) => {
    const wanted = Math.min(OWN_BLOCKS, Math.floor(total(cells) / SMALLEST_BLOCK));
    return wanted < FEWEST_BLOCKS ? 0 : cut(cells, wanted, group * (OWN_BLOCKS + 1), blocks);
  });
  return made.every((count) => count >= FEWEST_BLOCKS) ? blocksFactor(blocks) : undefined;
}

/** Blocks that the groups share, if they ran side by side for a good part of the time. */
export function sharedBlocks(groups: Cell[][]): Factor | undefined {
  const blocks = new Map<number, number>();
  const smallest = Math.min(...groups.map((cells) => total(cells)));
  cut(groups.flat(), Math.min(SHARED_BLOCKS, Math.floor(smallest / SMALLEST_BLOCK)), 0, blocks);
  const factor = blocksFactor(blocks);
  const [first, ...others] = groups.map((cells) => new Set(cells.map(factor.of)));
  const overlaps = (other: Set<number>): boolean =>
    [...other].filter((block) => first.has(block)).length >= FEWEST_BLOCKS;
  return others.every(overlaps) ? factor : undefined;
}

/** Von Neumann's ratio is 2 for blocks that are independent, and far less for a trend or a random walk. */
const WANDERING_RATIO = 1.3;
/** A shorter drift still runs from each block into the next. */
const SPILL_OVER = 1.6;

/**
 * A drift that outlasts the blocks does not average out. Between two stretches of a random walk, the variance of the
 * difference is twice that within both of them.
 */
export function driftCluster(groups: Cell[][], blocks: Factor): Cluster {
  let [jumps, squares] = [0, 0];
  for (const cells of groups) {
    const inOrder = [...levelsOf(cells, blocks)].sort(([one], [other]) => one - other);
    const means = inOrder.map(([, own]) => meanOf(own));
    const centre = mean(means);
    jumps += sum(means.slice(1).map((value, at) => (value - means[at]) ** 2));
    squares += sum(means.map((value) => (value - centre) ** 2));
  }
  const wanders = jumps / squares < WANDERING_RATIO;
  return { factor: blocks, wanders, reach: wanders ? 2 * OWN_BLOCKS : SPILL_OVER };
}

export function ranInTurn(groups: Cell[][]): boolean {
  const spans = groups.map((cells) => [cells[0].time, cells[cells.length - 1].time]);
  if (!groups.every(tookTime)) return false;
  return Math.max(...spans.map(([start]) => start)) >= Math.min(...spans.map(([, end]) => end));
}
