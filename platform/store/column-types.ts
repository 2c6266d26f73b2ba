// How each kind of column is written in ClickHouse's Native format.
import { ByteWriter, type Allocate } from "./byte-writer.js";

/** Takes a column's values a few at a time, so that they need not be kept until its end. */
export interface ColumnWriter<Value> {
  add(values: ArrayLike<Value>): void;
  addRuns?(runs: Runs<Value>): void;
  finish(): Uint8Array[];
}

export interface ColumnType<Value> {
  /** As declared in the block. ClickHouse converts it to the table's type where they differ. */
  name: string;
  writer(allocate?: Allocate): ColumnWriter<Value>;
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

/** For a type whose column is its values one after another. */
function flatType<Value>(
  name: string,
  write: (out: ByteWriter, values: ArrayLike<Value>) => void,
  writeRuns?: (out: ByteWriter, runs: Runs<Value>) => void,
): ColumnType<Value> {
  return {
    name,
    writer(allocate) {
      const out = new ByteWriter(allocate);
      return {
        add: (values) => write(out, values),
        addRuns: writeRuns && ((runs) => writeRuns(out, runs)),
        finish: () => out.finish(),
      };
    },
  };
}

export const text = flatType<string>("String", (out, values) => {
  for (let row = 0; row < values.length; row++) out.text(values[row]);
});

const CLOSING_BRACE = 0x7d;

/** A JSON object, given as its bytes without the closing brace. That is how the log holds the part that is stored. */
export const openObject = flatType<Uint8Array>("String", (out, values) => {
  for (let row = 0; row < values.length; row++) {
    out.varint(values[row].length + 1);
    out.copy(values[row]);
    out.uint8(CLOSING_BRACE);
  }
});

export const uint8 = flatType<number>("UInt8", (out, values) => out.array(new Uint8Array(values)));

export const int8 = flatType<number>("Int8", (out, values) => out.array(new Int8Array(values)));

export const int64 = flatType<number>("Int64", (out, values) => {
  for (let row = 0; row < values.length; row++) out.int64(values[row]);
});

export const uint64 = flatType<bigint>(
  "UInt64",
  (out, values) => out.array(BigUint64Array.from(values)),
  (out, { values, rows, length }) =>
    // In halves, since V8 is slow to fill an array with a bigint.
    out.filled(8 * length, ({ buffer, byteOffset }) => {
      const column = new Int32Array(buffer, byteOffset, 2 * length);
      const halves = new Int32Array(new BigUint64Array(values).buffer);
      for (let run = 0, at = 0; run < values.length; run++) {
        for (const end = at + 2 * rows[run]; at < end; at += 2) {
          column[at] = halves[2 * run];
          column[at + 1] = halves[2 * run + 1];
        }
      }
    }),
);

export const float64 = flatType<number>("Float64", (out, values) => {
  if (values instanceof Float64Array) return out.array(values);
  for (let row = 0; row < values.length; row++) out.float64(values[row]);
});

const SHARED_DICTIONARIES_VERSION = 1;
/** The dictionary comes with the block, and replaces any earlier one. */
const OWN_DICTIONARY = (1 << 9) | (1 << 10);
const BYTE_INDEXES = 0;
const WORD_INDEXES = 2;

function writeLabels(out: ByteWriter, { values, rows, length }: Runs<string>): void {
  const dictionary = new Map([...new Set(values)].map((value, index) => [value, index]));
  const fitsByte = dictionary.size < 255;
  out.int64(SHARED_DICTIONARIES_VERSION);
  out.int64(OWN_DICTIONARY | (fitsByte ? BYTE_INDEXES : WORD_INDEXES));
  out.int64(dictionary.size);
  for (const value of dictionary.keys()) out.text(value);
  out.int64(length);
  out.filled((fitsByte ? 1 : 4) * length, (column) => {
    const indexes = fitsByte ? column : new Uint32Array(column.buffer, column.byteOffset, length);
    for (let run = 0, row = 0; run < values.length; run++) {
      const index = dictionary.get(values[run])!;
      if (rows[run] === 1) indexes[row++] = index;
      else indexes.fill(index, row, (row += rows[run]));
    }
  });
}

/** Text with few distinct values. Not for use inside an array. */
export const label: ColumnType<string> = {
  name: "LowCardinality(String)",
  writer(allocate) {
    const all = new Runs<string>();
    return {
      add(values) {
        for (let row = 0; row < values.length; row++) all.add(values[row], 1);
      },
      addRuns: ({ values, rows }) => values.forEach((value, run) => all.add(value, rows[run])),
      finish() {
        const out = new ByteWriter(allocate);
        writeLabels(out, all);
        return out.finish();
      },
    };
  },
};

/** Where each row's elements end, and then all the elements. */
export function arrayOf<Element>(element: ColumnType<Element>): ColumnType<readonly Element[]> {
  return {
    name: `Array(${element.name})`,
    writer(allocate) {
      const ends = new ByteWriter(allocate);
      const elements = element.writer(allocate);
      let count = 0;
      return {
        add(lists) {
          for (let row = 0; row < lists.length; row++) {
            elements.add(lists[row]);
            ends.int64((count += lists[row].length));
          }
        },
        finish: () => [...ends.finish(), ...elements.finish()],
      };
    },
  };
}

/** Where each row's entries end, then all the keys, and then all the values. */
export const textMap: ColumnType<ReadonlyMap<string, string>> = {
  name: "Map(String, String)",
  writer(allocate) {
    const [ends, keys, values] = [0, 1, 2].map(() => new ByteWriter(allocate));
    const addEntry = (value: string, key: string): void => {
      keys.text(key);
      values.text(value);
    };
    let count = 0;
    return {
      add(maps) {
        for (let row = 0; row < maps.length; row++) {
          maps[row].forEach(addEntry);
          ends.int64((count += maps[row].size));
        }
      },
      finish: () => [ends, keys, values].flatMap((out) => out.finish()),
    };
  },
};

/** A sample in the order that `first` and `last` use: by its time, then by its arrival. */
export const timedValue: CompoundType<"time" | "arrival" | "value"> = {
  name: "Tuple(Float64, Float64, Float64)",
  writeFields(out, { time, arrival, value }) {
    for (const field of [time, arrival, value]) out.array(field);
  },
};

/** A sum with its rounding error, so that merging partial sums in any order gives the same total. */
export const compensatedSum: CompoundType<"sum" | "sumError"> = {
  name: "AggregateFunction(sumKahan, Float64)",
  writeFields(out, { sum, sumError }) {
    for (let row = 0; row < sum.length; row++) {
      out.float64(sum[row]);
      out.float64(sumError[row]);
    }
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
