// A file is known by the digest of its rows, so a file that begins with all the rows of an earlier one has grown.
// Digests are stored, so the way they are made cannot change.
import { createHash, type Hash } from "node:crypto";
import type { GoodRow, Row, TableRow } from "./rows.js";

/** A longer row is not searched for the place where an earlier import saw it cut. */
const LONGEST_MENDED_ROW = 4096;

/** An earlier import's first `rows` rows had this digest. */
export interface Mark {
  rows: number;
  digest: string;
  /** Whether the last of them may have been half written. */
  mayBeCut?: boolean;
}

export function shortDigest(hash: Hash): string {
  return hash.digest("base64url").slice(0, 22);
}

/** Gaps do not count, so a logger may add columns to its header. */
function textOf(row: GoodRow): string {
  if ("item" in row) return `${JSON.stringify(row.item)}\x1e`;
  if (!("cells" in row)) {
    const tags = row.tags === undefined ? "" : JSON.stringify(row.tags);
    return `${row.name}\x1f${row.value}\x1f${row.step}\x1f${row.time}\x1f${tags}\x1e`;
  }
  let text = "";
  for (let index = 0; index < row.cells.length; index++) {
    if (row.cells[index] !== "") text += `${row.names[index]}\x1f${row.cells[index]}\x1f`;
  }
  return `${text}\x1e`;
}

/** The row as it was after each of its characters had been written. */
function* beginningsOf(row: TableRow): Generator<TableRow> {
  for (const [index, cell] of row.cells.entries()) {
    for (let length = 1; length <= String(cell).length; length++)
      yield { ...row, cells: [...row.cells.slice(0, index), String(cell).slice(0, length)] };
  }
}

/** Digests a file's rows, and finds the marks that earlier imports left on them. */
export class Fingerprint<Earlier extends Mark> {
  /** The digest of the first row, under which all files that begin with it are remembered. */
  origin = "";
  rows = 0;
  /** All that is remembered under the origin. */
  earlier: Earlier[] = [];
  readonly matched: Earlier[] = [];
  /** Marks that match but for their last row, which this file has whole. */
  readonly mended: Earlier[] = [];
  /** Set if the last line has no line break: how that looks, and the digest of the rows before it. */
  ending?: { kind: "open" | "cut"; digestBefore: string };
  readonly #hash = createHash("sha256");
  readonly #byRows = new Map<number, Earlier[]>();
  #pending = "";

  constructor(
    private readonly recall: (origin: string) => Promise<Earlier[]>,
    salt = "",
  ) {
    this.#hash.update(salt);
  }

  digest(further = ""): string {
    this.#flush();
    return shortDigest(this.#hash.copy().update(further));
  }

  async see(rows: Row[]): Promise<void> {
    for (const row of rows) {
      // A line that was only half written may be whole the next time.
      if ("problem" in row) continue;
      const text = textOf(row);
      if (++this.rows === 1) await this.#recall(text);
      if ("ending" in row && row.ending) this.ending = { kind: row.ending, digestBefore: this.digest() };
      const marks = this.#byRows.get(this.rows);
      if (marks !== undefined) this.#match(marks, row, text);
      this.#pending += text;
    }
    this.#flush();
  }

  async #recall(firstRow: string): Promise<void> {
    this.origin = this.digest(firstRow);
    this.earlier = await this.recall(this.origin);
    for (const mark of this.earlier) {
      if (!this.#byRows.has(mark.rows)) this.#byRows.set(mark.rows, []);
      this.#byRows.get(mark.rows)!.push(mark);
    }
  }

  #match(marks: Earlier[], row: GoodRow, text: string): void {
    const whole = this.digest(text);
    for (const mark of marks) if (mark.digest === whole) this.matched.push(mark);
    const doubtful = marks.filter(({ digest, mayBeCut }) => mayBeCut && digest !== whole);
    if (doubtful.length === 0 || !("cells" in row) || text.length > LONGEST_MENDED_ROW) return;
    const cuts = new Set([...beginningsOf(row)].map((beginning) => this.digest(textOf(beginning))));
    for (const mark of doubtful) if (cuts.has(mark.digest)) this.mended.push(mark);
  }

  #flush(): void {
    this.#hash.update(this.#pending);
    this.#pending = "";
  }
}
