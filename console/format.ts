import type { Figure } from "../schemas/metrics/query.js";

export const NONE = "–";

const significant = new Intl.NumberFormat("en", { maximumSignificantDigits: 4 });
const cents = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const moment = new Intl.DateTimeFormat("en", {
  month: "short",
  day: "numeric",
  hour: "2-digit",
  minute: "2-digit",
  second: "2-digit",
  hourCycle: "h23",
});

type Maybe = number | null | undefined;

export function formatNumber(value: Figure | undefined): string {
  if (typeof value !== "number") return value ?? NONE;
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-4 || size >= 1e12)) return value.toExponential(2).replace(/\.?0+e/, "e");
  return (size >= 1000 ? whole : significant).format(value);
}

export function formatPercent(share: Maybe): string {
  return share == null ? NONE : `${Number((share * 100).toFixed(1))}%`;
}

export function formatDollars(amount: Maybe): string {
  if (amount == null) return NONE;
  return `$${amount >= 1 ? amount.toFixed(2) : cents.format(amount)}`;
}

export function formatMillis(millis: Maybe): string {
  if (millis == null) return NONE;
  const units: [string, number][] = [
    ["h", 3_600_000],
    ["min", 60_000],
    ["s", 1000],
  ];
  const [unit, size] = units.find(([, each]) => millis >= each) ?? ["ms", 1];
  return `${Number((millis / size).toPrecision(3))} ${unit}`;
}

export function formatBytes(bytes: Maybe): string {
  if (bytes == null) return NONE;
  const power = Math.min(4, Math.floor(Math.log10(Math.max(bytes, 1)) / 3));
  return `${Number((bytes / 1000 ** power).toPrecision(3))} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

/** In the browser's time zone, and with the year unless it is this one. */
export function formatTime(time: string | number | null): string {
  if (time === null) return NONE;
  const date = new Date(time);
  const year = date.getFullYear() === new Date().getFullYear() ? "" : `${date.getFullYear()} `;
  return year + moment.format(date);
}

export function formatValue(value: unknown): string {
  if (value === undefined) return NONE;
  return typeof value === "string" ? value : JSON.stringify(value);
}

export function formatTags(tags: object): string {
  return Object.entries(tags)
    .map(([key, value]) => `${key}=${formatValue(value)}`)
    .join(", ");
}

export function counted(count: number, noun: string): string {
  return `${formatNumber(count)} ${noun}${count === 1 ? "" : "s"}`;
}
