import { CupelError } from "../../schemas/common/errors.js";
import { fileLimits } from "../../schemas/files/files.js";
import type { JsonObject } from "../../schemas/common/json.js";
import type { Micros } from "../../schemas/common/time.js";
import type { SeriesKind } from "../../schemas/metrics/series.js";

/** Text is trimmed, and a gap is "". */
export type Cell = string | number;

/** A row of a table, whatever the file's format. Rows with the same columns share `names`. */
export interface TableRow {
  line: number;
  names: string[];
  cells: Cell[];
  /** The object that the row was made from. */
  json?: JsonObject;
  /** Further cells, from its lists of numbers. They stand apart because release 0.1.0 knew a row without them. */
  listed?: { names: string[]; cells: Cell[]; leftOut: string[] };
  /** For a last line without a line break: it may be whole (`open`), or it is not and is left out (`cut`). */
  ending?: "open" | "cut";
}

/** One value, from a format that leaves nothing to work out. */
export interface SampleRow {
  line: number;
  /** Left out if the file does not name its metric. */
  name?: string;
  value: number;
  step?: number;
  time?: Micros;
  kind?: SeriesKind;
  tags?: Record<string, string>;
}

/** A row that says itself what it is: an event, or a point that Cupel exported. */
export interface ItemRow {
  line: number;
  item: JsonObject;
  /** It describes the file's data, and is not counted among it. */
  isAside?: true;
}

export interface BadRow {
  line: number;
  problem: string;
  text: string;
}

export type GoodRow = TableRow | SampleRow | ItemRow;
export type Row = GoodRow | BadRow;

export type Warn = (message: string) => void;

const ROWS_AT_A_TIME = 2000;

export function* inGroups(rows: Row[]): Generator<Row[]> {
  for (let start = 0; start < rows.length; start += ROWS_AT_A_TIME)
    yield rows.slice(start, start + ROWS_AT_A_TIME);
}

/** An event about a run, such as `run.start`. */
export function runEventRow(line: number, name: string, fields: JsonObject): ItemRow {
  return { line, item: { type: "event", name, ...fields }, isAside: true };
}

export function isTotalLabel(cell: Cell): boolean {
  return typeof cell === "string" && /^(grand )?totals?:?$/i.test(cell);
}

export function checkRowLength(characters: number, line: number): void {
  if (characters <= fileLimits.rowCharacters) return;
  throw new CupelError(
    "body_too_large",
    `The row at line ${line} is over the limit of ${fileLimits.rowCharacters} characters. Write one record a line.`,
  );
}

/** Text in pieces that end with a line, and in which every line ends with "\n". */
export async function* wholeLines(pieces: AsyncIterable<string>): AsyncGenerator<string> {
  const unified = (text: string): string =>
    text.includes("\r") ? text.replace(/\r{1,2}\n|\r/g, "\n") : text;
  let rest = "";
  for await (const piece of pieces) {
    // A carriage return at the very end may be half of a line break.
    const end = 1 + (piece.includes("\n") ? piece.lastIndexOf("\n") : piece.slice(0, -2).lastIndexOf("\r"));
    if (end > 0) yield unified(rest + piece.slice(0, end));
    rest = end > 0 ? piece.slice(end) : rest + piece;
    if (rest.length <= fileLimits.rowCharacters) continue;
    const message = `A line is over the limit of ${fileLimits.rowCharacters} characters. Write one record a line.`;
    throw new CupelError("body_too_large", message);
  }
  if (rest !== "") yield unified(`${rest}\n`);
}

/** Passes text on, and notes at its end whether the last line lacks a line break. */
export class LineWatch {
  endsOpen = false;

  async *over(pieces: AsyncIterable<string>): AsyncGenerator<string> {
    let last = "";
    for await (const piece of pieces) {
      last = piece || last;
      yield piece;
    }
    this.endsOpen = /[^\r\n]/.test(last.slice(-1));
  }
}

/** The text up to its last line break. */
export async function* finishedLines(pieces: AsyncIterable<string>): AsyncGenerator<string> {
  const watch = new LineWatch();
  for await (const lines of wholeLines(watch.over(pieces))) if (!watch.endsOpen) yield lines;
}
