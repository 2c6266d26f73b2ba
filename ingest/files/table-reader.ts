import { LRUCache } from "lru-cache";
import type { Batch, SampleDetails } from "../../platform/log/batch.js";
import { EncodedKey } from "../../platform/log/encoded-key.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import type { ImportOptions } from "../../schemas/files/files.js";
import {
  isSampleLineageKey,
  storedId,
  takeSampleLineage,
  type SampleLineage,
} from "../../schemas/traces/lineage.js";
import {
  isDistributionKind,
  seriesKey,
  seriesProblem,
  type SeriesKind,
  type Tags,
} from "../../schemas/metrics/series.js";
import { isStorableTime, parseTime, type Micros } from "../../schemas/common/time.js";
import { lineageProblem } from "../receiving/item-limits.js";
import { isCompactDate, TimeReader } from "./dates.js";
import { isGap, readNumber } from "./numbers.js";
import type { ColumnPlan } from "./plan.js";
import { isTotalLabel, type Cell, type TableRow } from "./rows.js";
import { withPrefix } from "./sample-reader.js";
import { BOOLEAN } from "./survey.js";
import { readMeasure } from "./units.js";

const WIDE_ROW = 256;
const CACHED_KEY_CHARACTERS = 16 * 1024 * 1024;

/** What the metrics of one row share. */
interface Context extends SampleDetails {
  date?: Cell;
  clock?: Cell;
  name?: string;
  kind: SeriesKind;
  unit: string;
  /** Keys and values in turn. */
  tags: string[];
}

function refuse(message: string): never {
  throw new CupelError("invalid_event", `${message}.`);
}

function tagText(cell: Cell, { holds, decimal }: ColumnPlan): string {
  const text = String(cell);
  if (holds === "booleans") return text.toLowerCase();
  return holds === "numbers" && decimal === "comma" ? text.replace(",", ".") : text;
}

function readStep(cell: Cell, { name, decimal }: ColumnPlan): number {
  const step = readNumber(cell, decimal);
  if (step !== undefined && Number.isSafeInteger(step) && step >= 0) return step;
  return refuse(`${quote(name)} is ${quote(cell)}, but a step must be a whole number from 0`);
}

function readValue(cell: Cell, { decimal, unit }: ColumnPlan): number | undefined {
  const number = unit === undefined ? readNumber(cell, decimal) : readMeasure(cell, decimal, unit);
  return number ?? (BOOLEAN.test(String(cell)) ? Number(/t/i.test(String(cell))) : undefined);
}

