import type { Grid } from "./source.js";
import type { Selector, Subquery } from "./syntax/ast.js";
import { timeAt } from "./vector.js";

/** The times that hold for a whole query, in milliseconds. */
export interface Timeline {
  start: number;
  end: number;
  lookback: number;
  /** The step of a subquery that names none. */
  subqueryStep: number;
}

/** The window that a selector or subquery reads at each step of a grid. */
export function windowsOf(
  node: Selector | Subquery,
  grid: Grid,
  timeline: Timeline,
): { ends: Grid; range: number } {
  const { at, offset = 0 } = node;
  const pinned = typeof at === "string" ? timeline[at] : at;
  return {
    ends: {
      start: (pinned ?? grid.start) - offset,
      step: pinned === undefined ? grid.step : 0,
      count: grid.count,
    },
    range: node.kind === "instant" ? timeline.lookback : node.range,
  };
}

export function lastTime(grid: Grid): number {
  return timeAt(grid, grid.count - 1);
}

/** A subquery runs at the multiples of its step, counted from the epoch, that its windows span. */
export function subqueryGrid(node: Subquery, outer: Grid, timeline: Timeline): Grid {
  const { ends, range } = windowsOf(node, outer, timeline);
  const step = node.step ?? timeline.subqueryStep;
  const first = Math.floor((ends.start - range) / step) + 1;
  const last = Math.floor(lastTime(ends) / step);
  return { start: first * step, step, count: outer.count === 0 ? 0 : last - first + 1 };
}
