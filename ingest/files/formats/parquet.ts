import { brotliDecompressSync, gunzipSync } from "node:zlib";
import { decompress } from "fzstd";
import { parquetMetadata, parquetReadObjects, parquetSchema, type Compressors } from "hyparquet";
import { toWireNumber, type Json } from "../../../schemas/common/json.js";
import { formatTime } from "../../../schemas/common/time.js";
import { areExportColumns, exportedItem } from "../csv-rows.js";
import { toRow } from "../json-rows.js";
import { inGroups, type Row } from "../rows.js";
import { checkWholeSize, orDamaged, wholeOf, type BinaryFormat } from "./format.js";

const WHAT = "The Parquet file";
/** About what a cell takes once it is read, however well it was packed. */
const BYTES_A_CELL = 8;

const compressors: Compressors = {
  GZIP: (bytes, size) => gunzipSync(bytes, { maxOutputLength: size || 1 }),
  BROTLI: (bytes, size) => brotliDecompressSync(bytes, { maxOutputLength: size || 1 }),
  ZSTD: (bytes, size) => decompress(bytes, new Uint8Array(size)),
};

/** The library's own would round times to milliseconds. */
const parsers = {
  timestampFromMicroseconds: (micros: bigint) => formatTime(Number(micros)),
  timestampFromNanoseconds: (nanos: bigint) => formatTime(Number(nanos / 1000n)),
};

function toJson(value: unknown): Json {
  if (value === undefined || value === null || value instanceof Uint8Array) return null;
  if (typeof value === "number") return toWireNumber(value);
  if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (value instanceof Date) return value.toJSON();
  if (Array.isArray(value)) return value.map(toJson);
  if (typeof value !== "object") return value as Json;
  // pandas' name for an index that has none.
  const named = (key: string): string => (key === "__index_level_0__" ? "column_1" : key);
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [named(key), toJson(item)]));
}

async function* rowsOf(file: ArrayBuffer): AsyncGenerator<Row[]> {
  const metadata = await orDamaged(WHAT, () => parquetMetadata(file));
  const names = await orDamaged(WHAT, () =>
    parquetSchema(metadata).children.map(({ element }) => element.name),
  );
  const isExport = areExportColumns(names);
  let rowStart = 0;
  for (const group of metadata.row_groups) {
    const cells = Number(group.num_rows) * names.length;
    checkWholeSize(Math.max(Number(group.total_byte_size), cells * BYTES_A_CELL), "A row group");
    const rowEnd = rowStart + Number(group.num_rows);
    const read = { file, metadata, compressors, parsers, rowStart, rowEnd } as Parameters<
      typeof parquetReadObjects
    >[0];
    const records = await orDamaged(WHAT, () => parquetReadObjects(read));
    const rows = records.map((record, index): Row => {
      const line = rowStart + index + 1;
      if (!isExport) return toRow(toJson(record), line);
      return {
        line,
        item: exportedItem(
          names,
          names.map((name) => String(toJson(record[name]) ?? "")),
          (text) => text,
        ),
      };
    });
    yield* inGroups(rows);
    rowStart = rowEnd;
  }
}

export const parquet: BinaryFormat = {
  begins: (head) =>
    head.toString("latin1", 0, 4) === "PAR1" && /[^\t-\r -~]/.test(head.toString("latin1", 4, 8)),
  async open(content) {
    const { buffer } = new Uint8Array(await wholeOf(content, WHAT));
    return { description: { format: "parquet", encoding: "binary" }, rows: () => rowsOf(buffer) };
  },
};
