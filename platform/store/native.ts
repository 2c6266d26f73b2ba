// Reads ClickHouse's Native format, in which each column of a block lies in one piece.
import type { Sql } from "./sql.js";
import type { StoreReader } from "./store.js";
import { free } from "../bytes/free.js";

type Cell = bigint | number | string | Float64Array;

/** Takes each 64-bit integer as its two halves, which spares making a bigint of it. */
function toDoubles(halves: Int32Array): Float64Array {
  const doubles = new Float64Array(halves.buffer);
  for (let row = 0; row < doubles.length; row++)
    doubles[row] = halves[2 * row + 1] * 2 ** 32 + (halves[2 * row] >>> 0);
  return doubles;
}

class NativeReader {
  #position = 0;

  constructor(private readonly bytes: Buffer) {}

  get hasMore(): boolean {
    return this.#position < this.bytes.length;
  }

  varint(): number {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      const byte = this.bytes[this.#position++];
      value += (byte & 127) * scale;
      if (!(byte & 128)) return value;
    }
  }

  text(): string {
    const length = this.varint();
    return this.bytes.toString("utf8", this.#position, (this.#position += length));
  }

  column(type: string, rows: number): ArrayLike<Cell> {
    // `min` and `max` of such a column keep its type.
    const plain = /^SimpleAggregateFunction\(\w+, (\w+)\)$/.exec(type)?.[1];
    if (plain !== undefined) return this.column(plain, rows);
    if (type === "String") return Array.from({ length: rows }, () => this.text());
    if (type === "UInt64") return new BigUint64Array(this.#words(rows));
    if (type === "Float64") return new Float64Array(this.#words(rows));
    if (type === "Int64") return toDoubles(new Int32Array(this.#words(rows)));
    if (type !== "Array(Float64)") throw new Error(`Cannot read a column of type ${type}`);
    const ends = Array.from(new BigUint64Array(this.#words(rows)), Number);
    const values = new Float64Array(this.#words(ends.at(-1) ?? 0));
    return ends.map((end, row) => values.subarray(row === 0 ? 0 : ends[row - 1], end));
  }

  /** A copy, because a typed array must begin on a multiple of eight bytes. */
  #words(count: number): ArrayBufferLike {
    const start = this.bytes.byteOffset + this.#position;
    this.#position += count * 8;
    return this.bytes.buffer.slice(start, start + count * 8);
  }
}

/** Runs a query and gives its result in blocks, each column by column. Int64 is read as doubles. */
export async function selectBlocks<Columns>(store: StoreReader, query: Sql): Promise<Columns[]> {
  const bytes = await store.fetch(query, "Native");
  const reader = new NativeReader(bytes);
  const blocks: Columns[] = [];
  while (reader.hasMore) {
    const columns = reader.varint();
    const rows = reader.varint();
    const named = Array.from({ length: columns }, () => [reader.text(), reader.column(reader.text(), rows)]);
    blocks.push(Object.fromEntries(named) as Columns);
  }
  free([bytes]);
  return blocks;
}

/** Runs a query whose columns are String, UInt64, Int64, Float64 or Array(Float64), and gives each row as an object. */
export async function selectArrays<Row>(store: StoreReader, query: Sql): Promise<Row[]> {
  return (await selectBlocks<Record<string, ArrayLike<Cell>>>(store, query)).flatMap((block) => {
    const columns = Object.entries(block);
    return Array.from({ length: columns[0][1].length }, (_, position) => {
      const row: Record<string, Cell> = {};
      for (const [name, cells] of columns) row[name] = cells[position];
      return row as Row;
    });
  });
}
