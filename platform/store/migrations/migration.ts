export interface TableDefinition {
  name: string;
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

/** Once released, a migration never changes. Each step must be safe to repeat, since several nodes may run it. */
export interface Migration {
  version: number;
  name: string;
  tables: TableDefinition[];
}

/** Columns and settings of a table whose rows count. `period` is the month in which they arrived. */
export function counted(
  table: Pick<TableDefinition, "name" | "columns" | "orderBy"> & Partial<TableDefinition>,
): TableDefinition {
  return {
    engine: "MergeTree",
    partitionBy: "period",
    deduplicates: true,
    ...table,
    columns: `period UInt16 CODEC(ZSTD(1)), ${table.columns}`,
  };
}
