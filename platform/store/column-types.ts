// How each kind of column is written in ClickHouse's Native format.
import type { ByteWriter } from "./byte-writer.js";

export interface ColumnType<Value> {
  /** As declared in the block. ClickHouse converts it to the table's type where they differ. */
  name: string;
  write(out: ByteWriter, values: ArrayLike<Value>): void;
  writeRuns?(out: ByteWriter, runs: Runs<Value>): void;
}

/** For values that have several numbers each. Such a column is given as an array for each of those. */
export interface CompoundType<Field extends string> {
  name: string;
  writeFields(out: ByteWriter, fields: Record<Field, Float64Array>): void;
}

/** A column in which equal values stand together, held as each value and its number of rows. */
export class Runs<Value> {
  readonly values: Value[] = [];
  readonly rows: number[] = [];
  length = 0;

  add(value: Value, rows: number): void {
    const last = this.values.length - 1;
    if (last >= 0 && this.values[last] === value) this.rows[last] += rows;
    else {
      this.values.push(value);
      this.rows.push(rows);
    }
    this.length += rows;
  }
}

export const text: ColumnType<string> = {
  name: "String",
  write(out, values) {
    for (let row = 0; row < values.length; row++) out.text(values[row]);
  },
};

export const uint8: ColumnType<number> = {
  name: "UInt8",
  write: (out, values) => out.array(new Uint8Array(values)),
};

export const int8: ColumnType<number> = {
  name: "Int8",
  write: (out, values) => out.array(new Int8Array(values)),
};

export const uint16: ColumnType<number> = {
  name: "UInt16",
  write: (out, values) => out.array(new Uint16Array(values)),
};

export const int64: ColumnType<number> = {
  name: "Int64",
  write(out, values) {
    for (let row = 0; row < values.length; row++) out.int64(values[row]);
  },
};

export const uint64: ColumnType<bigint> = {
  name: "UInt64",
  write: (out, values) => out.array(BigUint64Array.from(values)),
  writeRuns(out, { values, rows, length }) {
    const column = new BigUint64Array(length);
    let row = 0;
    values.forEach((value, run) => column.fill(value, row, (row += rows[run])));
    out.array(column);
  },
};

export const float64: ColumnType<number> = {
  name: "Float64",
  write: (out, values) => out.array(values instanceof Float64Array ? values : new Float64Array(values)),
};

const SHARED_DICTIONARIES_VERSION = 1;
/** The dictionary comes with the block, and replaces any earlier one. */
const OWN_DICTIONARY = (1 << 9) | (1 << 10);
const BYTE_INDEXES = 0;
const WORD_INDEXES = 2;

function writeLabels(out: ByteWriter, { values, rows, length }: Runs<string>): void {
  const dictionary = new Map([...new Set(values)].map((value, index) => [value, index]));
  const fitsByte = dictionary.size < 255;
  const indexes = fitsByte ? new Uint8Array(length) : new Uint32Array(length);
  let row = 0;
  values.forEach((value, run) => indexes.fill(dictionary.get(value)!, row, (row += rows[run])));

  out.int64(SHARED_DICTIONARIES_VERSION);
  out.int64(OWN_DICTIONARY | (fitsByte ? BYTE_INDEXES : WORD_INDEXES));
  out.int64(dictionary.size);
  for (const value of dictionary.keys()) out.text(value);
  out.int64(length);
  out.array(indexes);
}

/** Text with few distinct values. Not for use inside an array. */
export const label: ColumnType<string> = {
  name: "LowCardinality(String)",
  write(out, values) {
    const runs = new Runs<string>();
    for (let row = 0; row < values.length; row++) runs.add(values[row], 1);
    writeLabels(out, runs);
  },
  writeRuns: writeLabels,
};

/** Writes where each row's elements end, and gives all the elements in one list. */
function writeOffsets<Element>(out: ByteWriter, rows: ArrayLike<Iterable<Element>>): Element[] {
  const elements: Element[] = [];
  for (let row = 0; row < rows.length; row++) {
    for (const element of rows[row]) elements.push(element);
    out.int64(elements.length);
  }
  return elements;
}

export function arrayOf<Element>(element: ColumnType<Element>): ColumnType<readonly Element[]> {
  return {
    name: `Array(${element.name})`,
    write: (out, values) => element.write(out, writeOffsets(out, values)),
  };
}

export const textMap: ColumnType<Iterable<readonly [string, string]>> = {
  name: "Map(String, String)",
  write(out, values) {
    const entries = writeOffsets(out, values);
    for (const [key] of entries) out.text(key);
    for (const [, value] of entries) out.text(value);
  },
};

/** A sample in the order that `first` and `last` use: by its time, then by its arrival. */
export const timedValue: CompoundType<"time" | "arrival" | "value"> = {
  name: "Tuple(Float64, Float64, Float64)",
  writeFields(out, { time, arrival, value }) {
    for (const field of [time, arrival, value]) out.array(field);
  },
};

function interleaved(firsts: Float64Array, seconds: Float64Array): Float64Array {
  const pairs = new Float64Array(2 * firsts.length);
  for (let row = 0; row < firsts.length; row++) {
    pairs[2 * row] = firsts[row];
    pairs[2 * row + 1] = seconds[row];
  }
  return pairs;
}

/** A sum with its rounding error, so that merging partial sums in any order gives the same total. */
export const compensatedSum: CompoundType<"sum" | "sumError"> = {
  name: "AggregateFunction(sumKahan, Float64)",
  writeFields(out, { sum, sumError }) {
    out.array(interleaved(sum, sumError));
  },
};

/** Welford's state, which stays accurate for a small spread on large values. */
export const spread: CompoundType<"count" | "mean" | "squaredDeviations"> = {
  name: "AggregateFunction(varPopStable, Float64)",
  writeFields(out, { count, mean, squaredDeviations }) {
    for (let row = 0; row < count.length; row++) {
      out.varint(count[row]);
      out.float64(mean[row]);
      out.float64(squaredDeviations[row]);
    }
  },
};
