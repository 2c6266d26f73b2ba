// An import is known by the digest of its rows. A file that begins with all the rows of an earlier one has grown:
// those rows are sent under their old resend keys, and only the rest under new ones. Digests are stored, so
// the way they are made cannot change.
import { createHash } from "node:crypto";
import type { ImportOptions } from "../../schemas/files/files.js";
import type { ItemRow, Row, TableRow } from "./rows.js";

export const IMPORTS = "imports";

/** The rows up to `rows`, and after those of the part before. */
export type Part = { rows: number; digest: string };

/** A version of the document that all files with the same options and first row share. */
export type ImportRecord = { parts: Part[] };

/** Gaps do not count, so a logger may add columns to its header. */
function textOf(row: TableRow | ItemRow): string {
  if ("item" in row) return `${JSON.stringify(row.item)}\x1e`;
  let text = "";
  for (let index = 0; index < row.cells.length; index++) {
    if (row.cells[index] !== "") text += `${row.names[index]}\x1f${row.cells[index]}\x1f`;
  }
  return `${text}\x1e`;
}

/** The options that make the same rows other data. */
function meaningOf(options: ImportOptions): string {
  const { name, kind, decimal, date_order, time_unit, timezone, time_column, step_column } = options;
  const lists = [options.tag_columns, options.metric_columns, options.ignore_columns].map((list) =>
    list?.toSorted(),
  );
  const tags = Object.entries(options.tags ?? {}).sort(([left], [right]) => (left < right ? -1 : 1));
  return JSON.stringify([
    tags,
    name,
    kind,
    decimal,
    date_order,
    time_unit,
    timezone,
    time_column,
    step_column,
    lists,
  ]);
}

export class Fingerprint {
  /** The id of the document. */
  origin = "";
  rows = 0;
  readonly #hash = createHash("sha256");
  #pending = "";
  #earlier = new Map<string, Part[]>();
  #earlierLengths = new Set<number>();
  #known: Part[] = [];

  constructor(
    options: ImportOptions,
    private readonly history: (origin: string) => Promise<ImportRecord[]>,
  ) {
    this.#hash.update(meaningOf(options));
  }

  /** How many of the rows an earlier import had. */
  get repeatedRows(): number {
    return this.#known.at(-1)?.rows ?? 0;
  }

  get parts(): Part[] {
    const whole = { rows: this.rows, digest: this.#digest() };
    return this.repeatedRows === this.rows ? this.#known : [...this.#known, whole];
  }

  async see(rows: Row[]): Promise<void> {
    for (const row of rows) {
      // A line that was only half written may be whole the next time.
      if ("problem" in row) continue;
      this.#pending += textOf(row);
      if (++this.rows === 1) await this.#recall();
      if (this.#earlierLengths.has(this.rows)) this.#known = this.#earlier.get(this.#digest()) ?? this.#known;
    }
    this.#flush();
  }

  async #recall(): Promise<void> {
    this.origin = this.#digest();
    for (const { parts } of await this.history(this.origin)) {
      const { rows, digest } = parts.at(-1)!;
      this.#earlierLengths.add(rows);
      if (!this.#earlier.has(digest)) this.#earlier.set(digest, parts);
    }
  }

  #flush(): void {
    this.#hash.update(this.#pending);
    this.#pending = "";
  }

  #digest(): string {
    this.#flush();
    return this.#hash.copy().digest("base64url").slice(0, 22);
  }
}
