/** Microseconds since 1970, UTC. A double holds every whole value up to the year 2255. */
export type Micros = number;

export const MILLISECOND = 1000;
export const SECOND = 1000 * MILLISECOND;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;
export const WEEK = 7 * DAY;

/** The start of the hour of UTC that holds `time`, which is how rollups are keyed. */
export function hourOf(time: Micros): Micros {
  const hour = Math.floor(time / HOUR) * HOUR;
  // The division can round up to the next hour.
  return hour > time ? hour - HOUR : hour;
}

/** 1970 began on a Thursday. */
const FIRST_MONDAY: Micros = 4 * DAY;

/** Where intervals of this length are counted from, so that whole weeks begin on a Monday. */
export function intervalOrigin(interval: Micros): Micros {
  return interval % WEEK === 0 ? FIRST_MONDAY : 0;
}

const roundIntervals = [
  ...[SECOND, MINUTE].flatMap((unit) => [1, 2, 5, 10, 15, 30].map((count) => count * unit)),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
];

/** The shortest interval of at least this length whose edges fall on round times. */
export function roundInterval(shortest: Micros): Micros {
  return roundIntervals.find((interval) => interval >= shortest) ?? Math.ceil(shortest / DAY) * DAY;
}

export const EARLIEST_TIME: Micros = Date.UTC(1900, 0, 1) * MILLISECOND;
export const LATEST_TIME: Micros = Date.UTC(2250, 0, 1) * MILLISECOND;

export function isStorableTime(time: Micros): boolean {
  return time >= EARLIEST_TIME && time < LATEST_TIME;
}

const RFC_3339 =
  /^(\d{4})-(\d\d)-(\d\d)(?:[Tt ](\d\d):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(?:[Zz]|UTC|([+-])(\d\d)(?::?(\d\d))?)?)?$/;
const EPOCH = /^-?\d+(\.\d+)?$/;

/** The size of an epoch number tells its unit: up to 1e11 is seconds, which reaches the year 5138. */
function fromEpoch(epoch: number): Micros {
  const size = Math.abs(epoch);
  if (size < 1e11) return Math.round(epoch * SECOND);
  if (size < 1e14) return Math.round(epoch * MILLISECOND);
  if (size < 1e17) return Math.round(epoch);
  // A double is up to 128 ns off at this size, so the nearest microsecond is the best guess.
  return Math.round(epoch / 1000);
}

function fromEpochText(text: string): Micros {
  const isNanoseconds = text.length >= 18 && /^\d+$/.test(text);
  return isNanoseconds ? Number(text.slice(0, -3)) : fromEpoch(Number(text));
}

function daysInMonth(year: number, month: number): number {
  return month === 2 ? new Date(Date.UTC(year, 2, 0)).getUTCDate() : 30 + ((month + (month >> 3)) & 1);
}

function fromRfc3339(text: string): Micros | undefined {
  const match = RFC_3339.exec(text);
  if (match === null) return undefined;
  const year = Number(match[1]);
  const month = Number(match[2]);
  const day = Number(match[3]);
  const hour = Number(match[4] ?? 0);
  const minute = Number(match[5] ?? 0);
  const second = Number(match[6] ?? 0);
  const offsetHours = Number(match[9] ?? 0);
  const offsetMinutes = Number(match[10] ?? 0);
  if (year < 1000 || month < 1 || month > 12 || day < 1 || day > daysInMonth(year, month)) return undefined;
  if (hour > 23 || minute > 59 || second > 60 || offsetHours > 23 || offsetMinutes > 59) return undefined;

  const fraction = match[7] === undefined ? 0 : Number(match[7].slice(0, 6).padEnd(6, "0"));
  const offset = (offsetHours * HOUR + offsetMinutes * MINUTE) * (match[8] === "-" ? -1 : 1);
  return Date.UTC(year, month - 1, day, hour, minute, second) * MILLISECOND + fraction - offset;
}

/** Reads RFC 3339 or an epoch number, without checking that the time can be stored. */
export function readTime(value: unknown): Micros | undefined {
  if (typeof value === "number") return Number.isFinite(value) ? fromEpoch(value) : undefined;
  if (typeof value !== "string") return undefined;
  const text = value.trim();
  return fromRfc3339(text) ?? (EPOCH.test(text) ? fromEpochText(text) : undefined);
}

/** Reads RFC 3339 or an epoch number. Gives `undefined` for anything else, or outside 1900 to 2249. */
export function parseTime(value: unknown): Micros | undefined {
  const time = readTime(value);
  return time !== undefined && isStorableTime(time) ? time : undefined;
}

/** Why `parseTime` refused a value, worded to follow `"timestamp" is "…", `. */
export function explainBadTime(value: unknown): string {
  if (readTime(value) !== undefined) return "which is outside the years 1900 to 2249";
  const parts = typeof value === "string" ? /^(\d\d?)[/.-](\d\d?)[/.-](\d{4})/.exec(value.trim()) : null;
  if (parts !== null && Number(parts[1]) <= 12 && Number(parts[2]) <= 12 && parts[1] !== parts[2]) {
    return "in which either number could be the month. Send it year first, as in 2026-04-03";
  }
  return "which is not a time. Send RFC 3339, such as 2026-04-03T10:00:00Z, or an epoch number";
}

/** RFC 3339 in UTC, with no fraction, milliseconds or microseconds, whichever is the shortest exact form. */
export function formatTime(time: Micros): string {
  const fraction = ((time % SECOND) + SECOND) % SECOND;
  const seconds = new Date((time - fraction) / MILLISECOND).toISOString().slice(0, 19);
  if (fraction === 0) return `${seconds}Z`;
  const digits = String(fraction).padStart(6, "0");
  return `${seconds}.${fraction % MILLISECOND === 0 ? digits.slice(0, 3) : digits}Z`;
}

const durationUnits: Record<string, Micros> = {
  us: 1,
  ms: MILLISECOND,
  s: SECOND,
  m: MINUTE,
  h: HOUR,
  d: DAY,
  w: WEEK,
  y: 365 * DAY,
};
const DURATION_PART = /(\d+(?:\.\d+)?)(us|ms|s|m|h|d|w|y)/g;

/** Reads a duration such as `15m` or `1h30m`. */
export function parseDuration(text: string): Micros | undefined {
  if (text.length > 64) return undefined;
  let total = 0;
  let length = 0;
  for (const [part, amount, unit] of text.matchAll(DURATION_PART)) {
    total += Number(amount) * durationUnits[unit];
    length += part.length;
  }
  const isWhole = length > 0 && length === text.length;
  return isWhole && total <= Number.MAX_SAFE_INTEGER ? Math.round(total) : undefined;
}
