import { CupelError } from "../../schemas/common/errors.js";
import { fileLimits, type ImportOptions } from "../../schemas/files/files.js";
import { seriesKinds } from "../../schemas/metrics/series.js";
import { HYPERPARAMETER, normalName, stepNames, UTTERANCE } from "./column-names.js";
import { dateOrders, isTimeOfDay, readingsOf } from "./dates.js";
import { isGap, spellingOf, type Spelling } from "./numbers.js";
import type { Cell, TableRow } from "./rows.js";
import { splitUnit } from "./units.js";

export interface Sighting {
  line: number;
  text: string;
}

type TextClass = "dates" | "clocks" | "booleans" | "texts" | "kinds" | "placeholders";

export const BOOLEAN = /^(true|false)$/i;

const LONGEST_LABEL = 200;
/** The words that make a text prose, and those that do in a column such as `prompt`. */
const WORDS_OF_PROSE = 8;
const WORDS_OF_UTTERANCE = 4;

/** All that a file's rows say about one column. */
export class ColumnSurvey {
  readonly normalName: string;
  readonly isHyperparameter: boolean;
  numbers = 0;
  dates = 0;
  clocks = 0;
  booleans = 0;
  texts = 0;
  kinds = 0;
  /** Cells such as "N/A", which are gaps among numbers and words among text. */
  placeholders = 0;
  first?: Sighting;
  firstText?: Sighting;
  readonly spellings: Partial<Record<Spelling, Sighting>> = {};
  hasPercent = false;
  hasLeadingZero = false;
  /** For each of `dateOrders`, the first date that it cannot read. */
  readonly againstOrder: (Sighting | undefined)[] = [];
  /** The first date whose meaning depends on the order. */
  ambiguousDate?: Sighting;
  /** Where each unit first follows a number. */
  readonly units = new Map<string, Sighting>();
  firstProse?: Sighting;
  /** From each number to the next. They are followed only while the column has whole numbers alone. */
  rises = 0;
  stays = 0;
  falls = 0;
  /** Another run may begin wherever the step does not rise from one of this column's cells to the next. */
  changesBetweenRuns = false;
  changesWithinRun = false;
  #lastWhole?: number;
  #last?: { cell: Cell; step: number };
  #lastText?: { text: string; counter: TextClass };

  constructor(readonly name: string) {
    this.normalName = normalName(name);
    this.isHyperparameter = HYPERPARAMETER.test(this.normalName);
  }

  get values(): number {
    return this.numbers + this.dates + this.clocks + this.booleans + this.texts + this.kinds;
  }

  get isNumeric(): boolean {
    return this.numbers > 0 && 2 * this.numbers >= this.values;
  }

  get isWhole(): boolean {
    return this.numbers === this.values && Object.keys(this.spellings).join() === "whole";
  }

  see(cell: Cell, line: number, step: number): void {
    if (this.isHyperparameter) this.#follow(cell, step);
    if (typeof cell === "number")
      return this.#seeNumber(Number.isInteger(cell) ? "whole" : "unmarked", cell, line);
    if (cell === this.#lastText?.text) return void this[this.#lastText.counter]++;
    const spelling = spellingOf(cell);
    if (spelling === undefined) return this.#seeMeasureOrText(cell, line);
    this.#seeNumber(spelling, cell, line);
    if (spelling === "whole" && cell[0] === "0" && /^0\d/.test(cell)) this.hasLeadingZero = true;
    if (cell[cell.length - 1] === "%") this.hasPercent = true;
  }

  #seeNumber(spelling: Spelling, cell: Cell, line: number): void {
    this.numbers++;
    this.first ??= { line, text: String(cell) };
    this.spellings[spelling] ??= { line, text: String(cell) };
    if (spelling !== "whole") return;
    const whole = Number(cell);
    if (this.#lastWhole !== undefined) {
      if (whole > this.#lastWhole) this.rises++;
      else if (whole < this.#lastWhole) this.falls++;
      else this.stays++;
    }
    this.#lastWhole = whole;
  }

  #seeMeasureOrText(text: string, line: number): void {
    const measure = splitUnit(text);
    const spelling = measure && spellingOf(measure.number);
    if (measure === undefined || spelling === undefined) return this.#seeText(text, line);
    if (!this.units.has(measure.unit)) this.units.set(measure.unit, { line, text });
    this.#seeNumber(spelling === "whole" ? "unmarked" : spelling, text, line);
  }

  #isProse(text: string): boolean {
    if (text.length > LONGEST_LABEL || text.includes("\n")) return true;
    if (!text.includes(" ")) return false;
    return text.split(/ +/).length >= (UTTERANCE.test(this.normalName) ? WORDS_OF_UTTERANCE : WORDS_OF_PROSE);
  }

  #seeText(text: string, line: number): void {
    if (this.firstProse === undefined && this.#isProse(text)) this.firstProse = { line, text };
    this.#lastText = { text, counter: this.#classify(text, line) };
    this[this.#lastText.counter]++;
    if (this.#lastText.counter !== "placeholders") this.firstText ??= { line, text };
  }

  #classify(text: string, line: number): TextClass {
    if (isGap(text)) return "placeholders";
    if (BOOLEAN.test(text)) return "booleans";
    if ((seriesKinds as readonly string[]).includes(text)) return "kinds";
    const readings = readingsOf(text);
    if (readings.length === 0) return isTimeOfDay(text) ? "clocks" : "texts";
    readings.forEach((time, index) => {
      if (time === undefined) this.againstOrder[index] ??= { line, text };
    });
    const meanings = new Set(readings.filter((time) => time !== undefined));
    if (readings.length === dateOrders.length && meanings.size > 1) this.ambiguousDate ??= { line, text };
    return "dates";
  }

  #follow(cell: Cell, step: number): void {
    if (this.#last !== undefined && this.#last.cell !== cell) {
      if (step <= this.#last.step) this.changesBetweenRuns = true;
      else this.changesWithinRun = true;
    }
    this.#last = { cell, step };
  }
}

/** The first reading of a file. It keeps no rows, only the evidence on which the second reading rests. */
export class Survey {
  readonly columns = new Map<string, ColumnSurvey>();
  #names: string[] = [];
  #current: ColumnSurvey[] = [];
  #stepIndex = -1;

  constructor(private readonly options: ImportOptions) {}

  see({ line, names, cells }: TableRow): void {
    if (names !== this.#names) this.#lookUp(names);
    const step = Number(cells[this.#stepIndex]);
    for (let index = 0; index < cells.length; index++) {
      if (cells[index] !== "") this.#current[index].see(cells[index], line, step);
    }
  }

  #lookUp(names: string[]): void {
    this.#names = names;
    this.#current = names.map((name) => this.columns.get(name) ?? this.#add(name));
    const { step_column } = this.options;
    this.#stepIndex = this.#current.findIndex(({ name, normalName }) =>
      step_column === undefined ? stepNames.includes(normalName) : name === step_column,
    );
    if (this.#stepIndex === -1)
      this.#stepIndex = this.#current.findIndex(({ normalName }) => normalName === "epoch");
  }

  #add(name: string): ColumnSurvey {
    if (this.columns.size >= fileLimits.columns) {
      throw new CupelError(
        "invalid_body",
        `The file is over the limit of ${fileLimits.columns} columns. Split it.`,
      );
    }
    const column = new ColumnSurvey(name);
    this.columns.set(name, column);
    return column;
  }
}
