// Times, steps and indexes, each as its difference from the one before.
import { foldSign, MAX_DIFFERENCE, unfoldSign, type StreamReader, type StreamWriter } from "./streams.js";

type Column = Float64Array | Uint32Array;

/** In place of a unit, for a column that is kept as doubles. */
const NO_UNIT = 0;
/** A second. */
const LARGEST_UNIT = 1_000_000;

/** The largest power of ten that divides every difference. Most senders give whole seconds or milliseconds. */
function unitOf(column: Column): number {
  let unit = LARGEST_UNIT;
  for (let row = 0; row < column.length; row++) {
    const value = column[row];
    const difference = row === 0 ? 0 : value - column[row - 1];
    if (!Number.isSafeInteger(value) || Object.is(value, -0) || Math.abs(difference) >= MAX_DIFFERENCE)
      return NO_UNIT;
    while (unit > 1 && Math.round(difference / unit) * unit !== difference) unit /= 10;
  }
  return unit;
}

export function packWholeNumbers(column: Column, stream: StreamWriter): void {
  const unit = unitOf(column);
  stream.whole(unit);
  for (let row = 0; row < column.length; row++) {
    if (row === 0 || unit === NO_UNIT) stream.double(column[row]);
    else stream.whole(foldSign((column[row] - column[row - 1]) / unit));
  }
}

/** Fills `column`. */
export function unpackWholeNumbers<Filled extends Column>(column: Filled, stream: StreamReader): Filled {
  const unit = stream.whole();
  for (let row = 0; row < column.length; row++) {
    if (row === 0 || unit === NO_UNIT) column[row] = stream.double();
    else column[row] = column[row - 1] + unfoldSign(stream.whole()) * unit;
  }
  return column;
}
