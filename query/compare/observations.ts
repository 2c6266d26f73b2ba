import type { GroupInput, Summary } from "../../analysis/statistics/index.js";
import { sql, type Sql } from "../../platform/store/sql.js";
import { readFloat, selectRows, type Store, type StoredFloat } from "../../platform/store/store.js";

/** What one cheap pass tells of a group's finite values. */
export interface Extent {
  name: string;
  n: number;
  non_finite: number;
  centre: StoredFloat;
  lowest: StoredFloat;
  highest: StoredFloat;
  /** If it is known already. */
  median?: number;
  runs?: number;
  stepped?: number;
}

/** The columns of an `Extent`, for rows that have an `observed` column. */
export const extentColumns = sql`
  countIf(isFinite(observed)) AS n, count() - n AS non_finite, avgIf(observed, isFinite(observed)) AS centre,
  minIf(observed, isFinite(observed)) AS lowest, maxIf(observed, isFinite(observed)) AS highest`;

/** Groups of numbers in the store. */
export interface Observations {
  groups: Extent[];
  /** A query for the finite values of some groups: `side` (the group's place in `names`, from 1), `observed`, `pair_key`. */
  rows(names: string[]): Sql;
}

function labelOf({ name, runs, stepped }: Extent): Pick<GroupInput, "name" | "runs" | "stepped"> {
  return { name, runs, stepped: Boolean(stepped) };
}

export async function loadGroups(store: Store, { groups, rows }: Observations): Promise<GroupInput[]> {
  if (groups.length === 0) return [];
  // Sorted, so that a seeded bootstrap draws the same values whatever order the store reads them in.
  const loaded = await selectRows<{ side: number; pairs: [number, string][] }>(
    store,
    sql`SELECT side, arraySort(groupArray((observed, pair_key))) AS pairs
        FROM (${rows(groups.map(({ name }) => name))}) GROUP BY side`,
  );
  return groups.map((group, index) => {
    const pairs = loaded.find(({ side }) => side === index + 1)?.pairs ?? [];
    const leftOut = Array.from({ length: group.non_finite }, (): [number, string] => [NaN, ""]);
    const all = pairs.concat(leftOut);
    return { ...labelOf(group), values: all.map(([value]) => value), keys: all.map(([, key]) => key) };
  });
}

interface MomentRow {
  side: number;
  moments: StoredFloat[];
  middle: StoredFloat;
}

function unitOf({ lowest, highest }: Extent): number {
  return readFloat(highest) - readFloat(lowest) || 1;
}

function toSummary(extent: Extent, row: MomentRow | undefined): Summary {
  const [min, max] = [readFloat(extent.lowest), readFloat(extent.highest)];
  const [n = 0, shift, second, third, fourth] = row?.moments.map(readFloat) ?? [];
  const unit = unitOf(extent);
  // `shift` is what rounding lost in the first pass. It is too small to matter beyond the variance.
  const spread = min === max ? 0 : second - shift * shift;
  return {
    n,
    mean: min === max ? min : readFloat(extent.centre) + shift * unit,
    variance: n < 2 ? NaN : (spread * unit * unit * n) / (n - 1),
    skewness: spread > 0 ? third / spread ** 1.5 : NaN,
    kurtosis: spread > 0 ? fourth / spread ** 2 - 3 : NaN,
    min,
    max,
    median: extent.median ?? readFloat(row?.middle ?? NaN),
  };
}

/** Takes moments about the mean. ClickHouse's own `skewPop` and `kurtPop` lose their digits far from zero. */
export async function summarizeRows(store: Store, extents: Extent[], rows: Sql): Promise<Summary[]> {
  const bySide = (values: number[]): Sql => sql`CAST(${values} AS Array(Float64))[side]`;
  const centres = bySide(extents.map(({ centre }) => readFloat(centre)));
  const hasMedians = extents.every(({ median }) => median !== undefined);
  const moments = await selectRows<MomentRow>(
    store,
    sql`WITH (observed - ${centres}) / ${bySide(extents.map(unitOf))} AS gap, gap * gap AS square
        SELECT side, [toFloat64(count()), avg(gap), avg(square), avg(square * gap), avg(square * square)] AS moments,
               ${hasMedians ? NaN : sql`quantileExactInclusive(0.5)(observed)`} AS middle
        FROM (${rows}) GROUP BY side`,
  );
  return extents.map((extent, index) =>
    toSummary(
      extent,
      moments.find(({ side }) => side === index + 1),
    ),
  );
}

export async function summarizeGroups(store: Store, { groups, rows }: Observations): Promise<GroupInput[]> {
  const summaries = await summarizeRows(store, groups, rows(groups.map(({ name }) => name)));
  return groups.map((group, index) => ({
    ...labelOf(group),
    summary: summaries[index],
    nonFinite: group.non_finite,
  }));
}
