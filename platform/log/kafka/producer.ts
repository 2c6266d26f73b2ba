import kafkajs, { type Kafka, type Producer } from "kafkajs";
import { withDeadline } from "../../waiting.js";
import type { NewRecord, Positions } from "../log.js";

/** A broker's default limit is about 1 MB for all that one request brings to a partition. */
const SEND_BYTES = 950_000;
const SEND_DEADLINE_MILLIS = 15_000;

/** kafkajs never splits a send, so this does. A record over the limit goes alone. */
function splitIntoSends(records: NewRecord[]): NewRecord[][] {
  const sends: NewRecord[][] = [];
  let bytes = new Map<number, number>();
  for (const record of records) {
    const before = bytes.get(record.partition) ?? 0;
    if (sends.length === 0 || (before > 0 && before + record.value.length > SEND_BYTES)) {
      sends.push([]);
      bytes = new Map();
    }
    sends.at(-1)!.push(record);
    bytes.set(record.partition, (bytes.get(record.partition) ?? 0) + record.value.length);
  }
  return sends;
}

/** An idempotent producer with one send in flight and a deadline. */
export class KafkaProducer {
  #producer?: Producer;

  constructor(
    private readonly kafka: Kafka,
    private readonly topic: string,
  ) {}

  async append(records: NewRecord[]): Promise<Positions> {
    const positions: Positions = new Map();
    try {
      for (const send of splitIntoSends(records)) {
        await withDeadline(this.#send(send, positions), SEND_DEADLINE_MILLIS, () => {
          throw new Error(`Kafka did not confirm the write within ${SEND_DEADLINE_MILLIS / 1000} s`);
        });
      }
      return positions;
    } catch (error) {
      // The broker may have taken the failed send. Reusing its sequence numbers would make the
      // broker drop the next send as a duplicate, so the next one gets a new producer id.
      void this.close();
      throw error;
    }
  }

  async #send(messages: NewRecord[], positions: Positions): Promise<void> {
    const producer = this.#producer ?? (await this.#connect());
    const receipts = await producer.send({ topic: this.topic, acks: -1, messages });
    for (const { partition, baseOffset } of receipts) {
      const count = messages.filter((message) => message.partition === partition).length;
      positions.set(partition, Number(baseOffset) + count);
    }
  }

  async #connect(): Promise<Producer> {
    const producer = this.kafka.producer({
      idempotent: true,
      maxInFlightRequests: 1,
      allowAutoTopicCreation: false,
      createPartitioner: kafkajs.Partitioners.DefaultPartitioner,
      retry: { retries: 5, initialRetryTime: 100, maxRetryTime: 2000 },
    });
    this.#producer = producer;
    await producer.connect();
    return producer;
  }

  async close(): Promise<void> {
    const producer = this.#producer;
    this.#producer = undefined;
    await producer?.disconnect().catch(() => undefined);
  }
}
