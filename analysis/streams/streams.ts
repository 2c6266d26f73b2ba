// A stream is one running total: what one library of one process has counted since one start. A series may
// hold many, one after another or side by side. Whatever reads a cumulative series sorts its readings here.
import { DAY, MINUTE, SECOND, type Micros } from "../../schemas/common/time.js";
import { sampleLineageKeys, type SampleLineage } from "../../schemas/traces/lineage.js";
import type { Sender } from "./senders.js";

/** A stream that is silent for this long has probably ended, and one that is no older has just started. */
export const RECENT = 5 * MINUTE;

const MAX_STREAMS_OF_ONE_START = 256;
const MAX_UNKNOWN_STARTS = 64;
const STARTS_BEFORE_FORGETTING = 4096;
const NO_START = 0;

/** Where readings come from, within their series. */
export interface Source {
  /** Empty if it was not recorded. */
  scope: string;
  /** The readings' lineage ids, by `lineageOf`. To the sender they are attributes like any other. */
  lineage: string;
}

export function lineageOf(ids: SampleLineage | null | undefined): string {
  return sampleLineageKeys
    .map((key) => ids?.[key] ?? "")
    .join("\n")
    .replace(/\n+$/, "");
}

export class Stream {
  /** The latest reading. */
  time: Micros;
  /** The total before the latest reading, or `undefined` if that was the first. */
  previous: number | undefined = undefined;

  constructor(
    public source: Source,
    /** When the total was zero, if that is known. */
    readonly since: Micros | undefined,
    readonly firstTime: Micros,
    public total: number,
    /** Whether it was found by a fall. `since` is then the reading before the fall. */
    readonly isReset = false,
  ) {
    this.time = firstTime;
  }

  advance(time: Micros, total: number): this {
    this.time = Math.max(this.time, time);
    this.previous = this.total;
    if (Number.isFinite(total)) this.total = total;
    return this;
  }
}

/** The streams of one source that have one start. There should be only one, but forks inherit their start. */
interface Siblings {
  streams: Stream[];
  latest: Stream;
  /** Set once the readings have gone back to a stream that seemed to have been reset. */
  areInterleaved: boolean;
  /** How many falls have come in quick succession. */
  falls: number;
}

/** The stream that a reading raises by the least. */
function closestBelow(streams: Stream[], total: number): Stream | undefined {
  let closest: Stream | undefined;
  for (const stream of streams) {
    if (stream.total <= total && stream.total >= (closest?.total ?? -Infinity)) closest = stream;
  }
  return closest;
}

class SourceStreams {
  readonly byStart = new Map<Micros, Siblings>();
  /** OpenTelemetry marks a start as unknown by making it the time of the first reading. */
  readonly unknownStarts = new Set<Micros>();
  #zeroAt: Micros = NaN;
  #forgetsAt = STARTS_BEFORE_FORGETTING;

  open(start: Micros, stream: Stream): Stream {
    if (this.byStart.size >= this.#forgetsAt) this.#forgetBefore(stream.time - DAY);
    this.byStart.set(start, { streams: [stream], latest: stream, areInterleaved: false, falls: 0 });
    return stream;
  }

  /** Hands over a stream that turns out to belong elsewhere. */
  take(start: Micros, choose: (streams: Stream[]) => Stream | undefined): Stream | undefined {
    const siblings = this.byStart.get(start);
    const stream = siblings && choose(siblings.streams);
    if (siblings === undefined || stream === undefined) return undefined;
    siblings.streams = siblings.streams.filter((other) => other !== stream);
    if (siblings.streams.length === 0) this.byStart.delete(start);
    else if (siblings.latest === stream) siblings.latest = siblings.streams.at(-1)!;
    return stream;
  }

  /** For a reading whose start is its own time. A zero has just begun, unless every reading is marked like this. */
  marksUnknown(time: Micros, total: number): boolean {
    const latest = this.byStart.get(NO_START)?.latest;
    if (total !== 0 || (latest !== undefined && this.unknownStarts.has(latest.time))) return true;
    this.#zeroAt = time;
    return false;
  }

  /** The stream that began with such a zero, if no reading has gone on from it. */
  takeLoneZero(): Stream | undefined {
    return this.take(this.#zeroAt, (streams) => streams.find(({ time }) => time === this.#zeroAt));
  }

  noteUnknown(start: Micros): void {
    this.unknownStarts.add(start);
    if (this.unknownStarts.size > MAX_UNKNOWN_STARTS)
      this.unknownStarts.delete(this.unknownStarts.values().next().value!);
  }

  #forgetBefore(time: Micros): void {
    for (const [start, { latest }] of this.byStart) if (latest.time < time) this.byStart.delete(start);
    this.#forgetsAt = Math.max(STARTS_BEFORE_FORGETTING, 2 * this.byStart.size);
  }
}

/** The streams of one series. Give it each source's readings in order of time, those without a scope first. */
export class StreamSet {
  /** The time of the latest reading that could have been of more than one stream. */
  ambiguousAt: Micros = -Infinity;
  readonly #sources = new Map<string, SourceStreams>();
  #last: { source: Source; streams: SourceStreams } | undefined;

  constructor(private readonly sender: Sender) {}

