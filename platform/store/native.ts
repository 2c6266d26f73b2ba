// Reads ClickHouse's Native format, in which each column of a block lies in one piece.
import type { Sql } from "../../../platform/store/sql.js";
import type { Store } from "../../../platform/store/store.js";

type Cell = bigint | number | Float64Array;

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
    if (type === "UInt64") return new BigUint64Array(this.#words(rows));
    if (type === "Float64") return new Float64Array(this.#words(rows));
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

/** Runs a query whose columns are UInt64, Float64 or Array(Float64). */
export async function selectArrays<Row>(store: Store, query: Sql): Promise<Row[]> {
  const reader = new NativeReader(await store.fetch(query, "Native"));
  const blocks: Record<string, Cell>[][] = [];
  while (reader.hasMore) {
    const columns = reader.varint();
    const rows = Array.from({ length: reader.varint() }, (): Record<string, Cell> => ({}));
    for (let index = 0; index < columns; index++) {
      const name = reader.text();
      const cells = reader.column(reader.text(), rows.length);
      rows.forEach((row, position) => (row[name] = cells[position]));
    }
    blocks.push(rows);
  }
  return blocks.flat() as Row[];
}
