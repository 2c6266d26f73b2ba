import { exportColumns, SCOPE_COLUMN, type ImportOptions } from "../../schemas/files/files.js";
import type { Json, JsonObject } from "../../schemas/common/json.js";
import { isSampleLineageKey } from "../../schemas/traces/lineage.js";
import { unguardEmpty, unguardFormula } from "../../platform/encoders/spreadsheet-text.js";
import { columnNames, findHeader, isComment } from "./csv-header.js";
import { csvRecords, type CsvRecord } from "./csv-records.js";
import { isTotalLabel, LineWatch, wholeLines, type Row, type Warn } from "./rows.js";

export interface CsvLayout {
  delimiter: string;
  headerLine: number;
  names: string[];
  /** Whether Cupel wrote the file, so that nothing about it has to be guessed. */
  isExport: boolean;
}

const HEADER_WITHIN_ROWS = 1000;

export function areExportColumns(names: string[]): boolean {
  return exportColumns.every((name, index) => names[index] === name);
}

export async function findLayout(
  text: AsyncIterable<string>,
  delimiter: string,
  options: ImportOptions,
): Promise<CsvLayout> {
  let head: CsvRecord[] = [];
  for await (const records of csvRecords(wholeLines(text), delimiter)) {
    head = head.concat(records);
    if (head.length >= HEADER_WITHIN_ROWS || head.length * (head[0]?.cells.length ?? 0) > 100_000) break;
  }
  const isExport = areExportColumns(head[0]?.cells ?? []);
  if (isExport) return { delimiter, headerLine: 1, names: head[0].cells.map(unguardFormula), isExport };
  const header = findHeader(head, options.header_line);
  return { delimiter, headerLine: header.line, names: columnNames(header), isExport };
}

function jsonOrText(text: string): Json {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

/** A row of a CSV export as the line that a JSON Lines export has for it. */
export function exportedItem(names: string[], cells: string[], unguard = unguardFormula): JsonObject {
  const item: JsonObject = { type: "metric" };
  const tags: [string, string][] = [];
  cells.forEach((cell, index) => {
    if (cell === "") return;
    const name = names[index];
    const text = unguard(cell);
    if (name === SCOPE_COLUMN) item.scope = text;
    else if (index >= exportColumns.length && !isSampleLineageKey(name))
      tags.push([name.replace(/^tag\./, ""), unguardEmpty(text)]);
    else item[name] = ["value", "step", "distribution"].includes(name) ? jsonOrText(text) : text;
  });
  item.tags = Object.fromEntries(tags);
  return item;
}

function toRow({ line, cells }: CsvRecord, layout: CsvLayout, warn: Warn): Row | undefined {
  const { names, delimiter, isExport } = layout;
  const trimmed = cells.map((cell) => cell.trim());
  const extent = trimmed.findLastIndex((cell) => cell !== "") + 1;
  if (extent === 0 || (!isExport && isComment(trimmed) && !/^#[A-Z]/.test(trimmed[0]))) return undefined;
  // Files that were joined, and loggers that were restarted, repeat the header.
  const repeatsHeader = trimmed.every((cell, index) => cell === "" || cell === names[index]);
  if (repeatsHeader && extent >= names.length - 1) return undefined;
  if (extent > names.length) {
    const problem = `it has ${extent} cells, but the header has ${names.length}. Quote text that holds ${JSON.stringify(delimiter)}`;
    return { line, problem, text: cells.join(delimiter) };
  }
  if (isExport) return { line, item: exportedItem(names, cells.slice(0, names.length)) };
  if (isTotalLabel(trimmed[0])) warn(`Line ${line} looks like a row of totals. If it is one, remove it.`);
  trimmed.length = extent;
  return { line, names, cells: trimmed };
}

/** With `isGrowing`, a last line without a line break is taken to be half written, however it looks. */
export async function* csvRows(
  text: AsyncIterable<string>,
  layout: CsvLayout,
  warn: Warn,
  isGrowing = false,
): AsyncGenerator<Row[]> {
  const isShort = ({ cells }: CsvRecord): boolean => cells.length < layout.names.length;
  let hasShortRows = false;
  const rowsOf = (records: CsvRecord[]): Row[] => {
    const rows: Row[] = [];
    for (const record of records) {
      const row = record.line > layout.headerLine ? toRow(record, layout, warn) : undefined;
      if (row === undefined) continue;
      hasShortRows ||= "cells" in row && isShort(record);
      rows.push(row);
    }
    return rows;
  };

  const watch = new LineWatch();
  let atEnd: CsvRecord[] = [];
  for await (const records of csvRecords(wholeLines(watch.over(text)), layout.delimiter)) {
    if (watch.endsOpen) atEnd = atEnd.concat(records);
    else yield rowsOf(records);
  }
  yield rowsOf(atEnd.slice(0, -1));
  if (hasShortRows) warn("Some rows are shorter than the header. Their last columns were read as gaps.");

  const looksCut = !hasShortRows && atEnd.slice(-1).some(isShort);
  const [last] = rowsOf(atEnd.slice(-1));
  if (last === undefined) return;
  if (!("cells" in last)) return yield isGrowing ? [] : [last];
  if (looksCut && !isGrowing)
    warn(`Line ${last.line} looks half written, and was left out. If it is whole, end it with a line break.`);
  yield [{ ...last, ending: looksCut || isGrowing ? "cut" : "open" }];
}
