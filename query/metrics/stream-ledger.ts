// Decides, for one query, in which rows each reading of a cumulative series counts.
import { streamCaveats } from "../../analysis/streams/caveats.js";
import { ForkWatch } from "../../analysis/streams/forks.js";
import { LANGUAGE_TAG, processTags, senderOf, type Sender } from "../../analysis/streams/senders.js";
import { firstReadingCounts, type Stream, type StreamSet } from "../../analysis/streams/streams.js";
import { identifier, sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import { HOUR, type Micros } from "../../schemas/common/time.js";
import { cumulativeKinds, type SeriesKind } from "../../schemas/metrics/series.js";
import { inRange } from "../conditions.js";
import { checkRowLimit, type Plan } from "./plan.js";

export interface CumulativeSeries {
  id: bigint;
  sender: Sender;
  /** The same for series that differ only in the tags that name a process. */
  kin: string;
}

interface SeriesRow {
  id: string;
  kind: SeriesKind;
  telling: Record<string, string>;
  kin: string;
}

/** A row's key, and the part of a reading that counts in it. */
export type Share = [bucket: number, fraction: number];

const kinOfSeries = sql`cityHash64(unit, toString(mapFilter((key, text) -> key NOT IN ${processTags}, tags)))`;

function toSeries(rows: SeriesRow[]): Map<bigint, CumulativeSeries> {
  return new Map(
    rows.map(({ id, kind, telling, kin }) => {
      const sender = senderOf(kind, new Map(Object.entries(telling)));
      return [BigInt(id), { id: BigInt(id), sender, kin }];
    }),
  );
}

export class StreamLedger {
  readonly #caveats = new Set<string>();
  readonly #forks = new ForkWatch();
  readonly #from: Micros;

  private constructor(
    private readonly plan: Plan,
    readonly series: Map<bigint, CumulativeSeries>,
  ) {
    this.#from = plan.range.from ?? -Infinity;
  }

  static async open(plan: Plan): Promise<StreamLedger> {
    if (!plan.selection.kinds.some((kind) => cumulativeKinds.includes(kind)))
      return new StreamLedger(plan, new Map());
    const query = sql`
      SELECT toString(series) AS id, kind, toString(${kinOfSeries}) AS kin,
             mapFilter((key, text) -> key IN ${[LANGUAGE_TAG, ...processTags]}, tags) AS telling
      FROM series WHERE ${plan.selection.scope} AND kind IN ${cumulativeKinds}`;
    return new StreamLedger(plan, await plan.memo.read(query, toSeries));
  }

  get caveats(): string[] {
    return [...this.#caveats, ...(this.#forks.mayCountTwice ? [streamCaveats.forked] : [])];
  }

  /** Where a stream's first reading counts, given the row that its own time falls in. */
  sharesOfFirst({ id, kin, sender }: CumulativeSeries, stream: Stream, bucket: number): Share[] {
    const shares = stream.firstTime < this.#from ? [] : this.#place(stream, bucket);
    this.#forks.note(id, () => kin, sender, stream, shares.length > 0);
    return shares;
  }

  /** Call when a series has had all its readings. */
  close(streams: StreamSet): void {
    if (streams.ambiguousAt > -Infinity && streams.ambiguousAt >= this.#from)
      this.#caveats.add(streamCaveats.ambiguous);
  }

  #place(stream: Stream, bucket: number): Share[] {
    if (stream.total === 0) return [];
    if (!firstReadingCounts(stream, this.#from)) return this.#leaveOut(stream);
    const { interval } = this.plan.bucketing;
    const length = stream.firstTime - stream.since!;
    if (interval === undefined || stream.isReset || length <= Math.max(interval, HOUR)) return [[bucket, 1]];
    // Without a start of the range, rows begin where the readings do.
    return this.#from === -Infinity ? this.#leaveOut(stream) : this.#spread(stream, bucket, interval);
  }

  #leaveOut({ firstTime }: Stream): Share[] {
    if (firstTime > this.#from) this.#caveats.add(streamCaveats.leftOut);
    return [];
  }

  #spread({ since, firstTime }: Stream, lastBucket: number, interval: Micros): Share[] {
    const length = firstTime - since!;
    checkRowLimit(length / interval);
    this.#caveats.add(streamCaveats.spread);
    const shares: Share[] = [];
    for (let bucket = lastBucket, end = firstTime; end > since!; bucket -= interval) {
      const begin = Math.max(this.plan.bucketing.span!(bucket)[0], since!);
      if (begin < end) shares.push([bucket, (end - begin) / length]);
      end = Math.min(end, begin);
    }
    return shares;
  }
}

/**
 * A fork also inherits what its parent had not yet sent as a delta, and sends that under the parent's start.
 * One process never sends two deltas with one start and different ends.
 */
export async function forkedDeltaCaveats({ store, selection, range }: Plan): Promise<string[]> {
  const tables = new Set(
    selection.forkingDeltaKinds.map((kind) => (kind === "delta_histogram" ? "distributions" : "samples")),
  );
  for (const table of tables) {
    const shared = await selectRows(
      store,
      sql`SELECT 1 FROM (
            SELECT series, start, time FROM ${identifier(table)}
            WHERE ${selection.scope} AND ${inRange(range)} AND start != 0
          ) AS points INNER JOIN (
            SELECT DISTINCT series AS id, ${kinOfSeries} AS kin FROM series
            WHERE ${selection.scope} AND kind IN ${selection.forkingDeltaKinds}
          ) AS kins ON series = id
          GROUP BY kin, start HAVING min(time) != max(time) LIMIT 1`,
    );
    if (shared.length > 0) return [streamCaveats.forked];
  }
  return [];
}
