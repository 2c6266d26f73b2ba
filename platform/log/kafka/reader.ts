import type { KafkaMessage } from "kafkajs";
import type { Bounds, LogRecord, PartitionReader } from "../log.js";
import type { TopicConnection } from "./connection.js";

const READ_WAIT_MILLIS = 5000;

function untilAborted<T>(work: Promise<T[]>, signal?: AbortSignal): Promise<T[]> {
  return new Promise((resolve, reject) => {
    const giveUp = (): void => resolve([]);
    if (signal?.aborted) giveUp();
    signal?.addEventListener("abort", giveUp);
    work.then(resolve, reject).finally(() => signal?.removeEventListener("abort", giveUp));
  });
}

/** Has a connection to itself, because a broker answers one connection's requests in turn. */
export class KafkaReader implements PartitionReader {
  constructor(
    private readonly connection: TopicConnection,
    private readonly partition: number,
    private readonly bounds: () => Promise<Bounds[]>,
  ) {}

  read(offset: number, maxBytes: number, signal?: AbortSignal): Promise<LogRecord[]> {
    return untilAborted(this.#readHeld(offset, maxBytes), signal);
  }

  async #readHeld(offset: number, maxBytes: number): Promise<LogRecord[]> {
    try {
      return await this.#fetch(offset, maxBytes);
    } catch (error) {
      if ((error as Error).name !== "KafkaJSOffsetOutOfRange") throw error;
      const { start } = (await this.bounds())[this.partition];
      if (offset >= start) throw error;
      return this.#fetch(start, maxBytes);
    }
  }

  async #fetch(offset: number, maxBytes: number): Promise<LogRecord[]> {
    const { connection, partition } = this;
    const { responses } = await connection.withLeader(partition, (broker) =>
      broker.fetch({
        maxWaitTime: READ_WAIT_MILLIS,
        maxBytes,
        topics: [
          { topic: connection.topic, partitions: [{ partition, fetchOffset: String(offset), maxBytes }] },
        ],
      }),
    );
    const messages: KafkaMessage[] = responses[0]?.partitions[0]?.messages ?? [];
    // The broker sends whole batches, which may begin before the offset that was asked for.
    return messages
      .map((message) => ({ offset: Number(message.offset), value: message.value ?? Buffer.alloc(0) }))
      .filter((record) => record.offset >= offset);
  }

  async close(): Promise<void> {
    this.connection.close();
  }
}
