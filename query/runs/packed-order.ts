// Orders of several columns as one number, which ClickHouse compares far faster than a tuple.
import { sql, type Sql } from "../../platform/store/sql.js";

/** Sorts as `(high, low)` does, for two Int64. */
export function packed(high: Sql, low: Sql): Sql {
  return sql`(bitShiftLeft(toInt128(${high}), 64) + ${low})`;
}

/** An Int64 that sorts as a double does. A negative double's bits count the other way. */
export function orderedBits(value: Sql): Sql {
  const bits = sql`reinterpretAsInt64(${value} + 0.)`;
  return sql`if(${bits} < 0, bitXor(${bits}, toInt64(0x7FFFFFFFFFFFFFFF)), ${bits})`;
}

/** Sorts the samples of one stretch of `width` steps as `(step, time, arrival)` does. */
export function stepOrder(origin: number, width: number): Sql {
  // A time takes 55 bits and an arrival 53, which leaves 19 for the step.
  if (width > 2 ** 19) return sql`(step, time, arrival)`;
  const offset = sql`toInt128((step - ${origin}) % ${width})`;
  return sql`bitShiftLeft(${offset}, 108) + bitShiftLeft(toInt128(time), 53) + arrival`;
}
