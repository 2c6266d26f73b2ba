// Numbers that are written with a unit, as `nvidia-smi` and Grafana write them.
import { readNumber, type DecimalMark } from "./numbers.js";
import type { Cell } from "./rows.js";

const MAX_CHARACTERS = 48;

function scale(base: number, names: string, suffix = ""): Record<string, number> {
  return Object.fromEntries(names.split(" ").map((name, power) => [name + suffix, base ** power]));
}

function bytes(suffix: string): Record<string, number> {
  const decimal = { ...scale(1000, "B kB MB GB TB PB", suffix), [`KB${suffix}`]: 1000 };
  return { ...decimal, ...scale(1024, "B KiB MiB GiB TiB PiB", suffix) };
}

/** For each thing that is measured, the size of each of its units. */
const families: Record<string, number>[] = [
  {
    ...scale(1000, "ns us ms s"),
    µs: 1e3,
    μs: 1e3,
    sec: 1e9,
    min: 6e10,
    mins: 6e10,
    h: 3.6e12,
    hour: 3.6e12,
    hours: 3.6e12,
    day: 8.64e13,
    days: 8.64e13,
  },
  bytes(""),
  bytes("/s"),
  scale(1000, "b kb Mb Gb Tb", "/s"),
  scale(1000, "mW W kW MW"),
  scale(1000, "mWh Wh kWh MWh"),
  scale(1000, "mJ J kJ MJ"),
  scale(1000, "Hz kHz MHz GHz"),
  scale(1000, "mV V"),
  { "°C": 1, C: 1 },
  ...["°F", "dB", "rpm", "fps", "req/s", "ops/s", "it/s", "s/it", "tok/s", "tokens/s", "samples/s"].map(
    (unit) => ({ [unit]: 1 }),
  ),
];

const familyOf = new Map(families.flatMap((family) => Object.keys(family).map((unit) => [unit, family])));

/** "7B" is a model's size, so a capital letter alone is a unit only after a space. */
const NUMBER_AND_UNIT = /^(.*\d)(?:\s(\S+)|([a-zµμ°][A-Za-z/]*|[A-Z][A-Za-z/]+))$/;

export function splitUnit(text: string): { number: string; unit: string } | undefined {
  const match = text.length <= MAX_CHARACTERS ? NUMBER_AND_UNIT.exec(text) : null;
  const unit = match?.[2] ?? match?.[3] ?? "";
  return familyOf.has(unit) ? { number: match![1], unit } : undefined;
}

/** As in "memory.used [MiB]" and "latency (ms)". */
export function unitInHeader(name: string): string | undefined {
  return /[[(]([^[\]()]{1,12})[\])]$/.exec(name)?.[1];
}

/** Gives `undefined` if the units measure different things. */
export function factorBetween(from: string, to: string): number | undefined {
  const family = familyOf.get(from);
  return family !== undefined && family === familyOf.get(to) ? family[from] / family[to] : undefined;
}

/** The cell's number in `unit`. A bare number is taken to be in it already. */
export function readMeasure(cell: Cell, mark: DecimalMark, unit: string): number | undefined {
  if (typeof cell === "number") return cell;
  if (unit === "%") return readNumber(cell.replace(/\s?%$/, ""), mark);
  const measure = splitUnit(cell);
  const number = readNumber(measure?.number ?? cell, mark);
  if (number === undefined || measure === undefined || measure.unit === unit) return number;
  // 1.1 s is 1100 ms, which the product misses in its last bit.
  return Number((number * factorBetween(measure.unit, unit)!).toPrecision(15));
}