/** The second reading of a file: rows to samples, as the plan says. */
export class TableReader {
  readonly #plans: Map<string, ColumnPlan>;
  readonly #time?: { plan: ColumnPlan; reader: TimeReader };
  readonly #tags: Tags;
  readonly #lineage?: SampleLineage;
  readonly #keys = new LRUCache<string, Map<string, EncodedKey>>({
    max: 5000,
    maxSize: CACHED_KEY_CHARACTERS,
    sizeCalculation: (_keys, identity) => identity.length * Math.max(this.#plans.size, 1),
  });
  #names: string[] = [];
  #current: ColumnPlan[] = [];

  constructor(
    plans: ColumnPlan[],
    private readonly options: ImportOptions,
  ) {
    this.#plans = new Map(plans.map((plan) => [plan.name, plan]));
    const plan = plans.find(({ role }) => role === "timestamp");
    this.#time = plan && { plan, reader: new TimeReader(plan.dateOrder, options) };
    this.#tags = new Map(Object.entries(options.tags ?? {}));
    this.#lineage = takeSampleLineage(this.#tags);
  }

  /** A row of a very wide file is mostly gaps, which would fill the memory while it waits for its batch. */
  withoutGaps(row: TableRow): TableRow {
    if (row.cells.length < WIDE_ROW) return row;
    const isKept = (_: Cell, index: number): boolean =>
      Boolean(row.cells[index]) || row.cells[index] === 0 || row.names[index] === this.#time?.plan.name;
    return { line: row.line, names: row.names.filter(isKept), cells: row.cells.filter(isKept) };
  }

  /** Adds a row's samples and counts them. A bad cell goes to `reject`; a row that is bad as a whole throws. */
  add(
    { names, cells }: TableRow,
    batch: Batch,
    defaultTime: Micros,
    reject: (message: string) => void,
  ): number {
    if (names !== this.#names) this.#current = (this.#names = names).map((name) => this.#plans.get(name)!);
    if (this.#current[0]?.role === "metric" && isTotalLabel(cells[0]))
      refuse("it is a row of totals. Remove it");
    const context = this.#contextOf(cells);
    const time = this.#timeOf(context) ?? defaultTime;
    const keys = this.#keysOf(context);
    let added = 0;
    for (let index = 0; index < cells.length; index++) {
      const plan = this.#current[index];
      if ((plan.role !== "metric" && plan.role !== "value") || isGap(cells[index])) continue;
      const value = readValue(cells[index], plan);
      const name = plan.role === "value" ? (context.name ?? "") : plan.key;
      const key = keys.get(name) ?? this.#newKey(name, context, keys);
      if (value === undefined) {
        reject(
          `${quote(plan.name)} is ${quote(cells[index])}, which is not a number. Mend it, or name the column in "ignore_columns".`,
        );
      } else if (typeof key === "string") {
        reject(`${key}.`);
      } else {
        batch.addSample(key, time, value, context);
        added++;
      }
    }
    return added;
  }

  #contextOf(cells: Cell[]): Context {
    const context: Context = { kind: this.options.kind ?? "gauge", unit: "", tags: [], step: undefined };
    for (let index = 0; index < cells.length; index++) {
      const cell = cells[index];
      const plan = this.#current[index];
      const { role, key } = plan;
      if (role === "metric" || cell === "" || (plan.holds !== "text" && isGap(cell))) continue;
      if (role === "step") context.step = /^nan$/i.test(String(cell)) ? undefined : readStep(cell, plan);
      else if (role === "timestamp") context.date = cell;
      else if (role === "time_of_day") context.clock = cell;
      else if (role === "name" || role === "unit") context[role] = String(cell);
      else if (role === "kind") context.kind = cell as SeriesKind;
      else if (role !== "tag" && role !== "lineage") continue;
      else if (isSampleLineageKey(key)) (context.lineage ??= {})[key] = storedId(key, String(cell));
      else context.tags.push(key, tagText(cell, plan));
    }
    if (this.#lineage !== undefined) context.lineage = { ...context.lineage, ...this.#lineage };
    const problem = lineageProblem(context.lineage);
    return problem === undefined ? context : refuse(problem);
  }

  #timeOf({ date, clock }: Context): Micros | undefined {
    if (this.#time === undefined) return undefined;
    const { plan } = this.#time;
    // A JSON row may leave the key out, as an event may.
    if (date === undefined && !this.#current.includes(plan)) return undefined;
    if (date === undefined) refuse(`${quote(plan.name)} is empty. Give the row a time`);
    const text = clock === undefined ? String(date) : `${date} ${clock}`;
    const time = this.#readTime(text);
    if (time !== undefined && isStorableTime(time)) return time;
    return refuse(
      `${quote(plan.name)} is ${quote(text)}, which is not a time from 1900 to 2249. Write it as 2026-04-03 10:00:00`,
    );
  }

  #readTime(text: string): Micros | undefined {
    const { plan, reader } = this.#time!;
    const guessesUnit = this.options.time_unit === undefined;
    if (text.includes(":") || (guessesUnit && isCompactDate(text))) return reader.fromDate(text);
    if (guessesUnit && /^\d+$/.test(text)) return parseTime(text);
    const number = readNumber(text, plan.decimal);
    return number === undefined ? reader.fromDate(text) : reader.fromNumber(number);
  }

  #keysOf({ kind, unit, tags }: Context): Map<string, EncodedKey> {
    const identity = kind + JSON.stringify(unit) + JSON.stringify(tags);
    let keys = this.#keys.get(identity);
    if (keys === undefined || keys.size > 100_000) this.#keys.set(identity, (keys = new Map()));
    return keys;
  }

  /** The key, or what is wrong with the series. */
  #newKey(name: string, context: Context, keys: Map<string, EncodedKey>): EncodedKey | string {
    const tags: Tags = new Map();
    for (let index = 0; index < context.tags.length; index += 2)
      tags.set(context.tags[index], context.tags[index + 1]);
    for (const [key, value] of this.#tags) tags.set(key, value);
    if (isDistributionKind(context.kind)) return `the kind ${context.kind} needs buckets. Use histogram`;
    const problem = seriesProblem(name, tags) ?? seriesProblem("unit", new Map([["unit", context.unit]]));
    if (problem !== undefined) return problem;
    const key = EncodedKey.of(seriesKey(withPrefix(name, this.options), context.kind, tags, context.unit));
    keys.set(name, key);
    return key;
  }
}
