import { setMaxListeners } from "node:events";
import { PassThrough } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Batch } from "../../platform/log/batch.js";
import { Bell } from "../../platform/process/waiting.js";
import type { Cursor } from "./cursor.js";
import type { ItemFilter } from "./items.js";

const HEARTBEAT_MILLIS = 15_000;
const RECONNECT_MILLIS = 1000;
const BUFFER_BYTES = 64 * 1024;

/** Reads a partition just behind the processors, without resends. */
export type Follow = (options: {
  partition: number;
  from: number;
  derive: boolean;
  tenant: string;
  signal: AbortSignal;
}) => AsyncIterable<{ offset: number; batches: Batch[] }[]>;

export interface Subscription {
  tenant: string;
  cursor: Cursor;
  filter: ItemFilter;
  stallMillis: number;
  /** Cuts the connection of a reader that takes nothing. */
  drop(): void;
}

/** One reader's server-sent events. It reads the log only as fast as the reader takes them. */
export class LiveStream {
  readonly body = new PassThrough({ highWaterMark: BUFFER_BYTES });
  readonly #ended = new AbortController();
  readonly #drained = new Bell();
  #drains = 0;

  constructor(private readonly subscription: Subscription) {
    setMaxListeners(0, this.#ended.signal);
    this.body.on("drain", () => {
      this.#drains++;
      this.#drained.ring();
    });
  }

  /** Resolves once the stream has ended, and rejects if the log or the store failed. */
  async run(follow: Follow): Promise<void> {
    const { cursor } = this.subscription;
    this.#beat(`retry: ${RECONNECT_MILLIS}\n`);
    if (cursor.gap !== undefined)
      this.#write(`event: gap\ndata: ${JSON.stringify({ message: cursor.gap })}\n`);
    const heartbeat = setInterval(() => {
      this.#beat();
      void this.#untilTaken();
    }, HEARTBEAT_MILLIS);
    try {
      await Promise.all(cursor.places.map((_, partition) => this.#relay(follow, partition)));
    } finally {
      clearInterval(heartbeat);
      this.end();
    }
  }

  end(): void {
    if (this.#ended.signal.aborted) return;
    this.#beat();
    this.#ended.abort();
    if (this.body.writableNeedDrain) this.subscription.drop();
    else this.body.end();
  }

  async #relay(follow: Follow, partition: number): Promise<void> {
    const { tenant, cursor, filter } = this.subscription;
    const { signal } = this.#ended;
    const from = cursor.places[partition].offset;
    for await (const records of follow({ partition, from, derive: filter.wantsSamples, tenant, signal })) {
      for (const { offset, batches } of records) {
        const resumed = cursor.places[partition];
        for (const { index, type, data } of filter.itemsOf(batches)) {
          if (offset === resumed.offset && index <= resumed.passed) continue;
          cursor.places[partition] = { offset, passed: index };
          this.#write(`event: ${type}\ndata: ${JSON.stringify(data)}\n`);
          if (this.body.writableNeedDrain) await this.#untilTaken();
          if (signal.aborted) return;
        }
        cursor.places[partition] = { offset: offset + 1, passed: 0 };
        if (batches.length > 0) await nextTurn();
      }
    }
  }

  /**
   * Gives the id with no data, so a reader whose filters match nothing still moves on. The comment
   * repeats it for parsers that pass such a message over.
   */
  #beat(fields = ""): void {
    this.#write(`: ${this.subscription.cursor}\n${fields}`);
  }

  #write(fields: string): void {
    if (!this.#ended.signal.aborted && this.body.writable)
      this.body.write(`${fields}id: ${this.subscription.cursor}\n\n`);
  }

  async #untilTaken(): Promise<void> {
    if (!this.body.writableNeedDrain) return;
    const drains = this.#drains;
    await this.#drained.wait(this.subscription.stallMillis, this.#ended.signal);
    if (this.#drains === drains) this.end();
    else await nextTurn();
  }
}
