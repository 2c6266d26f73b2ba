// A rule that adds samples up must add what running totals rose by, and not the totals.
import { LRUCache } from "lru-cache";
import { isCumulativeKind, seriesKey, type Series } from "../../schemas/metrics/series.js";
import type { Micros } from "../../schemas/common/time.js";
import { senderOf, type Sender } from "../streams/senders.js";
import { latestIncrease, StreamSet, type Source } from "../streams/streams.js";

const MAX_SERIES = 500_000;

/** A cumulative series, named in the same way whether it was read from the log or from the store. */
export interface TotalSeries {
  key: string;
  sender: Sender;
}

/** What places a reading in its stream. */
export interface TotalReading extends Source {
  series: TotalSeries;
  start: Micros;
}

export function totalSeriesOf({ name, kind, unit, tags }: Series): TotalSeries | undefined {
  if (!isCumulativeKind(kind)) return undefined;
  return { key: seriesKey(name, kind, tags, unit), sender: senderOf(kind, tags) };
}

export class Increases {
  #streams?: LRUCache<string, StreamSet>;

  /** `window` is how far back the rule looks, which decides whether a first reading counts. */
  constructor(private readonly window: Micros) {}

  of(reading: TotalReading, time: Micros, total: number): number {
    if (!Number.isFinite(total)) return total;
    const { key, sender } = reading.series;
    this.#streams ??= new LRUCache({ maxSize: MAX_SERIES, sizeCalculation: () => 1 });
    if (!this.#streams.has(key)) this.#streams.set(key, new StreamSet(sender));
    const stream = this.#streams.get(key)!.follow(reading, reading.start, time, total);
    return stream === undefined ? 0 : latestIncrease(stream, time - this.window);
  }
}
