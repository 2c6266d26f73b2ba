import { ByteWriter, ParquetWriter } from "hyparquet-writer";

type SchemaElement = ConstructorParameters<typeof ParquetWriter>[0]["schema"][number];

export interface ParquetColumn {
  name: string;
  /** A time is given in microseconds. */
  type: "text" | "number" | "integer" | "time";
}

export type ParquetValue = string | number | null | undefined;

const CELLS_PER_GROUP = 250_000;

const elements: Record<ParquetColumn["type"], Partial<SchemaElement>> = {
  text: { type: "BYTE_ARRAY", converted_type: "UTF8" },
  number: { type: "DOUBLE" },
  integer: { type: "INT64" },
  time: { type: "INT64", logical_type: { type: "TIMESTAMP", isAdjustedToUTC: true, unit: "MICROS" } },
};

function cellOf(value: ParquetValue, { type }: ParquetColumn): string | number | bigint | null {
  if (value === undefined || value === null) return null;
  return type === "integer" || type === "time" ? BigInt(value) : value;
}

/** One Parquet file, a row group at a time. The embedded store cannot stream one: it starts a new file every block. */
export async function* parquetFile(
  columns: ParquetColumn[],
  groups: AsyncIterable<ParquetValue[][]>,
): AsyncGenerator<Uint8Array> {
  const bytes = new ByteWriter();
  const fields = columns.map(({ name, type }): SchemaElement => ({
    name,
    repetition_type: "OPTIONAL",
    ...elements[type],
  }));
  const writer = new ParquetWriter({
    writer: bytes,
    schema: [{ name: "root", num_children: fields.length }, ...fields],
  });
  const taken = (): Uint8Array => {
    const piece = bytes.getBytes().slice();
    bytes.index = 0;
    return piece;
  };
  const write = async (rows: ParquetValue[][]): Promise<void> => {
    const columnData = columns.map((column, index) => ({
      name: column.name,
      data: rows.map((row) => cellOf(row[index], column)),
      offsetIndex: false,
    }));
    await writer.write({ columnData, rowGroupSize: rows.length });
  };

  let pending: ParquetValue[][] = [];
  for await (const rows of groups) {
    pending = pending.concat(rows);
    if (pending.length * columns.length < CELLS_PER_GROUP) continue;
    await write(pending.splice(0));
    yield taken();
  }
  if (pending.length > 0) await write(pending);
  await writer.finish();
  yield taken();
}
