import { setImmediate as nextTurn } from "node:timers/promises";
import { CupelError, messageOf } from "../../schemas/common/errors.js";
import type { Log, NewRecord, Positions } from "./log.js";
import { RECORD_BYTES, type PlacedFrame } from "./placement.js";
import { encodeRecord } from "./record.js";

const APPEND_BYTES = 16 * 1024 * 1024;
const QUEUE_BYTES = 256 * 1024 * 1024;
/** Staying on one partition for a while gives its processor fewer, larger batches. */
const STICKY_MILLIS = 1000;

interface Write {
  frames: Required<PlacedFrame>[];
  bytes: number;
  resolve(positions: Positions): void;
  reject(error: unknown): void;
}

function packRecords(writes: Write[]): NewRecord[] {
  const groups: { partition: number; frames: Uint8Array[]; bytes: number }[] = [];
  for (const { partition, bytes } of writes.flatMap((write) => write.frames)) {
    let group = groups.findLast((candidate) => candidate.partition === partition);
    if (group === undefined || group.bytes + bytes.length > RECORD_BYTES) {
      group = { partition, frames: [], bytes: 0 };
      groups.push(group);
    }
    group.frames.push(bytes);
    group.bytes += bytes.length;
  }
  return groups.map(({ partition, frames }) => ({ partition, value: encodeRecord(frames) }));
}

/** Group commit: the writes that arrive during one append share the next, and its flush. */
export class LogWriter {
  #queue: Write[] = [];
  #queuedBytes = 0;
  #flushing?: Promise<void>;

  constructor(private readonly log: Log) {}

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
      this.#queue.push({ frames, bytes, resolve, reject });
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
        const positions = await this.log.append(packRecords(writes));
        for (const { frames, resolve } of writes) {
          resolve(new Map(frames.map(({ partition }) => [partition, positions.get(partition)!])));
        }
      } catch (cause) {
        const message = `The log did not take the write: ${messageOf(cause)}. Retry.`;
        const error = new CupelError("log_unavailable", message, { cause });
        // Those that queued behind a failure have waited long enough as well.
        for (const write of [...writes, ...this.#take(Infinity)]) write.reject(error);
      }
    }
    this.#flushing = undefined;
  }

  #take(maxBytes: number): Write[] {
    let count = 0;
    let bytes = 0;
    while (count < this.#queue.length && bytes < maxBytes) bytes += this.#queue[count++].bytes;
    this.#queuedBytes -= bytes;
    return this.#queue.splice(0, count);
  }
}
