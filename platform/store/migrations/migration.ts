/**
 * How an erasure finds a table's rows. `processors/erasures/` carries each of these out.
 * - "point": each row is a point of a series, with `series`, `time`, `arrival` and the ids of a sample's lineage.
 * - "series": each row is of a series, has a `time` and an `arrival`, and goes as the series' points do.
 * - "event": each row is made of one event, and has its `arrival` and its time.
 * - "trace": a row goes with the trace in its `trace_id`.
 * - "run": a row goes with the run in its `run_id`, if that is erased whole, or has no data left.
 * - "own step": the table is named in `processors/erasures/own-steps.ts`.
 */
export type ErasedWith = "point" | "series" | "event" | "trace" | "run" | "own step";

export interface TableDefinition {
  name: string;
  /** A row goes if any of these takes it. A table that holds nothing that a tenant sent gives the reason instead. */
  erasedWith: [ErasedWith, ...ErasedWith[]] | { holdsNoData: string };
  /** The column with the time of a row's event, if it is not `time`. */
  timeColumn?: string;
  /** The text between the brackets of CREATE TABLE. */
  columns: string;
  engine: "MergeTree" | "AggregatingMergeTree" | "ReplacingMergeTree";
  /** For ReplacingMergeTree: the column whose highest value wins. */
  version?: string;
  orderBy: string;
  partitionBy?: string;
  /** Whether the table remembers the tokens of recent inserts. */
  deduplicates?: boolean;
  settings?: Record<string, number | string>;
}

/** One change to a table that an earlier migration made. */
export interface TableChange {
  table: string;
  kind: "COLUMN" | "INDEX" | "CODEC";
  name: string;
  /** What follows the name in CREATE TABLE. */
  definition: string;
}

/** Rows for a new table, made of what is already stored. */
export interface Fill {
  table: string;
  columns: string[];
  /** A query that has those columns. It must leave out the rows that the table has, so that a repeat adds nothing. */
  select: string;
}

/** Once released, a migration never changes. Each step must be safe to repeat, since several nodes may run it. */
export interface Migration {
  version: number;
  name: string;
  tables: TableDefinition[];
  /** Applied in order, after the new tables are made. */
  changes?: TableChange[];
  /** Run last. */
  fills?: Fill[];
}

/** Rows that are already stored read as the column's DEFAULT or MATERIALIZED expression, or else as zero or empty. */
export function addColumn(table: string, name: string, definition: string): TableChange {
  return { table, kind: "COLUMN", name, definition };
}

/** A skip index. It is built for the rows that are already stored in the background. */
export function addIndex(table: string, name: string, definition: string): TableChange {
  return { table, kind: "INDEX", name, definition };
}

/**
 * Only the embedded engine, whose version is known, gets it: a server before 25.11 accepts some chains of codecs and
 * then fails to insert. Rows that are already stored get the codecs when they are next merged.
 */
export function changeCodec(table: string, name: string, codecs: string): TableChange {
  return { table, kind: "CODEC", name, definition: `CODEC(${codecs})` };
}

/** Columns and settings of a table whose rows count. `period` is the month in which they arrived. */
export function counted(
  table: Pick<TableDefinition, "name" | "erasedWith" | "columns" | "orderBy"> & Partial<TableDefinition>,
): TableDefinition {
  return {
    engine: "MergeTree",
    partitionBy: "period",
    deduplicates: true,
    ...table,
    columns: `period UInt16 CODEC(ZSTD(1)), ${table.columns}`,
  };
}
