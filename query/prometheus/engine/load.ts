import type { Annotations } from "./annotations.js";
import { seriesOverhead, type Budget } from "./budget.js";
import { sortByLabels } from "./labels.js";
import type { Grid, SelectRequest, SeriesSource, SourceSeries } from "./source.js";
import { childrenOf, type Expression, type Selector } from "./syntax/ast.js";
import { lastTime, subqueryGrid, windowsOf, type Timeline } from "./timeline.js";

export type Selections = ReadonlyMap<Selector, readonly SourceSeries[]>;

/** One read of the source, and the selectors that it serves. */
interface Read {
  request: Omit<SelectRequest, "maxSamples" | "signal" | "warn">;
  selectors: Selector[];
}

const concurrentReads = 4;

/** Fetches the samples of every selector, so that evaluation itself never waits for storage. */
export async function loadSelections(
  source: SeriesSource,
  reads: Read[],
  budget: Budget,
  annotations: Annotations,
): Promise<Selections> {
  const selections = new Map<Selector, readonly SourceSeries[]>();
  const queue = reads.values();

  async function drain(signal: AbortSignal): Promise<void> {
    for (const { request, selectors } of queue) {
      signal.throwIfAborted();
      const warn = (message: string): void => annotations.add("warning", message, selectors[0].position);
      const stored = await source.select({ ...request, maxSamples: budget.samplesLeft, signal, warn });
      for (const one of stored) budget.hold(("size" in one ? one.size : one.times.length) + seriesOverhead);
      // Sums and ties depend on the order of series, and answers must not depend on the source's.
      const sorted = sortByLabels(stored);
      for (const selector of selectors) selections.set(selector, sorted);
    }
  }
  await budget.supervise((signal) =>
    Promise.all(Array.from({ length: concurrentReads }, () => drain(signal))),
  );
  return selections;
}

export function planReads(root: Expression, rootGrid: Grid, timeline: Timeline): Read[] {
  const reads = new Map<string, Read>();

  function visit(node: Expression, grid: Grid, functionName?: string): void {
    if (grid.count === 0) return;
    if (node.kind === "instant" || node.kind === "range") {
      const request = requestFor(node, grid, timeline, functionName);
      const key = JSON.stringify(request);
      if (!reads.has(key)) reads.set(key, { request, selectors: [] });
      reads.get(key)!.selectors.push(node);
    }
    const innerGrid = node.kind === "subquery" ? subqueryGrid(node, grid, timeline) : grid;
    for (const child of childrenOf(node))
      visit(child, innerGrid, node.kind === "call" ? node.name : undefined);
  }
  visit(root, rootGrid);
  return [...reads.values()];
}

function requestFor(node: Selector, grid: Grid, timeline: Timeline, functionName?: string): Read["request"] {
  const { ends, range } = windowsOf(node, grid, timeline);
  const windowEnds = ends.step === 0 ? { ...grid, start: ends.start, count: 1 } : ends;
  return {
    matchers: node.matchers,
    start: ends.start - range + 1,
    end: lastTime(ends),
    hints: { selector: node.kind, function: functionName, range, windowEnds },
  };
}
