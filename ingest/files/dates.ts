import { FixedOffsetZone, IANAZone, type Zone } from "luxon";
import type { ImportOptions } from "../../schemas/files/files.js";
import { DAY, MILLISECOND, MINUTE, readTime, SECOND, type Micros } from "../../schemas/common/time.js";

export type DateOrder = NonNullable<ImportOptions["date_order"]>;

const MAX_CHARACTERS = 64;
const MONTHS = "january february march april may june july august september october november december".split(
  " ",
);
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? /i;
const CLOCK =
  /(?:^|,? |T|_| at )(\d\d?):(\d\d)(?::(\d\d)([.,]\d+)?)?(?: ?([ap])\.?m\.?)? ?(Z|UTC|GMT)? ?([+-]\d\d(?::?\d\d)?)?$/i;
const COMPACT = /^((?:19|20)\d\d)([01]\d)([0-3]\d)(?:[T_-]?(\d\d)(\d\d)(\d\d)?(Z)?)?$/;
const THREE_PARTS =
  /^(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]{1,2}(\d\d?|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]{1,2}(\d{1,4})$/i;
const HAS_OFFSET = /:\d\d(?:[.,]\d+)? ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?)$/i;
const ISO_DATE = /^\d{4}-\d\d-\d\d/;
const EXCEL_EPOCH = Date.UTC(1899, 11, 30) * MILLISECOND;
const unitSizes = { s: SECOND, ms: MILLISECOND, us: 1, ns: 1 / 1000 };

function padded(number: number | string): string {
  return String(number).padStart(2, "0");
}

/** Cuts off the time of day, and spells it as RFC 3339 does. */
function splitClock(text: string): [date: string, clock: string] {
  const match = CLOCK.exec(text);
  if (match === null) return [text, ""];
  const [, hours, minutes, seconds = "00", fraction = "", half, utc, offset] = match;
  const hour =
    half === undefined || Number(hours) > 12 ? hours : (Number(hours) % 12) + (/p/i.test(half) ? 12 : 0);
  return [
    text.slice(0, match.index),
    `T${padded(hour)}:${minutes}:${seconds}${fraction}${offset ?? (utc ? "Z" : "")}`,
  ];
}

/** As POSIX reads a year of two digits. */
function fullYear(year: string): string {
  if (year.length !== 2) return year;
  return (Number(year) < 69 ? "20" : "19") + year;
}

function monthOf(part: string): number {
  return Number(part) || MONTHS.findIndex((month) => month.startsWith(part.toLowerCase())) + 1;
}

/** The order that the spelling itself fixes, by a month's name or a long year in front. */
function evidentOrder([first, second]: string[]): DateOrder | undefined {
  if (/^\d{4}$/.test(first)) return "ymd";
  if (/\D/.test(first)) return "mdy";
  return /\D/.test(second) ? "dmy" : undefined;
}

function toRfc3339(text: string, order: DateOrder): string | undefined {
  const compact = COMPACT.exec(text);
  if (compact !== null) {
    const [, year, month, day, hour = "00", minute = "00", second = "00", utc = ""] = compact;
    return `${year}-${month}-${day}T${hour}:${minute}:${second}${utc}`;
  }
  const [date, clock] = splitClock(text.replace(/\s+/g, " ").replace(WEEKDAY, ""));
  const parts = THREE_PARTS.exec(date)?.slice(1);
  if (parts === undefined) return undefined;
  const letters = evidentOrder(parts) ?? order;
  const [year, month, day] = [..."ymd"].map((letter) => parts[letters.indexOf(letter)]);
  return `${fullYear(year)}-${padded(monthOf(month))}-${padded(day)}${clock}`;
}

function readDate(text: string, order: DateOrder): Micros | undefined {
  const spelled = toRfc3339(text, order);
  return spelled === undefined ? undefined : readTime(spelled);
}

export const dateOrders: readonly DateOrder[] = ["dmy", "mdy", "ymd"];

/** The time that a date has in each of `dateOrders`: one for a date that is the same in all, and none for other text. */
export function readingsOf(text: string): (Micros | undefined)[] {
  if (text.length > MAX_CHARACTERS || text.length < 6 || !/\d/.test(text)) return [];
  const standard = ISO_DATE.test(text) ? readTime(text) : undefined;
  if (standard !== undefined) return [standard];
  const readings = dateOrders.map((order) => readDate(text, order));
  // With slashes or points, nobody puts a short year first.
  if (/^\d\d?[/.]/.test(text)) readings[2] = undefined;
  return readings.some((time) => time !== undefined) ? readings : [];
}

export function isTimeOfDay(text: string): boolean {
  return text.length <= MAX_CHARACTERS && text.includes(":") && splitClock(text)[0] === "";
}

export function looksLikeTime(text: string): boolean {
  return readingsOf(text).length > 0 || isTimeOfDay(text);
}

export function isCompactDate(text: string): boolean {
  return COMPACT.test(text);
}

/** Reads the times of one column. */
export class TimeReader {
  readonly #zone: Zone;

  constructor(
    private readonly order: DateOrder,
    private readonly options: ImportOptions,
  ) {
    this.#zone =
      options.timezone === undefined ? FixedOffsetZone.utcInstance : IANAZone.create(options.timezone);
  }

  fromNumber(number: number): Micros | undefined {
    const unit = this.options.time_unit;
    if (unit === undefined) return readTime(number);
    if (unit !== "excel") return Math.round(number * unitSizes[unit]);
    return this.#fromLocal(EXCEL_EPOCH + Math.round((number * DAY) / MILLISECOND) * MILLISECOND);
  }

  fromDate(text: string): Micros | undefined {
    if (text.length > MAX_CHARACTERS) return undefined;
    const standard = ISO_DATE.test(text) ? readTime(text) : undefined;
    const spelled = standard === undefined ? toRfc3339(text, this.order) : text;
    const time = standard ?? readTime(spelled);
    if (time === undefined || this.#zone.isUniversal || HAS_OFFSET.test(spelled!)) return time;
    return this.#fromLocal(time);
  }

  /** Of the two times that a clock shows twice when it goes back, the first. */
  #fromLocal(local: Micros): Micros {
    const offsetAt = (time: Micros): Micros => this.#zone.offset(time / MILLISECOND) * MINUTE;
    const [before, after] = [offsetAt(local - DAY), offsetAt(local + DAY)];
    if (before === after || offsetAt(local - before) === before) return local - before;
    return offsetAt(local - after) === after ? local - after : local - before;
  }
}
