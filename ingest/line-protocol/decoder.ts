import type { Batch } from "../../platform/log/batch.js";
import type { EncodedKey } from "../../platform/log/encoded-key.js";
import { quote } from "../../schemas/common/errors.js";
import { fromWireNumber } from "../../schemas/common/json.js";
import { limits } from "../../schemas/common/limits.js";
import { findLineage, takeSampleLineage, type SampleLineage } from "../../schemas/traces/lineage.js";
import type { EventRecord } from "../../schemas/log/records.js";
import { isStorableTime, type Micros } from "../../schemas/common/time.js";
import type { Expansion } from "../receiving/expansion.js";
import { lineageProblem, recordBytes, recordSizeProblem } from "../receiving/item-limits.js";
import type { Outcome } from "../receiving/outcome.js";
import { KnownLines } from "./known-lines.js";
import { fieldValueEnd, readFieldValue, readTimestamp, type Precision } from "./numbers.js";
import { LineSeries } from "./series.js";
import * as syntax from "./syntax.js";
import { COMMA, EQUALS, HASH, NEWLINE, Problem, QUOTE } from "./syntax.js";

const BYTE_ORDER_MARK = Buffer.from("\ufeff");
/** On average, for each line. */
const GROUP_FROM_FIELDS = 3;
const VALUE = Buffer.from("value");
const STEP = Buffer.from("step");
const INTEGER_MARK = "i".charCodeAt(0);
const NON_FINITE_FIELD = "value_non_finite";

/** Of the last body. The next is likely to be much the same. */
let lastSamplesPerByte = 0;
const MOST_EXPECTED_SAMPLES = 200_000;

/** Reads one body. A line is kept whole or refused whole, so its fields wait here until its end is read. */
export class LineDecoder {
  readonly #series: LineSeries;
  readonly #known: KnownLines;
  #at = 0;
  /** Where the name of each number field begins and ends. */
  readonly #nameStarts: number[] = [];
  readonly #nameEnds: number[] = [];
  readonly #keys: EncodedKey[] = [];
  readonly #values: number[] = [];
  #numberCount = 0;
  #strings: Map<string, string> | undefined;
  /** The place among the numbers of the field "value", and of an integer field "step". */
  #valueIndex = -1;
  #stepIndex = -1;

  constructor(
    private readonly body: Buffer,
    private readonly precision: Precision,
    private readonly batch: Batch,
    private readonly outcome: Outcome,
    expansion: Expansion,
  ) {
    this.#series = new LineSeries(body, expansion);
    this.#known = new KnownLines(body, precision, batch);
  }

  decode(): void {
    const { body } = this;
    const { samples } = this.batch;
    if (body.subarray(0, BYTE_ORDER_MARK.length).equals(BYTE_ORDER_MARK)) this.#at = BYTE_ORDER_MARK.length;
    samples.expect(Math.min(Math.ceil(body.length * lastSamplesPerByte * 1.05), MOST_EXPECTED_SAMPLES));
    this.#readLines();
    samples.keys.inGroups = samples.length >= this.outcome.accepted * GROUP_FROM_FIELDS;
    lastSamplesPerByte = samples.length / Math.max(1, body.length);
  }

  #readLines(): void {
    const { body } = this;
    for (let line = 0; this.#at < body.length; line++, this.#at++) {
      line += this.#takeKnownLines();
      const start = syntax.skipBlanks(body, this.#at);
      if (syntax.isLineEnd(body, start) || body[start] === HASH) {
        this.#at = syntax.nextNewline(body, start);
        continue;
      }
      const problem = this.#readLine(start);
      if (problem === undefined) this.#accept(start);
      else this.#reject(line, start, problem);
      if (problem !== undefined || this.#strings !== undefined) line += this.#newlinesSince(start);
    }
  }

  #takeKnownLines(): number {
    const taken = this.#known.takeFrom(this.#at);
    this.outcome.accepted += taken;
    this.#at = this.#known.stoppedAt;
    return taken;
  }

