import { sql } from "../../platform/store/sql.js";
import { streamRows, type Store } from "../../platform/store/store.js";
import { seriesKey, withoutScope, type SeriesKey, type SeriesKind } from "../../schemas/metrics/series.js";
import { MINUTE, SECOND, type Micros } from "../../schemas/common/time.js";
import { describeExplosion } from "./explosion.js";

export interface SeriesLimitOptions {
  maxSeries: number;
  idle: Micros;
}

/** The cause is worked out from about this many series, so that a refusal stays cheap. */
const CENSUS_SERIES = 10_000;

interface StoredSeries {
  name: string;
  kind: SeriesKind;
  unit: string;
  pairs: [string, string][];
  seen: Micros;
}

/** One tenant's series that have had data lately. */
export class ActiveSeries {
  readonly #lastSeen = new Map<SeriesKey, Micros>();
  #sweptAt = 0;
  #cause = { text: "", at: -Infinity };

  constructor(private readonly options: SeriesLimitOptions) {}

  /** Takes all of these series, or none. */
  admit(sent: SeriesKey[], now: Micros): boolean {
    const keys = sent.map(withoutScope);
    if (!this.#hasRoomFor(keys)) {
      if (now - this.#sweptAt < SECOND) return false;
      this.#sweep(now);
      if (!this.#hasRoomFor(keys)) return false;
    }
    for (const key of keys) this.#lastSeen.set(key, now);
    return true;
  }

  /** Why the tenant is at its limit, given some of the series that were refused. */
  cause(refused: SeriesKey[], now: Micros): string {
    if (now - this.#cause.at < SECOND) return this.#cause.text;
    const stride = Math.ceil(this.#lastSeen.size / CENSUS_SERIES);
    const census = [...this.#lastSeen.keys()].filter((_, index) => index % stride === 0);
    this.#cause = { text: describeExplosion([...census, ...refused]), at: now };
    return this.#cause.text;
  }

  /**
   * Adds what the store has seen, before a restart or through other nodes. Going by arrival finds backfills
   * too, but reads all of the tenant's rows; going by the points' own time is served by an index.
   */
  async learn(store: Store, tenant: string, now: Micros, by: "arrival" | "time"): Promise<void> {
    const since = now - this.options.idle;
    const isRecent =
      by === "arrival" ? sql`arrival >= ${since}` : sql`time >= ${Math.max(since, now - 5 * MINUTE)}`;
    const points = sql`WHERE tenant = ${tenant} AND ${isRecent}`;
    const query = sql`
      SELECT name, kind, unit, arrayZip(mapKeys(tags), mapValues(tags)) AS pairs, seen
      FROM series AS known JOIN (
        SELECT series, max(arrival) AS seen
        FROM (SELECT series, arrival FROM samples ${points} UNION ALL SELECT series, arrival FROM distributions ${points})
        GROUP BY series
      ) AS recent ON known.series = recent.series
      WHERE tenant = ${tenant}`;
    for await (const rows of streamRows<StoredSeries>(store, query)) {
      for (const { name, kind, unit, pairs, seen } of rows) {
        const key = seriesKey(name, kind, new Map(pairs), unit);
        this.#lastSeen.set(key, Math.max(seen, this.#lastSeen.get(key) ?? 0));
      }
    }
    this.#sweep(now);
  }

  #hasRoomFor(keys: SeriesKey[]): boolean {
    let fresh = 0;
    for (const key of keys) if (!this.#lastSeen.has(key)) fresh++;
    return fresh === 0 || this.#lastSeen.size + fresh <= this.options.maxSeries;
  }

  #sweep(now: Micros): void {
    this.#sweptAt = now;
    for (const [key, seen] of this.#lastSeen) if (now - seen > this.options.idle) this.#lastSeen.delete(key);
  }
}
