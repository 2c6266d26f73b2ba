import { selectArrays } from "../../../platform/store/native.js";
import { sql, type Sql } from "../../../platform/store/sql.js";
import { selectRows, type Store } from "../../../platform/store/store.js";
import { EARLIEST_TIME, LATEST_TIME, MILLISECOND, type Micros } from "../../../schemas/common/time.js";
import { tooManySamples, type Grid, type SelectRequest } from "../engine/index.js";

/** Up to this many points are read without counting them first. */
export const UNCOUNTED_POINTS = 2_000_000;

/** The points of one stored series, or of one of its buckets, in no particular order. */
export interface Run {
  series: bigint;
  /** The bucket's upper bound. */
  level: number;
  times: Float64Array;
  values: Float64Array;
}

/** A point's time in whole milliseconds, rounded down. */
export const pointMillis = sql`floor(time / 1000)`;

/** The first microsecond of a millisecond, kept within the times that can be stored. */
export function firstMicroOf(millis: number): Micros {
  return Math.min(Math.max(millis * MILLISECOND, EARLIEST_TIME), LATEST_TIME);
}

export function between(start: number, end: number): Sql {
  return sql`time >= ${firstMicroOf(start)} AND time < ${firstMicroOf(end + 1)}`;
}

/** The first time of a grid that is not before the point. */
export function nextOnGrid({ start, step }: Grid): Sql {
  return sql`(${start} + ceil(greatest(${pointMillis} - ${start}, 0) / ${step}) * ${step})`;
}

/** The store as one selector reads it, within the samples that its query may still load. */
export class Reading {
  #reserved = 0;

  constructor(
    readonly store: Store,
    readonly tenant: string,
    readonly request: SelectRequest,
    private readonly limits: { maxSamples: number; timeoutMs: number },
  ) {}

  /** Call before allocating samples that go to the engine. */
  reserve(samples: number): void {
    this.check(this.#reserved + samples);
    this.#reserved += samples;
  }

  check(samples: number): void {
    if (samples > this.request.maxSamples) throw tooManySamples(this.limits.maxSamples);
  }

  /** Fails if the sum of `size` over some rows is more than may be loaded. */
  async checkSize(size: Sql, rows: Sql): Promise<void> {
    const query = this.#timed(sql`SELECT sum(${size}) AS total FROM (${rows})`);
    const [{ total }] = await selectRows<{ total: number }>(this.store, query);
    this.check(total);
  }

  rows<Row>(query: Sql): Promise<Row[]> {
    return selectArrays<Row>(this.store, this.#timed(query));
  }

  /** `points` gives the columns `series`, `at` and `amount`, and `level` if `hasLevels`. */
  runs(points: Sql, hasLevels = false): Promise<Run[]> {
    return this.grouped<Run>(
      points,
      (limited) => sql`
        SELECT series, ${hasLevels ? sql`level` : sql`inf AS level`},
          groupArray(at) AS times, groupArray(amount) AS values
        FROM ${limited} GROUP BY ${hasLevels ? sql`series, level` : sql`series`}`,
    );
  }

  /** Loads the statement that `group` makes of the points, unless they are too many. */
  async grouped<Row extends { times: Float64Array }>(
    points: Sql,
    group: (limited: Sql) => Sql,
  ): Promise<Row[]> {
    const read = (limit: number): Promise<Row[]> =>
      this.rows<Row>(group(sql`(SELECT * FROM (${points}) LIMIT ${limit + 1})`));

    const { maxSamples } = this.request;
    const runs = await read(Math.min(UNCOUNTED_POINTS, maxSamples));
    this.check(sizeOf(runs));
    if (sizeOf(runs) <= UNCOUNTED_POINTS) return runs;

    await this.checkSize(sql`1`, points);
    const whole = await read(maxSamples);
    this.check(sizeOf(whole));
    return whole;
  }

  /** Each statement has its own deadline, so that none runs on long after its query has timed out. */
  #timed(query: Sql): Sql {
    this.request.signal.throwIfAborted();
    return sql`${query} SETTINGS max_execution_time = ${Math.ceil(this.limits.timeoutMs / 1000)}`;
  }
}

function sizeOf(runs: { times: Float64Array }[]): number {
  return runs.reduce((size, { times }) => size + times.length, 0);
}
