// Requests that started and never ended. They leave no latency and no score, so they must be counted by their absence.
import { groupBy } from "../../analysis/collections.js";
import { requestFactsOf } from "../../conventions/request-facts.js";
import { list, sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import type { CensusRow, ExperimentRequests } from "./requests.js";

export interface Unfinished {
  arm: string;
  /** The names of the events that start such a request, and of those that end it. */
  start: string;
  ends: string[];
  count: number;
}

const START = /\.start$/;

function eventsOf(census: CensusRow[], names: string[]): number {
  return census.reduce((total, { name, events }) => total + (names.includes(name) ? events : 0), 0);
}

/**
 * The kinds of request that announce their start. Of nested ones only the outermost counts, since an inner call that
 * was cancelled, as the loser of a hedge is, leaves its request finished.
 */
function announcedKinds(census: CensusRow[]): Pick<Unfinished, "start" | "ends">[] {
  const starts = [...groupBy(census, ({ name }) => name).keys()].filter((name) => START.test(name));
  const kinds = starts.flatMap((start) => {
    const stem = start.replace(START, ".");
    const rows = census.filter(
      ({ name, requests }) => requests > 0 && name.startsWith(stem) && !name.includes(".", stem.length),
    );
    const ends = [...new Set(rows.map(({ name }) => name))];
    const depth = rows.at(0)?.depth ?? requestDepthOf(`${stem}stop`);
    return depth === undefined ? [] : { start, ends, depth };
  });
  const outermost = Math.min(...kinds.map(({ depth }) => depth || Infinity));
  return kinds.filter(({ depth }) => depth === 0 || depth === outermost);
}

/** Of a known library's request. An event of the user's own counts only once some of its kind have ended. */
function requestDepthOf(name: string): number | undefined {
  const ending = {
    name,
    time: 0,
    severity: "info",
    measurements: {},
    metadata: {},
    tags: {},
    lineage: {},
  } as const;
  const { depth, isRequest } = requestFactsOf(ending);
  return isRequest && depth > 0 ? depth : undefined;
}

export async function findUnfinished(
  store: Store,
  { census, rows }: ExperimentRequests,
): Promise<Unfinished[]> {
  const open = announcedKinds(census)
    .map(({ start, ends }) => ({ start, ends, count: eventsOf(census, [start]) - eventsOf(census, ends) }))
    .filter(({ count }) => count > 0);
  if (open.length === 0) return [];
  const surpluses = open.map(
    ({ start, ends }) => sql`toInt64(countIf(name = ${start})) - countIf(has(${ends}, name))`,
  );
  const arms = await selectRows<{ arm: string; surplus: number[] }>(
    store,
    sql`SELECT arm, [${list(surpluses)}] AS surplus FROM (${rows}) GROUP BY arm HAVING arrayMax(surplus) > 0 ORDER BY arm`,
  );
  // Starts that lack the condition of their ends all seem unfinished, so no arm may have more than the whole.
  return open.flatMap((kind, at) => {
    let left = kind.count;
    return arms.flatMap(({ arm, surplus }) => {
      const count = Math.min(left, Math.max(0, surplus[at]));
      left -= count;
      return count > 0 ? { ...kind, arm, count } : [];
    });
  });
}
