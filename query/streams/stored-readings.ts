// The readings of cumulative series, as `analysis/streams` takes them.
import { groupBy } from "../../analysis/collections.js";
import { RECENT, type Source } from "../../analysis/streams/streams.js";
import { ascends, orderOf, pick } from "../../analysis/streams/time-order.js";
import { identifier, list, sql, type Sql } from "../../platform/store/sql.js";
import type { TimeRange } from "../../schemas/common/ranges.js";
import { sampleLineageKeys } from "../../schemas/traces/lineage.js";
import { inRange } from "../conditions.js";

/** The readings of one source of a series, column by column. Times are microseconds. */
export interface Readings extends Source {
  series: bigint;
  times: Float64Array;
  starts: Float64Array;
  /** A sum's values, or a distribution's counts. */
  totals: Float64Array;
}

/** Some series of one table. */
export interface ReadingsTable {
  table: "samples" | "distributions";
  /** Keeps the series. */
  ofSeries: Sql;
  /** Whether any of their points has lineage ids. Reading those costs more than all the rest. */
  isLinked: boolean;
}

/** The same text as `lineageOf` gives. */
export function lineageText(isLinked: boolean): Sql {
  const joined = sql`concatWithSeparator(${"\n"}, ${list(sampleLineageKeys.map(identifier))})`;
  return isLinked ? sql`trim(TRAILING ${"\n"} FROM ${joined})` : sql`''`;
}

/** Gives the columns of a `ReadingsRow` but `lineage`, for points that are grouped by `series, scope, lineage`. */
export function readingsColumns(time: Sql, total: Sql): Sql {
  return sql`series, CAST(scope AS String) AS library, groupArray(toFloat64(${time})) AS times,
    groupArray(toFloat64(start)) AS starts, groupArray(${total}) AS totals`;
}

/**
 * Keeps the points of a range, and the earlier ones that they build on: those just before it, which show whether
 * processes share a start, and the last of each stream that goes on in it. `everyStream` adds the ended ones.
 */
export function withEarlierReadings(
  { table, ofSeries, isLinked }: ReadingsTable,
  { from, to }: TimeRange,
  everyStream = false,
): Sql {
  if (from === undefined) return inRange({ to });
  const recent = inRange({ from: from - RECENT, to });
  const points = sql`FROM ${identifier(table)} WHERE ${ofSeries}`;
  const goesOn = sql`(series, start) IN (SELECT series, start ${points} AND ${recent})`;
  const isFinite = table === "samples" ? sql`isFinite(value)` : sql`true`;
  const lastOfEach = sql`
    SELECT series, max(time) ${points} AND time < ${from - RECENT} AND ${isFinite}
    GROUP BY series, scope, ${isLinked ? sql`${lineageText(true)},` : sql``}
      ${everyStream ? sql`if(start = time AND NOT ${goesOn}, -1, start)` : sql`if(${goesOn}, start, -1)`}`;
  return sql`(${recent} OR (series, time) IN (${lastOfEach}))`;
}

/** A row of `readingsColumns`. ClickHouse would confuse an alias with the column that it is named after. */
export type ReadingsRow = Omit<Readings, "scope"> & { library: string };

/** Each series' sources, in the order in which a `StreamSet` takes them, with every column sorted by time. */
export function sourcesBySeries<Row extends ReadingsRow>(rows: Row[]): Map<bigint, (Row & Readings)[]> {
  const sources = rows.map((row) => ({ ...sortedByTime(row), scope: row.library }));
  const order = (one: string, other: string): number => Number(one > other) - Number(one < other);
  sources.sort((one, other) => order(one.scope, other.scope) || order(one.lineage, other.lineage));
  return groupBy(sources, ({ series }) => series);
}

function sortedByTime<Row extends ReadingsRow>(row: Row): Row {
  if (ascends(row.times)) return row;
  const order = orderOf(row.times, row.totals);
  const columns = Object.entries(row).map(([name, cells]) => [
    name,
    cells instanceof Float64Array ? pick(cells, order) : cells,
  ]);
  return Object.fromEntries(columns);
}
