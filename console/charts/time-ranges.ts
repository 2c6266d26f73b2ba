import type { Choice } from "../components/fields.js";

const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];

const windows: [value: string, label: string, millis: number][] = [
  ["5m", "Last 5 minutes", 5 * MINUTE],
  ["15m", "Last 15 minutes", 15 * MINUTE],
  ["1h", "Last hour", HOUR],
  ["6h", "Last 6 hours", 6 * HOUR],
  ["24h", "Last 24 hours", DAY],
  ["7d", "Last 7 days", 7 * DAY],
  ["30d", "Last 30 days", 30 * DAY],
];

export const recentWindows = windows.map(([value, label]): Choice => [value, label]);
export const allWindows: Choice[] = [["", "All time"], ...recentWindows];

/** The ends of a window that ends now, or `undefined` for all time. */
export function extentOfWindow(window: string): [number, number] | undefined {
  const millis = windows.find(([value]) => value === window)?.[2];
  return millis === undefined ? undefined : [Date.now() - millis, Date.now()];
}

const roundIntervals = [
  ...[1, 10, 100],
  ...[SECOND, MINUTE].flatMap((unit) => [1, 2, 5, 10, 15, 30].map((count) => count * unit)),
  ...[1, 2, 6, 12].map((count) => count * HOUR),
];

export const POINTS_ACROSS = 200;

/** The shortest round interval, in milliseconds, that cuts an extent into no more points than a chart needs. */
export function intervalFor([from, to]: [number, number]): number {
  const shortest = (to - from) / POINTS_ACROSS;
  return roundIntervals.find((interval) => interval >= shortest) ?? Math.ceil(shortest / DAY) * DAY;
}
