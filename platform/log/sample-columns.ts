import type { SampleLineage } from "../../schemas/traces/lineage.js";
import type { SeriesKey } from "../../schemas/metrics/series.js";
import type { Micros } from "../../schemas/common/time.js";
import type { EncodedKey, KeyGroup } from "./encoded-key.js";
import { KeyList } from "./key-list.js";

export const NO_STEP = -1;

/** What only some samples have. */
export interface SampleDetails {
  step?: number;
  /** When a running total or a delta began. */
  start?: Micros;
  lineage?: SampleLineage;
  /** The sender's id, which makes a resend harmless. */
  id?: string;
}

export interface NumberColumns {
  /** Indexes into the batch's keys. */
  series: Uint32Array;
  /** Each sample's place in its request. */
  orders: Uint32Array;
  times: Float64Array;
  values: Float64Array;
  steps?: Float64Array;
  starts?: Float64Array;
}

/** Small enough for V8 to keep on its heap, which makes a request of one event cheap. */
const FIRST_CAPACITY = 8;

function resized<Column extends Uint32Array | Float64Array>(
  column: Column,
  capacity: number,
  absent = 0,
): Column {
  const larger = new (column.constructor as new (length: number) => Column)(capacity);
  larger.set(column);
  if (absent !== 0) larger.fill(absent, column.length);
  return larger;
}

function setCell<T>(column: (T | null)[], row: number, value: T): void {
  while (column.length < row) column.push(null);
  column.push(value);
}

/** Samples as columns. A column may be longer than `length`; an optional one is missing until a sample needs it. */
export class SampleColumns implements NumberColumns {
  keys = new KeyList();
  length = 0;
  series: Uint32Array = new Uint32Array(FIRST_CAPACITY);
  orders: Uint32Array = new Uint32Array(FIRST_CAPACITY);
  times: Float64Array = new Float64Array(FIRST_CAPACITY);
  values: Float64Array = new Float64Array(FIRST_CAPACITY);
  steps?: Float64Array;
  starts?: Float64Array;
  /** These two may end early. */
  lineages: (SampleLineage | null)[] = [];
  ids: (string | null)[] = [];

  push(
    key: EncodedKey | SeriesKey,
    time: Micros,
    value: number,
    order: number,
    details?: SampleDetails,
  ): void {
    const row = this.length++;
    if (row === this.values.length) this.#grow();
    this.series[row] = this.keys.add(key);
    this.orders[row] = order;
    this.times[row] = time;
    this.values[row] = value;
    if (details !== undefined) this.#setDetails(row, details);
  }

  /** A sample of each of a group's own keys, all at one time, with the orders from `order` on. */
  pushGroup(group: KeyGroup, time: Micros, values: Float64Array, order: number): void {
    const count = group.keys.length;
    const first = this.keys.addGroup(group);
    while (this.length + count > this.values.length) this.#grow();
    for (let index = 0, row = this.length; index < count; index++, row++) {
      this.series[row] = first === -1 ? this.keys.add(group.keys[index]) : first + index;
      this.orders[row] = order + index;
      this.times[row] = time;
      this.values[row] = values[index];
    }
    this.length += count;
  }

  /** Makes room at once for so many samples, which growing step by step would copy and overshoot. */
  expect(rows: number): void {
    if (rows > this.values.length) this.#grow(rows);
  }

  /** Whether any sample has more than a series, a time and a value. */
  get hasDetails(): boolean {
    return (
      this.steps !== undefined || this.starts !== undefined || this.lineages.length + this.ids.length > 0
    );
  }

  /** Some rows, without their details. They share their memory with these. */
  slice(from: number, to: number): SampleColumns {
    const part = new SampleColumns();
    part.keys.inGroups = this.keys.inGroups;
    part.length = to - from;
    part.orders = this.orders.subarray(from, to);
    part.times = this.times.subarray(from, to);
    part.values = this.values.subarray(from, to);
    part.series = new Uint32Array(part.length);
    for (let row = from; row < to; row++)
      part.series[row - from] = part.keys.add(this.keys.encodedAt(this.series[row]));
    return part;
  }

  keyAt(row: number): SeriesKey {
    return this.keys.at(this.series[row]);
  }

  detailsAt(row: number): SampleDetails {
    const step = this.steps?.[row] ?? NO_STEP;
    return {
      step: step === NO_STEP ? undefined : step,
      start: this.starts?.[row] || undefined,
      lineage: this.lineages[row] ?? undefined,
      id: this.ids[row] ?? undefined,
    };
  }

  #setDetails(row: number, { step, start, lineage, id }: SampleDetails): void {
    if (step !== undefined) (this.steps ??= new Float64Array(this.values.length).fill(NO_STEP))[row] = step;
    if (start !== undefined) (this.starts ??= new Float64Array(this.values.length))[row] = start;
    if (lineage !== undefined) setCell(this.lineages, row, lineage);
    if (id !== undefined) setCell(this.ids, row, id);
  }

  #grow(expected = this.keys.expected): void {
    const rows = this.values.length;
    const capacity = expected > rows ? expected : rows * (rows < 2048 ? 16 : 4);
    this.series = resized(this.series, capacity);
    this.orders = resized(this.orders, capacity);
    this.times = resized(this.times, capacity);
    this.values = resized(this.values, capacity);
    this.steps &&= resized(this.steps, capacity, NO_STEP);
    this.starts &&= resized(this.starts, capacity);
  }
}
