import { setImmediate as nextTurn } from "node:timers/promises";
import { CupelError, messageOf } from "../../schemas/common/errors.js";
import { RecordsTooLarge, type AppendListener, type Log, type NewRecord, type Positions } from "./log.js";
import { appendLargestFirst, type Frame } from "./oversized.js";
import { RECORD_BYTES, type PlacedFrame } from "./placement.js";
import { encodeRecord } from "./record.js";

const APPEND_BYTES = 16 * 1024 * 1024;
const QUEUE_BYTES = 256 * 1024 * 1024;
/** Staying on one partition for a while gives its processor fewer, larger batches. */
const STICKY_MILLIS = 1000;

interface Write {
  /** Those that the log has not taken yet. */
  frames: Frame[];
  bytes: number;
  positions: Positions;
  resolve(positions: Positions): void;
  reject(error: unknown): void;
}

/** The frames that a record of this size holds even if they grow a little under Snappy. */
function roomIn(recordBytes: number): number {
  return recordBytes * 0.99 - 64;
}

function packRecords(frames: Frame[], maxBytes: number): Map<NewRecord, Frame[]> {
  const groups: { partition: number; frames: Frame[]; bytes: number }[] = [];
  for (const frame of frames) {
    let group = groups.findLast((candidate) => candidate.partition === frame.partition);
    if (group === undefined || group.bytes + frame.bytes.length > maxBytes) {
      group = { partition: frame.partition, frames: [], bytes: 0 };
      groups.push(group);
    }
    group.frames.push(frame);
    group.bytes += frame.bytes.length;
  }
  return new Map(
    groups.map(({ partition, frames }) => [
      { partition, value: encodeRecord(frames.map(({ bytes }) => bytes)) },
      frames,
    ]),
  );
}

/** Group commit: the writes that arrive during one append share the next, and its flush. */
export class LogWriter {
  #queue: Write[] = [];
  #queuedBytes = 0;
  #flushing?: Promise<void>;

  constructor(
    private readonly log: Log,
    private readonly onAppended?: AppendListener,
  ) {}

  /** Resolves, once the frames are durable, with positions at or past them. */
  write(placed: PlacedFrame[]): Promise<Positions> {
    if (placed.length === 0) return Promise.resolve(new Map());
    if (this.#queuedBytes > QUEUE_BYTES) {
      return Promise.reject(
        new CupelError("overloaded", "Writes arrive faster than the log takes them. Retry."),
      );
    }
    const sticky = Math.floor(Date.now() / STICKY_MILLIS + process.pid) % this.log.partitions;
    const frames = placed.map(({ partition, bytes }) => ({ partition: partition ?? sticky, bytes }));
    const bytes = frames.reduce((total, frame) => total + frame.bytes.length, 0);
    this.#queuedBytes += bytes;
    return new Promise((resolve, reject) => {
      this.#queue.push({ frames, bytes, positions: new Map(), resolve, reject });
      this.#flushing ??= this.#flush();
    });
  }

  async drained(): Promise<void> {
    await this.#flushing;
  }

  async #flush(): Promise<void> {
    // Lets the requests that were read in this turn of the event loop join in.
    await nextTurn();
    while (this.#queue.length > 0) {
      const writes = this.#take(APPEND_BYTES);
      try {
        await this.#appendTogether(writes);
        for (const write of writes) if (write.frames.length > 0) await this.#appendAlone(write);
      } catch (cause) {
        const message = `The log did not take the write: ${messageOf(cause)}. Retry.`;
        const error = new CupelError("log_unavailable", message, { cause });
        // Those that queued behind a failure have waited long enough as well.
        for (const write of [...writes, ...this.#take(Infinity)]) write.reject(error);
      }
    }
    this.#flushing = undefined;
  }

  /** Settles the writes that the log takes whole. The others are left with the frames that it did not take. */
  async #appendTogether(writes: Write[]): Promise<void> {
    const room = roomIn(this.log.recordBytes);
    const fitting = writes.filter(({ frames }) => frames.every(({ bytes }) => bytes.length <= room));
    if (fitting.length === 0) return;
    const records = packRecords(
      fitting.flatMap(({ frames }) => frames),
      Math.min(RECORD_BYTES, room),
    );
    const refused = new Set<Frame>();
    const positions = await this.log.append([...records.keys()], this.onAppended).catch((error) => {
      if (!(error instanceof RecordsTooLarge)) throw error;
      for (const record of error.refused) for (const frame of records.get(record)!) refused.add(frame);
      return error.positions;
    });
    for (const write of fitting) {
      for (const frame of write.frames) {
        if (!refused.has(frame)) write.positions.set(frame.partition, positions.get(frame.partition)!);
      }
      write.frames = write.frames.filter((frame) => refused.has(frame));
      if (write.frames.length === 0) write.resolve(write.positions);
    }
  }

  async #appendAlone({ frames, positions, resolve, reject }: Write): Promise<void> {
    try {
      const more = await appendLargestFirst(frames, (records) => this.log.append(records, this.onAppended));
      resolve(new Map([...positions, ...more]));
    } catch (error) {
      if (!(error instanceof RecordsTooLarge)) throw error;
      const [{ value }] = error.refused;
      const message =
        `One item of this request takes ${value.length} bytes in the log, which is more than ${error.message} allows. ` +
        "Make the item smaller, or have that setting raised.";
      reject(new CupelError("body_too_large", message, { cause: error }));
    }
  }

  #take(maxBytes: number): Write[] {
    let count = 0;
    let bytes = 0;
    while (count < this.#queue.length && bytes < maxBytes) bytes += this.#queue[count++].bytes;
    this.#queuedBytes -= bytes;
    return this.#queue.splice(0, count);
  }
}
