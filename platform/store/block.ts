import { ByteWriter, type Allocate } from "./byte-writer.js";
import { Runs, type ColumnType, type ColumnWriter, type CompoundType } from "./column-types.js";
import { allOf, identifier, sql, type Sql, type SqlValue } from "./sql.js";

/** A table as a processor writes it. Its definition in ClickHouse is in the migrations. */
export interface Table<Row> {
  name: string;
  columns: { [Name in keyof Row]-?: ColumnType<Row[Name]> };
  /** Further columns, which only `BlockWriter.addColumns` can fill. */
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

function cellsOf<Row, Name extends keyof Row>(rows: Row[], name: Name): Row[Name][] {
  const cells = new Array<Row[Name]>(rows.length);
  for (let row = 0; row < rows.length; row++) cells[row] = rows[row][name];
  return cells;
}

function receiptFor<Row>(table: Table<Row>, columns: Columns<Row>): Sql | undefined {
  if (table.identity === undefined) return undefined;
  return allOf(table.identity.map((name) => sql`${identifier(name)} = ${firstOf(columns[name]!)}`));
}

/** Makes one block of rows that come a few at a time, or all at once by column. */
export class BlockWriter<Row> {
  readonly #columns = new Map<string, { type: string; writer: Pick<ColumnWriter<Row>, "finish"> }>();
  #rows = 0;
  #receipt?: Sql;

  constructor(
    private readonly table: Table<Row>,
    private readonly allocate?: Allocate,
  ) {}

  addRows(rows: Row[]): this {
    const columns: Columns<Row> = {};
    for (const name of Object.keys(this.table.columns) as (keyof Row)[]) columns[name] = cellsOf(rows, name);
    return this.addColumns(columns);
  }

  /** Every call must give the same columns. Compounds can be given only if there is one call. */
  addColumns(columns: Columns<Row>, compounds: Compounds = {}): this {
    this.#receipt ??= receiptFor(this.table, columns);
    let rows = 0;
    for (const name of Object.keys(columns) as (keyof Row & string)[]) {
      const values = columns[name];
      if (values === undefined) continue;
      const writer = this.#writerOf(name);
      if (values instanceof Runs) writer.addRuns!(values);
      else writer.add(values);
      rows = values.length;
    }
    for (const [name, fields] of Object.entries(compounds)) {
      const type = this.table.compounds![name];
      const writer = new ByteWriter(this.allocate);
      type.writeFields(writer, fields);
      this.#columns.set(name, { type: type.name, writer });
    }
    this.#rows += rows;
    return this;
  }

  /** `period` is the same for all rows, which makes the block one part in ClickHouse, and so atomic. */
  finish(period = 0): Block {
    if (this.table.identity !== undefined) {
      const writer = new ByteWriter(this.allocate);
      writer.filled(2 * this.#rows, (column) => column.fill(Uint8Array.of(period, period >> 8)));
      this.#columns.set("period", { type: "UInt16", writer });
    }
    const out = new ByteWriter(this.allocate);
    out.varint(this.#columns.size);
    out.varint(this.#rows);
    for (const [name, { type, writer }] of this.#columns) {
      out.text(name);
      out.text(type);
      for (const piece of writer.finish()) out.array(piece);
    }
    const columns = [...this.#columns.keys()];
    return {
      table: this.table.name,
      columns,
      rows: this.#rows,
      pieces: out.finish(),
      receipt: this.#receipt,
    };
  }

  #writerOf<Name extends keyof Row & string>(name: Name): ColumnWriter<Row[Name]> {
    const type: ColumnType<Row[Name]> = this.table.columns[name];
    if (!this.#columns.has(name))
      this.#columns.set(name, { type: type.name, writer: type.writer(this.allocate) });
    return this.#columns.get(name)!.writer as ColumnWriter<Row[Name]>;
  }
}

export function blockOfRows<Row>(table: Table<Row>, rows: Row[], period = 0): Block {
  return new BlockWriter(table).addRows(rows).finish(period);
}
