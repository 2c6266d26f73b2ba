import { ByteWriter } from "./byte-writer.js";
import { Runs, uint16, type ColumnType, type CompoundType } from "./column-types.js";
import { allOf, identifier, sql, type Sql, type SqlValue } from "./sql.js";

/** A table as a processor writes it. Its definition in ClickHouse is in the migrations. */
export interface Table<Row> {
  name: string;
  columns: { [Name in keyof Row]-?: ColumnType<Row[Name]> };
  /** Further columns, which only `blockOfColumns` can fill. */
  compounds?: Record<string, CompoundType<string>>;
  /**
   * For a table whose rows count, so that they must go in exactly once: the columns that tell a row
   * from every other. Such a table has a `period` column and is partitioned by it alone.
   * A table without `identity` must take the same rows twice without harm.
   */
  identity?: (keyof Row & string)[];
}

export type RowOf<T> = T extends Table<infer Row> ? Row : never;

/** Rows by column. A column that is left out gets the table's default. */
export type Columns<Row> = { [Name in keyof Row]?: ArrayLike<Row[Name]> | Runs<Row[Name]> };

/** By column, then by field. */
export type Compounds = Record<string, Record<string, Float64Array>>;

/** Rows for one table, in ClickHouse's Native format. */
export interface Block {
  table: string;
  columns: string[];
  rows: number;
  pieces: Uint8Array[];
  /** Finds the block's first row. A block is stored whole or not at all, so that row proves the rest. */
  receipt?: Sql;
}

export function defineTable<Row>(table: Table<Row>): Table<Row> {
  return table;
}

function firstOf(column: ArrayLike<unknown> | Runs<unknown>): SqlValue {
  return (column instanceof Runs ? column.values[0] : column[0]) as SqlValue;
}

function receiptFor<Row>(table: Table<Row>, columns: Columns<Row>): Sql | undefined {
  if (table.identity === undefined) return undefined;
  return allOf(table.identity.map((name) => sql`${identifier(name)} = ${firstOf(columns[name]!)}`));
}

/** `period` is the same for all rows, which makes the block one part in ClickHouse, and so atomic. */
export function blockOfColumns<Row>(
  table: Table<Row>,
  columns: Columns<Row>,
  period: number,
  compounds: Compounds = {},
): Block {
  const fields: [string, ColumnType<unknown>, ArrayLike<unknown> | Runs<unknown>][] = [];
  for (const name of Object.keys(columns) as (keyof Row & string)[]) {
    const values = columns[name];
    if (values !== undefined) fields.push([name, table.columns[name], values]);
  }
  const rows = fields[0][2].length;
  if (table.identity !== undefined) fields.push(["period", uint16, new Uint16Array(rows).fill(period)]);

  const names = [...fields.map(([name]) => name), ...Object.keys(compounds)];
  const out = new ByteWriter();
  out.varint(names.length);
  out.varint(rows);
  for (const [name, type, values] of fields) {
    out.text(name);
    out.text(type.name);
    if (values instanceof Runs) type.writeRuns!(out, values);
    else type.write(out, values);
  }
  for (const [name, arrays] of Object.entries(compounds)) {
    const type = table.compounds![name];
    out.text(name);
    out.text(type.name);
    type.writeFields(out, arrays);
  }
  return {
    table: table.name,
    columns: names,
    rows,
    pieces: out.finish(),
    receipt: receiptFor(table, columns),
  };
}

export function blockOfRows<Row>(table: Table<Row>, rows: Row[], period = 0): Block {
  const columns: Columns<Row> = {};
  for (const name of Object.keys(table.columns) as (keyof Row)[])
    columns[name] = rows.map((row) => row[name]);
  return blockOfColumns(table, columns, period);
}
