import { CupelError } from "../../schemas/common/errors.js";
import { fileLimits } from "../../schemas/files/files.js";
import type { JsonObject } from "../../schemas/common/json.js";

/** Text is trimmed, and a gap is "". */
export type Cell = string | number;

/** A row of a table, whatever the file's format. Rows with the same columns share `names`. */
export interface TableRow {
  line: number;
  names: string[];
  cells: Cell[];
}

/** A row that says itself what it is: an event, or a point that Cupel exported. */
export interface ItemRow {
  line: number;
  item: JsonObject;
}

export interface BadRow {
  line: number;
  problem: string;
  text: string;
}

export type Row = TableRow | ItemRow | BadRow;

export type Warn = (message: string) => void;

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
