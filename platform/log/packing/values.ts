// Most measurements are short decimals that move little. Each is kept as the difference from the last of its series,
// counted in units of its last decimal place. A value is kept so only if dividing gives back its every bit.
import { foldSign, MAX_DIFFERENCE, unfoldSign, type StreamReader, type StreamWriter } from "./streams.js";

const SCALES = [1, 10, 100, 1e3, 1e4, 1e5, 1e6];
const MAX_UNITS = MAX_DIFFERENCE / 2;

// The codes. Any higher one is a difference.
const AS_DOUBLE = 0;
const NEW_SCALE = 1;
const FIRST_DIFFERENCE = 2;

/** NaN if the value is no whole number of such units. */
function unitsOf(value: number, scale: number): number {
  const units = Math.round(value * scale);
  return units / scale === value && Math.abs(units) < MAX_UNITS && !Object.is(value, -0) ? units : NaN;
}

/** Each series' last short decimal. Series are numbered from 0. */
class LastValues {
  protected readonly units: number[] = [];
  protected readonly decimals: number[] = [];

  protected makeRoomFor(series: number): void {
    while (this.units.length <= series) {
      this.units.push(0);
      this.decimals.push(0);
    }
  }
}

export class ValuePacker extends LastValues {
  constructor(
    private readonly codes: StreamWriter,
    private readonly doubles: StreamWriter,
  ) {
    super();
  }

  add(series: number, value: number): void {
    this.makeRoomFor(series);
    const units = unitsOf(value, SCALES[this.decimals[series]]);
    if (Number.isNaN(units)) return this.#addAtAnotherScale(series, value);
    this.codes.whole(FIRST_DIFFERENCE + foldSign(units - this.units[series]));
    this.units[series] = units;
  }

  #addAtAnotherScale(series: number, value: number): void {
    for (let decimals = 0; decimals < SCALES.length; decimals++) {
      const units = unitsOf(value, SCALES[decimals]);
      if (Number.isNaN(units)) continue;
      this.codes.whole(NEW_SCALE);
      this.codes.whole((this.decimals[series] = decimals));
      this.codes.whole(foldSign((this.units[series] = units)));
      return;
    }
    this.codes.whole(AS_DOUBLE);
    this.doubles.double(value);
  }
}

export class ValueUnpacker extends LastValues {
  constructor(
    private readonly codes: StreamReader,
    private readonly doubles: StreamReader,
  ) {
    super();
  }

  next(series: number): number {
    this.makeRoomFor(series);
    const code = this.codes.whole();
    if (code === AS_DOUBLE) return this.doubles.double();
    if (code === NEW_SCALE) {
      this.decimals[series] = this.codes.whole();
      this.units[series] = unfoldSign(this.codes.whole());
    } else {
      this.units[series] += unfoldSign(code - FIRST_DIFFERENCE);
    }
    return this.units[series] / SCALES[this.decimals[series]];
  }
}
