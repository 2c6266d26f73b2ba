// All partitions of the log as one sequence of rounds.
import type { Batch } from "../../platform/log/batch.js";
import type { Positions } from "../../platform/log/log.js";
import type { Platform } from "../../platform/platform.js";
import { Bell } from "../../platform/process/waiting.js";
import type { Micros } from "../../schemas/common/time.js";
import { followPartition } from "../runtime/follow.js";
import type { ProcessedRecord } from "../runtime/just-processed.js";

/** How many items of one partition may wait for the others. */
const QUEUE_ITEMS = 400_000;
/** How long the other partitions wait for one that is held up. */
const PATIENCE_MILLIS = 2000;
/** How much longer they wait for one that is stored and only has to be read, as after a takeover. */
const READING_MILLIS = 30_000;

export interface PlacedBatch {
  partition: number;
  offset: number;
  batch: Batch;
}

export interface Round {
  batches: PlacedBatch[];
  /** Set if every record that was in the log at this time has now been given. */
  completeAt?: Micros;
}

interface Mark {
  time: Micros;
  ends: number[];
  expires: number;
}

class Tail {
  readonly queue: PlacedBatch[] = [];
  readonly taken = new Bell();
  #items = 0;

  constructor(
    readonly partition: number,
    public read: number,
  ) {}

  get isFull(): boolean {
    return this.#items >= QUEUE_ITEMS;
  }

  push(records: ProcessedRecord[]): void {
    for (const { offset, batches } of records) {
      for (const batch of batches) {
        this.queue.push({ partition: this.partition, offset, batch });
        this.#items += batch.size;
      }
      this.read = offset + 1;
    }
  }

  /** Whole records, up to the last that has a wanted batch. */
  take(isWanted: (placed: PlacedBatch) => boolean): PlacedBatch[] {
    const last = this.queue.findLast(isWanted)?.offset ?? -1;
    const taken = this.queue.splice(0, this.queue.findLastIndex(({ offset }) => offset <= last) + 1);
    for (const { batch } of taken) this.#items -= batch.size;
    this.taken.ring();
    return taken;
  }
}

export class Feed {
  readonly #tails: Tail[];
  readonly #following: Promise<void>[];
  readonly #stopping = new AbortController();
  readonly #news = new Bell();
  #hasNews = true;
  #mark?: Mark;
  #failure?: { cause: unknown };

  constructor(
    private readonly platform: Platform,
    starts: number[],
  ) {
    this.#tails = starts.map((start, partition) => new Tail(partition, start));
    this.#following = this.#tails.map((tail) => this.#follow(tail));
  }

  /** Everything before these has been given. */
  get positions(): Positions {
    return new Map(this.#tails.map(({ partition, queue, read }) => [partition, queue[0]?.offset ?? read]));
  }

  /** Makes the round that is awaited, or the next, come at once. */
  wake(): void {
    this.#hasNews = true;
    this.#news.ring();
  }

  /**
   * With several partitions, a round waits until each is read to where the log ended at one moment.
   * A series that is spread over them is then seen whole and in order.
   */
  async next(idleMillis: number, signal: AbortSignal): Promise<Round> {
    const hasWork = this.#hasNews || this.#tails.some(({ queue }) => queue.length > 0);
    if (!hasWork) await this.#news.wait(idleMillis, signal);
    this.#hasNews = false;
    const mark = (this.#mark ??= await this.#markEnds());
    const behind = (): Tail[] => this.#tails.filter(({ partition, read }) => read < mark.ends[partition]);
    const isStored = ({ partition }: Tail): boolean =>
      this.platform.progress.position(partition) >= mark.ends[partition];
    const deadline = (): number => mark.expires + (behind().every(isStored) ? READING_MILLIS : 0);
    const isPatient = (): boolean =>
      this.#tails.length > 1 && Date.now() < deadline() && !signal.aborted && this.#failure === undefined;
    while (isPatient() && behind().some((tail) => !tail.isFull)) await this.#news.wait(100, signal);
    if (this.#failure !== undefined) throw this.#failure.cause;

    const waitsForOthers = isPatient();
    const horizon = Math.min(...behind().map(({ queue }) => queue.at(-1)?.batch.receivedAt ?? Infinity));
    const batches = this.#tails.flatMap((tail) =>
      tail.take(
        ({ offset, batch }) =>
          !waitsForOthers || (offset < mark.ends[tail.partition] && batch.receivedAt <= horizon),
      ),
    );
    if (behind().length === 0) {
      this.#mark = undefined;
      return { batches, completeAt: mark.time };
    }
    if (waitsForOthers) mark.expires = Date.now() + PATIENCE_MILLIS;
    return { batches };
  }

  async close(): Promise<void> {
    this.#stopping.abort();
    await Promise.all(this.#following);
  }

  async #markEnds(): Promise<Mark> {
    const time = this.platform.clock.now();
    const bounds = await this.platform.log.bounds();
    const ends = bounds.map(({ start, end }) => (start === end ? 0 : end));
    return { time, ends, expires: Date.now() + PATIENCE_MILLIS };
  }

  async #follow(tail: Tail): Promise<void> {
    const { signal } = this.#stopping;
    const options = { partition: tail.partition, from: tail.read, derive: true, signal };
    try {
      for await (const records of followPartition(this.platform, options)) {
        tail.push(records);
        this.wake();
        while (tail.isFull && !signal.aborted) await tail.taken.wait(5000, signal);
      }
    } catch (cause) {
      this.#failure = { cause };
      this.wake();
    }
  }
}