  /**
   * Gives the stream that a reading belongs to, with the reading as its latest. `total` is a sum's value or a
   * distribution's count, and `start` is 0 if none was sent. A reading that a later one has overtaken has none.
   */
  follow(source: Source, start: Micros, time: Micros, total: number): Stream | undefined {
    if (this.#last?.source !== source) this.#last = { source, streams: this.#streamsOf(source) };
    const own = this.#last.streams;
    const isUnknown =
      start > time || (start === time && !this.sender.hasCoarseClock && own.marksUnknown(time, total));
    if (isUnknown) own.noteUnknown(start);
    const key = isUnknown ? NO_START : start;
    const siblings = own.byStart.get(key);
    if (siblings === undefined) return own.open(key, this.#first(own, source, key, time, total));

    const { latest } = siblings;
    if (time < latest.time && !siblings.areInterleaved && !(this.sender.isMonotonic && total > latest.total))
      return undefined;
    if (this.#isTooSoon(latest, time, total)) this.#doubt(time);
    if (!this.sender.isMonotonic || !Number.isFinite(total)) return latest.advance(time, total);
    if (siblings.streams.length === 1 && !(total < latest.total)) return latest.advance(time, total);
    siblings.latest =
      key === NO_START ? this.#reset(siblings, time, total) : this.#amongSiblings(siblings, key, time, total);
    return siblings.latest;
  }

  #streamsOf({ scope, lineage }: Source): SourceStreams {
    const key = `${scope.length} ${scope}${lineage}`;
    if (!this.#sources.has(key)) this.#sources.set(key, new SourceStreams());
    return this.#sources.get(key)!;
  }

  #doubt(time: Micros): void {
    this.ambiguousAt = Math.max(this.ambiguousAt, time);
  }

  /** Forks export in step, and where they count alike, nothing but that gives them away. */
  #isTooSoon(latest: Stream, time: Micros, total: number): boolean {
    const { survivesForks, namesProcess } = this.sender;
    if (survivesForks && !namesProcess) return time - latest.time < SECOND && total !== 0;
    return time === latest.time && total !== latest.total && Number.isFinite(total);
  }

  #first(own: SourceStreams, source: Source, start: Micros, time: Micros, total: number): Stream {
    const carried = this.#carriedOver(own, source, start, time, total);
    if (carried !== undefined) {
      carried.source = source;
      return carried.advance(time, total);
    }
    const isKnown = start !== NO_START && !own.unknownStarts.has(start);
    // Its first reading has been taken for part of another stream.
    if (own.unknownStarts.has(start)) this.#doubt(time);
    return new Stream(source, isKnown ? start : undefined, time, total);
  }

  /** A stream goes on from the reading that marked its start as unknown, or from readings without a scope. */
  #carriedOver(
    own: SourceStreams,
    source: Source,
    start: Micros,
    time: Micros,
    total: number,
  ): Stream | undefined {
    const fitting = (streams: Stream[]): Stream | undefined => {
      const earlier = streams.filter((stream) => stream.time < time);
      return this.sender.isMonotonic ? closestBelow(earlier, total) : earlier.at(-1);
    };
    const marking = (streams: Stream[]): Stream | undefined =>
      fitting(streams.filter((stream) => stream.time === start));
    const marked = start === NO_START ? own.takeLoneZero() : own.take(NO_START, marking);
    if (marked !== undefined || source.scope === "") return marked;
    const unscoped = this.#streamsOf({ ...source, scope: "" });
    return unscoped.take(start, fitting) ?? unscoped.take(NO_START, marking);
  }

  /** Without a start, a fall is a reset, as in Prometheus. */
  #reset(siblings: Siblings, time: Micros, total: number): Stream {
    const { latest } = siblings;
    siblings.falls = latest.isReset && time - latest.firstTime < RECENT ? siblings.falls + 1 : 1;
    if (siblings.falls > 2) this.#doubt(time);
    siblings.streams = [new Stream(latest.source, latest.time, time, total, true)];
    return siblings.streams[0];
  }

  /** A fall under one start is a reset that the sender did not mark, or a reading of another process. */
  #amongSiblings(siblings: Siblings, start: Micros, time: Micros, total: number): Stream {
    const { streams, latest } = siblings;
    const closest = closestBelow(streams, total);
    this.#doubt(time);
    if (closest === undefined) {
      const isReset = !siblings.areInterleaved;
      if (streams.length >= MAX_STREAMS_OF_ONE_START) streams.shift();
      streams.push(new Stream(latest.source, isReset ? latest.time : start, time, total, isReset));
      return streams.at(-1)!;
    }
    siblings.areInterleaved ||= closest !== latest;
    // A single process that was reset keeps its pace of reporting.
    const keepsPace = latest.isReset && 2 * (time - latest.firstTime) >= latest.firstTime - latest.since!;
    if (keepsPace && !siblings.areInterleaved) siblings.streams = [latest];
    return closest.advance(time, total);
  }
}

/**
 * Whether a stream's first reading counts in a range that begins at `from`. The reading is what was counted
 * since the start, and if that lies long before the range, little of it belongs there.
 */
export function firstReadingCounts({ since, firstTime, isReset }: Stream, from: Micros): boolean {
  return since !== undefined && (isReset || since >= from || firstTime - since <= RECENT);
}

/** What the stream's latest reading adds to a range that begins at `from`. */
export function latestIncrease(stream: Stream, from: Micros): number {
  if (stream.previous !== undefined) return stream.total - stream.previous;
  return firstReadingCounts(stream, from) ? stream.total : 0;
}
