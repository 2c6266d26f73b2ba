import { parseJson, quoteLongIntegers } from "../../schemas/common/json-parsing.js";
import { messageOf, quote } from "../../schemas/common/errors.js";
import { metricEventSchema } from "../../schemas/events.js";
import {
  fromWireNumber,
  isJsonObject,
  nestsDeeperThan,
  type Json,
  type JsonObject,
} from "../../schemas/common/json.js";
import { limits } from "../../schemas/common/limits.js";
import { fileLimits } from "../../schemas/files/files.js";
import { dataFrameRows } from "./data-frames.js";
import { lineOfMistake, linesOfRecords } from "./json-places.js";
import type { JsonText } from "./json-values.js";
import { inGroups, type Cell, type Row, type TableRow, type Warn } from "./rows.js";
import type { DocumentTool } from "./tools/tool.js";

const LONG_INTEGER = /[:,[]\s*-?\d{16}/;

export type DocumentReader = DocumentTool["rowsOf"];

/** Whether the object is in the form of `POST /api/v1/events`, or of an export. */
function isItem(object: JsonObject): boolean {
  const { type, name, tags, kind, id, metadata } = object;
  if (name === undefined) return false;
  if (type === "event" || type === "metric" || type === "description") return true;
  if (type === "stale_marker" || type === "exemplar") return true;
  const isMoreThanARow = (tags ?? kind ?? id ?? metadata) !== undefined;
  return isMoreThanARow && Object.keys(object).every((key) => Object.hasOwn(metricEventSchema.shape, key));
}

function addList(list: Json[], name: string, row: TableRow): void {
  const { names, cells, leftOut } = (row.listed ??= { names: [], cells: [], leftOut: [] });
  const isFigures = list.every((item) => item === null || fromWireNumber(item) !== undefined);
  if (!isFigures || list.length > fileLimits.listLength) return void leftOut.push(name);
  list.forEach((item, index) => {
    names.push(`${name}.${index}`);
    cells.push(cellOf(item as number | string | null));
  });
}

function flatten(object: JsonObject, prefix: string, row: TableRow): TableRow {
  for (const key of Object.keys(object)) {
    const value = object[key];
    const name = prefix + key.trim() || "column_1";
    if (isJsonObject(value)) flatten(value, `${name}.`, row);
    else if (Array.isArray(value)) addList(value, name, row);
    else {
      row.names.push(name);
      row.cells.push(cellOf(value));
    }
  }
  return row;
}

function cellOf(value: string | number | boolean | null): Cell {
  return typeof value === "number" ? value : String(value ?? "").trim();
}

function isListOf(value: Json, isWanted: (item: Json) => boolean): value is Json[] {
  return Array.isArray(value) && value.length > 0 && value.every(isWanted);
}

/** The rows that a whole document holds: a data frame, a list of records under one key, or a list for each column. */
function unwrap(document: JsonObject, warn: Warn): Json[] {
  if (isItem(document)) return [document];
  const frame = dataFrameRows(document);
  if (frame !== undefined) return frame;
  const entries = Object.entries(document);
  const tables = entries.filter(([, value]) => isListOf(value, isJsonObject));
  if (tables.length === 1) {
    if (entries.length > 1)
      warn(`The rows were taken from ${quote(tables[0][0])}, and the other keys left out.`);
    return tables[0][1] as Json[];
  }
  const columns = entries.filter(([, value]) =>
    isListOf(value, (item) => item === null || typeof item !== "object"),
  );
  const lengths = new Set(columns.map(([, value]) => (value as Json[]).length));
  if (lengths.size !== 1 || entries.some(([, value]) => typeof value === "number")) return [document];
  const isColumn = new Set(columns.map(([key]) => key));
  return (columns[0][1] as Json[]).map((_, index) =>
    Object.fromEntries(
      entries.map(([key, value]) => [key, isColumn.has(key) ? (value as Json[])[index] : value]),
    ),
  );
}

export function toRow(value: Json, line: number): Row {
  if (!isJsonObject(value))
    return { line, problem: "it is not an object. Write each row as {…}", text: quote(value) };
  return isItem(value)
    ? { line, item: value }
    : flatten(value, "", { line, names: [], cells: [], json: value });
}

function rowsOf({ line, text }: JsonText, warn: Warn, readDocument?: DocumentReader): Row[] {
  let value: Json;
  try {
    value = parseJson(text) as Json;
    // Ids and nanosecond times have more digits than a double keeps. An event's own rules are left alone.
    const isTableRow = isJsonObject(value) && !isItem(value);
    if (isTableRow && LONG_INTEGER.test(text)) value = parseJson(quoteLongIntegers(text)) as Json;
  } catch (error) {
    const problem = `it is not valid JSON: ${messageOf(error).replace(/\s+/g, " ")}`;
    return [{ line: line + lineOfMistake(text), problem, text }];
  }
  if (nestsDeeperThan(value, limits.nesting)) {
    return [{ line, problem: `it nests deeper than ${limits.nesting} levels. Flatten it`, text }];
  }
  if (readDocument === undefined || !isJsonObject(value)) return [toRow(value, line)];
  const document = value;
  const rowsUnder = (key: string): Row[] => {
    const lines = linesOfRecords(text, key);
    return (document[key] as Json[]).map((record, index) => toRow(record, line + (lines[index] ?? 0)));
  };
  const ofTool = readDocument(document, rowsUnder);
  if (ofTool !== undefined) return ofTool;
  const records = unwrap(document, warn);
  const key = Object.keys(document).find((each) => document[each] === records);
  return key === undefined ? records.map((record) => toRow(record, line)) : rowsUnder(key);
}

export async function* jsonRows(
  texts: AsyncIterable<JsonText[]>,
  warn: Warn,
  readDocument: DocumentReader,
): AsyncGenerator<Row[]> {
  // Only the end of the file tells whether its first object is a row or the whole document.
  let held: JsonText[] = [];
  let count = 0;
  for await (const some of texts) {
    count += some.length;
    held = held.concat(some);
    if (count > 1) yield held.splice(0).flatMap((text) => rowsOf(text, warn));
  }
  yield* inGroups(held.flatMap((text) => rowsOf(text, warn, readDocument)));
}
