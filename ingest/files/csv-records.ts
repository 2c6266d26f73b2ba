import { finished } from "node:stream/promises";
import { parse, type CsvError, type Parser } from "csv-parse";
import { CupelError } from "../../schemas/common/errors.js";
import { fileLimits } from "../../schemas/files/files.js";

export interface CsvRecord {
  line: number;
  cells: string[];
}

export const lenientCsv = { relax_column_count: true, relax_quotes: true, record_delimiter: "\n" } as const;

function lineBreaksIn(cells: string[]): number {
  return cells.reduce(
    (count, cell) => (cell.includes("\n") ? count + cell.split("\n").length - 1 : count),
    0,
  );
}

/** Turns whole lines into records. Up to the first quote a split is all it takes, and is several times faster. */
class RecordReader {
  #line = 1;
  #records: CsvRecord[] = [];
  #parser?: Parser;

  constructor(private readonly delimiter: string) {}

  async read(text: string): Promise<CsvRecord[]> {
    if (this.#parser === undefined && !text.includes('"')) {
      const lines = text.slice(0, -1).split("\n");
      return lines.map((line) => ({ line: this.#line++, cells: line.split(this.delimiter) }));
    }
    const parser = (this.#parser ??= this.#start(text));
    const error = await new Promise((resolve) => parser.write(text, resolve));
    if (error) this.#refuse(error as CsvError);
    return this.#take();
  }

  async end(): Promise<CsvRecord[]> {
    if (this.#parser !== undefined) await finished(this.#parser.end()).catch((error) => this.#refuse(error));
    return this.#take();
  }

  #start(text: string): Parser {
    const { delimiter } = this;
    const ltrim = delimiter.trim() !== "" && text.includes(`${delimiter} "`);
    const parser = parse({ ...lenientCsv, delimiter, ltrim, max_record_size: fileLimits.rowCharacters });
    parser.on("readable", () => this.#drain());
    // Errors come through `write` and `finished`.
    return parser.on("error", () => undefined);
  }

  #drain(): void {
    for (let cells = this.#parser?.read(); cells; cells = this.#parser?.read()) {
      this.#records.push({ line: this.#line, cells });
      this.#line += 1 + lineBreaksIn(cells);
    }
  }

  #take(): CsvRecord[] {
    this.#drain();
    return this.#records.splice(0);
  }

  #refuse(cause: CsvError): never {
    this.#drain();
    const message = `The row at line ${this.#line} opens a quote that is not closed. Close it, or write it twice.`;
    throw new CupelError("invalid_body", message, { cause });
  }
}

export async function* csvRecords(
  lines: AsyncIterable<string>,
  delimiter: string,
): AsyncGenerator<CsvRecord[]> {
  const reader = new RecordReader(delimiter);
  for await (const text of lines) yield await reader.read(text);
  yield await reader.end();
}
