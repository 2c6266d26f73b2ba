import { sql, type Sql } from "../../platform/store/sql.js";
import { formatTime, HOUR, intervalOrigin, type Micros } from "../../schemas/common/time.js";
import type { ZoneOffset } from "./zone-offsets.js";

/** How a group's points are cut into rows. */
export interface Bucketing {
  /** A number for each point's bucket, which rises with time or step. */
  key: Sql;
  /** Which points have a bucket at all. */
  condition: Sql;
  /** Whether no hour of UTC is cut in two, so that rollups can answer. */
  keepsHoursWhole: boolean;
  label(key: number): { timestamp?: string; step?: number };
  /** If buckets are of time: by how much their keys differ. */
  interval?: Micros;
  /** The span of time that the bucket covers, if it is one of time. */
  span?(key: number): [Micros, Micros];
}

export const oneBucket: Bucketing = {
  key: sql`toInt64(0)`,
  condition: sql`true`,
  keepsHoursWhole: true,
  label: () => ({}),
};

export function stepBuckets(steps: number): Bucketing {
  return {
    key: sql`intDiv(step, ${steps}) * ${steps}`,
    condition: sql`step >= 0`,
    keepsHoursWhole: false,
    label: (step) => ({ step }),
  };
}

/** The first instant at which the local clock shows `local` or later. */
function firstInstantAt(local: Micros, offsets: ZoneOffset[]): Micros {
  const period = offsets.find(
    ({ offset }, index) => local - offset < (offsets[index + 1]?.since ?? Infinity),
  )!;
  return Math.max(local - period.offset, period.since);
}

function offsetOfPoint(offsets: ZoneOffset[]): Sql {
  if (offsets.length === 1) return sql`toInt64(${offsets[0].offset})`;
  const starts = sql`CAST(${offsets.map(({ since }) => since)} AS Array(Int64))`;
  const amounts = sql`CAST(${offsets.map(({ offset }) => offset)} AS Array(Int64))`;
  return sql`transform(roundDown(time, ${starts}), ${starts}, ${amounts}, toInt64(0))`;
}

/**
 * Buckets begin where the local clock shows a multiple of `interval` since its origin. Up to an hour, each
 * lasts `interval`, so an hour that the clock repeats gives two rows. Longer ones follow the clock, so a day
 * may have 25 hours.
 */
export function timeBuckets(
  interval: Micros,
  offsets: ZoneOffset[] = [{ since: -Infinity, offset: 0 }],
): Bucketing {
  const local = sql`(time + ${offsetOfPoint(offsets)})`;
  const sinceOrigin = sql`${local} - toInt64(${intervalOrigin(interval)})`;
  const intoBucket = sql`toInt64(positiveModulo(${sinceOrigin}, toInt64(${interval})))`;
  const isOnTheHour = ({ since, offset }: ZoneOffset, index: number): boolean =>
    offset % HOUR === 0 && (index === 0 || since % HOUR === 0);
  const followsClock = interval > HOUR;
  const startOf = (key: number): Micros => (followsClock ? firstInstantAt(key, offsets) : key);
  return {
    key: sql`${followsClock ? local : sql`time`} - ${intoBucket}`,
    condition: sql`true`,
    keepsHoursWhole: interval % HOUR === 0 && offsets.every(isOnTheHour),
    label: (key) => ({ timestamp: formatTime(startOf(key)) }),
    interval,
    span: (key) => [startOf(key), startOf(key + interval)],
  };
}
