// A total of increments has a value at every moment. These are the moments at which a query is shown it.
import { concatenate } from "../../../analysis/streams/time-order.js";
import { list, sql, type Sql } from "../../../platform/store/sql.js";
import type { Grid, SelectRequest } from "../engine/index.js";
import { nextOnGrid, pointMillis } from "./reading.js";

/** `irate` and `idelta` see the change over this long, as if the total had been scraped. */
const SCRAPE_MILLIS = 15_000;
const HEARTBEAT_MILLIS = 60_000;
const HEARTBEATS_PER_WINDOW = 500;

export interface Sampling {
  grids: Grid[];
  /** Whether each millisecond with an increment is a sample too. */
  showsIncrements: boolean;
  /** Whether only the change across each window is read, so that the total before the range does not matter. */
  readsChange: boolean;
  /** All increments up to this time may be added up as one. */
  opening: number;
  end: number;
}

/** Keeps an idle total in every window. The times do not depend on when the query starts. */
function heartbeats({ start, end, hints: { range } }: SelectRequest): Grid {
  const sparse = Math.max(HEARTBEAT_MILLIS, Math.ceil(range / HEARTBEATS_PER_WINDOW));
  const step = Math.max(1, Math.min(sparse, Math.floor(range / 2)));
  const first = Math.ceil(start / step) * step;
  return { start: first, step, count: Math.floor((end - first) / step) + 1 };
}

export function samplingOf(request: SelectRequest): Sampling {
  const { selector, function: name = "", range, windowEnds } = request.hints;
  const onGrids = (lags: number[], readsChange: boolean): Sampling => ({
    grids: lags.map((lag) => ({ ...windowEnds, start: windowEnds.start - lag })),
    showsIncrements: false,
    readsChange,
    opening: windowEnds.start - Math.max(...lags),
    end: request.end,
  });
  if (selector === "instant" || name === "last_over_time") return onGrids([0], false);
  if (["rate", "increase", "delta"].includes(name)) return onGrids([0, range], true);
  if (["irate", "idelta"].includes(name)) return onGrids([0, Math.min(SCRAPE_MILLIS, range - 1)], false);
  const opening = request.start - 1;
  return {
    grids: [heartbeats(request)],
    showsIncrements: true,
    readsChange: false,
    opening,
    end: request.end,
  };
}

/** The time at which a point first shows. Points with the same one can be added up in the store. */
export function cellOf({ grids, showsIncrements, opening }: Sampling): Sql {
  if (showsIncrements) return sql`greatest(${pointMillis}, toFloat64(${opening}))`;
  return sql`toFloat64(least(${list(grids.map(nextOnGrid))}))`;
}

export function sortedOnce(pieces: Float64Array[]): Float64Array {
  return concatenate(pieces)
    .sort()
    .filter((time, index, times) => index === 0 || time !== times[index - 1]);
}

export function gridTimes({ grids }: Sampling): Float64Array {
  return sortedOnce(
    grids.map(({ start, step, count }) =>
      new Float64Array(count).map((_zero, index) => start + index * step),
    ),
  );
}
