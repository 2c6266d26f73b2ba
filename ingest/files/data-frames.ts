// The layouts of pandas' `to_json` that are not a list of records.
import { isJsonObject, type Json, type JsonObject } from "../../schemas/common/json.js";
import { looksLikeTime } from "./dates.js";

function isScalar(value: Json): boolean {
  return value === null || typeof value !== "object";
}

function isFlatObject(value: Json): value is JsonObject {
  return isJsonObject(value) && Object.values(value).every(isScalar);
}

function isIndex(labels: string[]): boolean {
  return labels.length > 0 && labels.every((label) => /^\d+$/.test(label) || looksLikeTime(label));
}

/** pandas writes an index of dates as epoch milliseconds. Any other is read as a CSV's unnamed index is. */
function labelled(label: Json | undefined, cells: [string, Json][]): JsonObject {
  if (label === undefined) return Object.fromEntries(cells);
  const column = /^\d{12,}$/.test(String(label)) ? "timestamp" : "column_1";
  return Object.fromEntries([[column, label], ...cells]);
}

function splitRows({ columns, index, data }: JsonObject): JsonObject[] | undefined {
  if (!Array.isArray(columns) || !Array.isArray(data)) return undefined;
  if (!data.every((cells) => Array.isArray(cells) && cells.length === columns.length)) return undefined;
  return (data as Json[][]).map((cells, row) =>
    labelled(
      Array.isArray(index) ? index[row] : undefined,
      cells.map((cell, column) => [String(columns[column]), cell]),
    ),
  );
}

function columnRows(columns: [string, JsonObject][]): JsonObject[] | undefined {
  const rows = new Map<string, [string, Json][]>();
  for (const [name, column] of columns) {
    for (const [label, cell] of Object.entries(column)) {
      if (!rows.has(label)) rows.set(label, []);
      rows.get(label)!.push([name, cell]);
    }
  }
  return isIndex([...rows.keys()]) ? [...rows].map(([label, cells]) => labelled(label, cells)) : undefined;
}

/** The rows of a frame saved by `columns` (the default), `index` or `split`, or `undefined` for anything else. */
export function dataFrameRows(document: JsonObject): JsonObject[] | undefined {
  if (!Object.values(document).every(isFlatObject)) return splitRows(document);
  const entries = Object.entries(document) as [string, JsonObject][];
  const byColumn = columnRows(entries);
  if (byColumn !== undefined || !isIndex(Object.keys(document))) return byColumn;
  return entries.map(([label, row]) => labelled(label, Object.entries(row)));
}