  #accept(start: number): void {
    this.outcome.accepted++;
    const mayHaveStep = this.#numberCount === 2 && this.#valueIndex !== -1;
    if (mayHaveStep || this.#strings !== undefined || this.#series.lineage !== undefined) return;
    this.#known.remember(start, this.#nameStarts, this.#nameEnds, this.#keys.slice(0, this.#numberCount));
  }

  #readLine(start: number): Problem | undefined {
    this.#numberCount = 0;
    this.#strings = undefined;
    this.#valueIndex = this.#stepIndex = -1;
    const end = syntax.seriesEnd(this.body, start);
    this.#at = syntax.skipBlanks(this.body, end);
    if (syntax.isLineEnd(this.body, this.#at)) {
      return new Problem("missing fields. Add a space and at least one field, such as value=1");
    }
    return this.#series.moveTo(start, end) ?? this.#readFields() ?? this.#readTimeAndKeep();
  }

  #readFields(): Problem | undefined {
    const { body } = this;
    for (let count = 0; count < limits.measurementsPerEvent; count++) {
      const start = this.#at;
      const expected = this.#series.expectedKey(start);
      const equals = expected === undefined ? syntax.keyEnd(body, start) : this.#series.equals;
      if (equals === start || body[equals] !== EQUALS) {
        return new Problem(
          "invalid field format. Write key=value, with a backslash before a space in a name",
        );
      }
      const isString = body[equals + 1] === QUOTE;
      const problem = isString ? this.#readString(start, equals) : this.#readNumber(start, equals, expected);
      if (problem !== undefined || body[this.#at] !== COMMA) return problem;
      this.#at++;
    }
    return new Problem(`there are over ${limits.measurementsPerEvent} fields. Split the line`);
  }

  #readNumber(start: number, equals: number, expected?: EncodedKey): Problem | undefined {
    const { body } = this;
    const value = readFieldValue(body, equals + 1);
    this.#at = fieldValueEnd;
    if (value === undefined) {
      const field = quote(body.toString("utf8", start, this.#at));
      return new Problem(`invalid field ${field}. Send a 64-bit number, a boolean or text in double quotes`);
    }
    const key = expected ?? this.#series.keyOfField(start, equals);
    if (key instanceof Problem) return key;
    this.#nameStarts[this.#numberCount] = start;
    this.#nameEnds[this.#numberCount] = equals;
    if (this.#isField(VALUE, start, equals)) this.#valueIndex = this.#numberCount;
    else if (this.#isField(STEP, start, equals) && body[this.#at - 1] === INTEGER_MARK)
      this.#stepIndex = this.#numberCount;
    this.#keys[this.#numberCount] = key;
    this.#values[this.#numberCount++] = value;
    return undefined;
  }

  #isField(name: Buffer, start: number, end: number): boolean {
    if (end - start !== name.length) return false;
    for (let index = 0; index < name.length; index++)
      if (this.body[start + index] !== name[index]) return false;
    return true;
  }

  #readString(start: number, equals: number): Problem | undefined {
    const closing = syntax.closingQuote(this.body, equals + 1);
    if (closing === -1) return new Problem("unbalanced quotes. Close the string");
    this.#at = closing + 1;
    if (this.body[this.#at] !== COMMA && this.body[this.#at] > syntax.SPACE) {
      return new Problem("text follows a closing quote. Put a backslash before a quote inside a string");
    }
    const key = syntax.readText(this.body, start, equals);
    if (key instanceof Problem) return key;
    const text = syntax.readText(this.body, equals + 2, closing);
    if (text instanceof Problem) return text;
    (this.#strings ??= new Map()).set(syntax.unescapeName(key), syntax.unescapeString(text));
    return undefined;
  }

  #readTimeAndKeep(): Problem | undefined {
    const { body } = this;
    const start = syntax.skipBlanks(body, this.#at);
    if (syntax.isLineEnd(body, start)) {
      this.#at = start;
      this.outcome.usedReceiveTime = true;
      return this.#keep(this.batch.now());
    }
    const end = syntax.wordEnd(body, start);
    const time = readTimestamp(body, start, end, this.precision);
    this.#at = syntax.skipBlanks(body, end);
    if (Number.isNaN(time) || !syntax.isLineEnd(body, this.#at)) {
      return new Problem("bad timestamp. End the line with one whole number, or with its fields");
    }
    if (isStorableTime(time)) return this.#keep(time);
    return new Problem('the time is outside the years 1900 to 2249. Check the "precision" parameter');
  }

  #keep(time: Micros): Problem | undefined {
    let { lineage } = this.#series;
    if (this.#strings !== undefined) {
      const unnamed = this.#takeNonFinite(this.#strings);
      if (unnamed !== undefined) return unnamed;
      const idsInFields = takeSampleLineage(this.#strings);
      if (idsInFields !== undefined) lineage = { ...idsInFields, ...lineage };
      const problem = lineageProblem(lineage) ?? this.#keepStrings(this.#strings, time, lineage);
      if (problem !== undefined) return new Problem(problem);
    }
    const step = this.#loneValuesStep();
    const details = step === undefined ? lineage && { lineage } : { lineage, step };
    for (let field = 0; field < this.#numberCount; field++) {
      this.batch.addSample(this.#keys[field], time, this.#values[field], details);
    }
    return undefined;
  }

  /** InfluxDB has no NaN or infinity, so an export writes such a value as text. */
  #takeNonFinite(strings: Map<string, string>): Problem | undefined {
    const value = fromWireNumber(strings.get(NON_FINITE_FIELD));
    if (value === undefined || this.#valueIndex !== -1) return undefined;
    const key = this.#series.keyOfName("value");
    if (key instanceof Problem) return key;
    strings.delete(NON_FINITE_FIELD);
    this.#valueIndex = this.#numberCount++;
    this.#keys[this.#valueIndex] = key;
    this.#values[this.#valueIndex] = value;
    return undefined;
  }

  /** `value=0.5,step=3i` is how an export writes a step. Like any field, "step" is also a metric of its own. */
  #loneValuesStep(): number | undefined {
    if (this.#stepIndex === -1 || this.#valueIndex === -1 || this.#numberCount !== 2) return undefined;
    const step = this.#values[this.#stepIndex];
    return Number.isSafeInteger(step) && step >= 0 ? step : undefined;
  }

  #keepStrings(strings: Map<string, string>, time: Micros, ids?: SampleLineage): string | undefined {
    if (strings.size === 0 && this.#numberCount > 0) return undefined;
    const tagSet = this.#series.tagSet();
    const tags = Object.fromEntries(tagSet.tags);
    const metadata = Object.fromEntries(strings);
    const event: EventRecord = {
      // An event is counted in a metric of its own name, which must not be that of the field "value".
      name: `${tagSet.measurement}.text`,
      time,
      severity: "info",
      measurements: {},
      metadata,
      tags,
      lineage: findLineage(ids, tags, metadata),
    };
    const problem = lineageProblem(event.lineage) ?? recordSizeProblem(recordBytes(event));
    if (problem === undefined) this.batch.add("events", event);
    return problem;
  }

  #reject(line: number, start: number, problem: Problem): void {
    this.#at = syntax.badLineEnd(this.body, start);
    const isKept = this.outcome.rejected < limits.deadLettersPerRequest;
    const text = isKept ? this.body.toString("utf8", start, this.#at) : "";
    const shown = text.length > 200 ? `${text.slice(0, 197)}...` : text;
    this.outcome.reject(line, `unable to parse '${shown}' (line ${line + 1}): ${problem.message}.`, text);
  }

  #newlinesSince(start: number): number {
    let count = 0;
    for (let at = start; at < this.#at; at++) if (this.body[at] === NEWLINE) count++;
    return count;
  }
}
