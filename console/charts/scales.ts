// uPlot's own scales hang on the values of a run that explodes or vanishes, so it is given heights from 0 to 1.
import { formatNumber } from "../format.js";
import { extentOf, pointsOf, type Drawing } from "./drawing.js";

export interface Scale {
  /** From 0 to 1, or `null` for a value that the scale cannot show. */
  place(value: number): number | null;
  ticks: number[];
}

const TICKS_WANTED = 6;
const SMALLEST_STEP = 1e-300;
/** Values closer than this share of their size are drawn as a level line. */
const RESOLUTION = 1e-9;

function widened([low, high]: [number, number]): [number, number] {
  if (high - low > Math.abs(high) * RESOLUTION) return [low, high];
  if (high === 0) return [0, 1];
  const margin = Math.abs(high) / 10;
  return [Math.max(low - margin, -Number.MAX_VALUE), Math.min(high + margin, Number.MAX_VALUE)];
}

/** Its ends are round numbers that enclose the values. */
export function linearScale(values: (number | null)[], smallestStep = SMALLEST_STEP): Scale {
  const [low, high] = widened(extentOf(values) ?? [0, 1]);
  // Divided first, as the difference itself may overflow.
  const rough = Math.max(high / TICKS_WANTED - low / TICKS_WANTED, smallestStep);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((digit) => digit * power >= rough) ?? 10);
  const first = Math.floor(low / step);
  const steps = Math.max(Math.ceil(high / step) - first, 1);
  const ticks = Array.from({ length: steps + 1 }, (_, index) =>
    Number(((first + index) * step).toPrecision(12)),
  );
  return { place: (value) => (value / step - first) / steps, ticks: ticks.filter(Number.isFinite) };
}

function logTicks(low: number, high: number): number[] {
  const decades = high - low;
  if (decades < 1) return linearScale([10 ** low, 10 ** high]).ticks;
  const exponents = linearScale([low, high], 1).ticks;
  const digits = decades < 3 ? [1, 2, 5] : [1];
  return exponents.flatMap((exponent) => digits.map((digit) => Number(`${digit}e${exponent}`)));
}

export function logScale(values: (number | null)[]): Scale {
  const [least, most] = widened(extentOf(values.filter((value) => value !== null && value > 0)) ?? [1, 10]);
  const margin = (Math.log10(most) - Math.log10(least)) / 20 || 1;
  const [low, high] = [Math.log10(least) - margin, Math.log10(most) + margin];
  const place = (value: number): number | null =>
    value > 0 ? (Math.log10(value) - low) / (high - low) : null;
  const isInside = (tick: number): boolean => Math.log10(tick) >= low && Math.log10(tick) <= high;
  return { place, ticks: logTicks(low, high).filter(isInside) };
}

export function heightsOf({ lines, threshold }: Drawing, isLog: boolean): Scale {
  const points = lines.flatMap((line) => [
    ...pointsOf(line),
    ...(line.band?.low ?? []),
    ...(line.band?.high ?? []),
  ]);
  const values = [...points.map(([, y]) => y), threshold ?? null];
  return isLog ? logScale(values) : linearScale(values);
}

/** Large values are shortened, unless that would make two ticks read the same. */
export function tickLabels(ticks: number[]): string[] {
  const short = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 4 });
  const isLarge = (tick: number): boolean => Math.abs(tick) >= 1e4 && Math.abs(tick) < 1e12;
  const labels = ticks.map((tick) => (isLarge(tick) ? short.format(tick) : formatNumber(tick)));
  return new Set(labels).size === labels.length ? labels : ticks.map(String);
}
