import { parse } from "csv-parse/sync";
import { CupelError, quote } from "../../schemas/common/errors.js";
import { fileLimits, type ImportOptions } from "../../schemas/files/files.js";
import { lenientCsv, type CsvRecord } from "./csv-records.js";
import { looksLikeTime } from "./dates.js";
import { spellingOf } from "./numbers.js";

/** In order of preference: a comma inside a file of semicolons is likelier than the reverse. */
const DELIMITERS = ["\t", ";", ",", "|"];
const SAMPLE_ROWS = 200;

function extentOf(cells: string[]): number {
  return cells.findLastIndex((cell) => cell.trim() !== "") + 1;
}

function mostCommon(numbers: number[]): number {
  const counts = new Map<number, number>();
  for (const number of numbers) counts.set(number, (counts.get(number) ?? 0) + 1);
  return [...counts].sort((left, right) => right[1] - left[1] || right[0] - left[0])[0]?.[0] ?? 0;
}

function isData(cell: string): boolean {
  return /\d/.test(cell) && (spellingOf(cell.trim()) !== undefined || looksLikeTime(cell.trim()));
}

export function isComment(cells: string[]): boolean {
  return /^(#|```)/.test(cells[0]) && extentOf(cells) === 1;
}

/** The share of rows that the delimiter cuts alike, or 0 if it leaves them whole. */
function fitOf(head: string, delimiter: string): number {
  const options = { ...lenientCsv, delimiter, to: SAMPLE_ROWS, skip_records_with_error: true };
  const rows = parse(head, options).filter((cells) => extentOf(cells) > 0 && !cells[0].startsWith("# "));
  const cut = rows.filter((cells) => cells.length > 1);
  const width = mostCommon(cut.map((cells) => cells.length));
  // Decimal commas cut the rows of a lone column, but not its header.
  const hasHeader = cut.some((cells) => cells.length >= width && !cells.every(isData));
  const share = cut.length / rows.length;
  return hasHeader && (share > 0.5 || cut.some((cells) => cells.some(isData))) ? share : 0;
}

export function detectDelimiter(head: string, { delimiter, format }: ImportOptions): string {
  if (delimiter !== undefined) return delimiter === "tab" ? "\t" : delimiter;
  const declared = /^"?sep=([^"\n])"?\n/i.exec(head)?.[1] ?? (format === "tsv" ? "\t" : undefined);
  if (declared !== undefined) return declared;
  const fits = DELIMITERS.map((candidate) => (head.includes(candidate) ? fitOf(head, candidate) : 0));
  const best = Math.max(...fits);
  return best === 0 ? ";" : DELIMITERS[fits.findIndex((fit) => fit >= 0.75 * best)];
}

function noHeader({ line, cells }: CsvRecord, mayBeNames = false): CupelError {
  const other = mayBeNames ? ' If these are the names, set "header_line".' : "";
  return new CupelError(
    "ambiguous_input",
    `Line ${line} is ${quote(cells.join(","))}, which looks like data, and no header that fits it comes before. ` +
      `Add a line that names every column.${other}`,
  );
}

/** Names may be numbers, as in a table with a column for each seed. A row is data if the next one is just like it. */
function isLikeNext({ cells }: CsvRecord, next: CsvRecord | undefined): boolean {
  const named = cells.map((cell) => cell.trim()).filter((cell) => cell !== "");
  const isCounting = named.every((cell, index) => cell === String(index));
  if (named.every(isData)) return !isCounting;
  const repeats = cells.some((cell, index) => cell.trim() !== "" && cell === next?.cells[index]);
  return named.some(isData) && (repeats || isData(named[0]));
}

/** The header is the first row of names that is as wide as the data. What stands above it is a title. */
export function findHeader(records: CsvRecord[], givenLine?: number): CsvRecord {
  const rows = records.filter(({ cells }) => extentOf(cells) > 0).slice(0, SAMPLE_ROWS);
  if (givenLine !== undefined) {
    const given = records.find(({ line, cells }) => line === givenLine && extentOf(cells) > 0);
    const next = records.find(({ line }) => line > givenLine);
    if (given !== undefined && isLikeNext(given, next)) throw noHeader(given);
    if (given !== undefined) return given;
    throw new CupelError("invalid_request", `"header_line" is ${givenLine}, but no row begins there.`);
  }
  const candidates = rows.filter(({ cells }) => !isComment(cells) && !/^sep=/i.test(cells[0]));
  if (candidates.length === 0) throw new CupelError("invalid_body", "The file has no rows. Check its path.");
  const data = candidates.filter(({ cells }) => cells.some(isData));
  const width = mostCommon((data.length > 0 ? data : candidates).map(({ cells }) => extentOf(cells)));
  const wide = candidates.filter(({ cells }) => extentOf(cells) >= width);
  const first = wide.findIndex(({ cells }) => !cells.some(isData));
  // Up to two wide rows with numbers may be part of a title, such as "Exported,2026-01-02".
  if (first === -1 || first > 2) throw noHeader(data[0], !isLikeNext(data[0], data[1]));

  const [header, next, afterNext] = wide.slice(first);
  const isFollowedByNames = afterNext?.cells.some(isData) && !next.cells.some(isData);
  const isTitle =
    isFollowedByNames &&
    (next.line > header.line + 1 || /\S \S+ \S/.test(header.cells.join()) || width === 1);
  const namesAll =
    isTitle && next.cells.slice(1, width).every((cell) => /^(?!nan$|inf$)./i.test(cell.trim()));
  return namesAll ? next : header;
}

/** A column without a name is called by its place. */
export function columnNames({ line, cells }: CsvRecord): string[] {
  if (cells.length > fileLimits.columns) {
    throw new CupelError(
      "invalid_body",
      `The header is over the limit of ${fileLimits.columns} columns. Split the file.`,
    );
  }
  const names = cells.map((cell, index) => cell.trim() || `column_${index + 1}`);
  const seen = new Set<string>();
  for (const name of names) {
    if (seen.has(name)) {
      throw new CupelError("ambiguous_input", `Line ${line} names two columns ${quote(name)}. Rename one.`);
    }
    seen.add(name);
  }
  return names;
}
