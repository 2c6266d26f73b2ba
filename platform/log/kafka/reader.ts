import type { Bounds, LogRecord, PartitionReader } from "../log.js";
import { BLANK_RECORD, goneUpTo } from "../record.js";
import type { TopicConnection } from "./connection.js";
import { explaining, typeOf } from "./errors.js";
import { fetchBatches, type Fetched } from "./internals.js";
import { ownKey } from "./keys.js";

const READ_WAIT_MILLIS = 5000;

function untilAborted<T>(work: Promise<T[]>, signal?: AbortSignal): Promise<T[]> {
  return new Promise((resolve, reject) => {
    const giveUp = (): void => resolve([]);
    if (signal?.aborted) giveUp();
    signal?.addEventListener("abort", giveUp);
    work.then(resolve, reject).finally(() => signal?.removeEventListener("abort", giveUp));
  });
}

/** A tool that copies a topic may write in transactions. Their markers, and what was aborted, become blanks. */
function recordsOf({ batches, aborted }: Fetched): LogRecord[] {
  const upcoming = aborted.toSorted((left, right) => left.firstOffset - right.firstOffset);
  const aborting = new Set<string>();
  const records: LogRecord[] = [];
  let end = 0;
  for (const batch of batches) {
    end = Number(batch.firstOffset) + batch.lastOffsetDelta + 1;
    while (upcoming.length > 0 && upcoming[0].firstOffset < end) aborting.add(upcoming.shift()!.producerId);
    const isBlank = batch.isControlBatch || (batch.inTransaction && aborting.has(batch.producerId));
    if (batch.isControlBatch) aborting.delete(batch.producerId);
    for (const { offset, key, value } of batch.records) {
      const content = isBlank
        ? { value: BLANK_RECORD }
        : { value: value ?? Buffer.alloc(0), key: ownKey(key) };
      records.push({ offset: Number(offset), epoch: batch.partitionLeaderEpoch, ...content });
    }
  }
  const endsInHole = batches.length > 0 && records.at(-1)?.offset !== end - 1;
  return endsInHole ? [...records, goneUpTo(end)] : records;
}

/** Has a connection to itself, because a broker answers one connection's requests in turn. */
export class KafkaReader implements PartitionReader {
  constructor(
    private readonly connection: TopicConnection,
    private readonly partition: number,
    private readonly bounds: () => Promise<Bounds[]>,
  ) {}

  read(offset: number, maxBytes: number, signal?: AbortSignal): Promise<LogRecord[]> {
    const needs = `Read on the topic ${this.connection.topic}`;
    return untilAborted(explaining(needs, this.#readHeld(offset, maxBytes)), signal);
  }

  async #readHeld(offset: number, maxBytes: number): Promise<LogRecord[]> {
    try {
      return await this.#fetch(offset, maxBytes);
    } catch (error) {
      if (typeOf(error) !== "OFFSET_OUT_OF_RANGE") throw error;
      const { start, end } = (await this.bounds())[this.partition];
      if (offset >= start) throw error;
      return start === end ? [goneUpTo(start)] : this.#fetch(start, maxBytes);
    }
  }

  async #fetch(offset: number, maxBytes: number): Promise<LogRecord[]> {
    const { connection, partition } = this;
    const request = { topic: connection.topic, partition, offset, maxBytes, maxWaitTime: READ_WAIT_MILLIS };
    const fetched = await connection.withLeader(partition, (broker) => fetchBatches(broker, request));
    // The broker sends whole batches, which may begin before the offset that was asked for.
    return recordsOf(fetched).filter((record) => record.offset >= offset);
  }

  async close(): Promise<void> {
    this.connection.close();
  }
}
