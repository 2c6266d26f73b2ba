import { migrations } from "./migrations/index.js";
import type { ErasedWith, TableDefinition } from "./migrations/migration.js";
import { sql, type Sql } from "./sql.js";
import type { Micros } from "../../schemas/common/time.js";

export function tablesErasedWith(way: ErasedWith): TableDefinition[] {
  return migrations
    .flatMap(({ tables }) => tables)
    .filter(({ erasedWith }) => Array.isArray(erasedWith) && erasedWith.includes(way));
}

/** Some rows of one table. */
export interface Rows {
  count: number;
  where: Sql;
}

export const noRows: Rows = { count: 0, where: sql`false` };

/** What an erasure selects, as conditions on tables. Each of them names the tenant. */
export interface SelectedRows {
  spans: Rows;
  events: Rows;
  /** For a table with `trace_id` and `arrival`. */
  ofTraces(column?: Sql): Sql;
  /** For a table with `name` and `series`: the series that are selected by their names and tags alone. */
  ofWholeSeries?: Sql;
  /** Whether a point of such a series goes. It holds only numbers. */
  isInReach(time: Sql, arrival: Sql): Sql;
  /** By table: the points of those series that go, and the others that go. */
  points: Map<string, { whole: Rows; picked: Rows }>;
  exemplars: Sql;
}

/** Whether `value` lies in one of the runs that begin and end at `edges`. */
export function isWithinEdges(value: Sql, edges: Micros[]): Sql {
  if (edges.length === 0) return sql`false`;
  const starts = edges.filter((_, index) => index % 2 === 0);
  return sql`(${value} >= ${edges[0]} AND ${value} < ${edges.at(-1)!} AND roundDown(${value}, ${edges}) IN ${starts})`;
}

/** A query of texts. One long text parses far faster than a list of as many literals. */
export function textsIn(texts: string[]): Sql {
  return sql`(SELECT arrayJoin(JSONExtract(${JSON.stringify(texts)}, 'Array(String)')))`;
}

export function isAmongSeries(ids: string[]): Sql {
  return ids.length === 0 ? sql`false` : sql`series IN ${ids.map(BigInt)}`;
}
