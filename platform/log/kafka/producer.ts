import kafkajs, { type Kafka, type Producer } from "kafkajs";
import { withDeadline } from "../../process/waiting.js";
import type { NewRecord, Positions } from "../log.js";

/** A broker's default limit is about 1 MB for all that one request brings to a partition. */
const SEND_BYTES = 950_000;
const SEND_DEADLINE_MILLIS = 15_000;
const LANES = 8;

/**
 * Each send goes to one partition. When a send to several is retried after a leader has moved, kafkajs skips
 * any broker that has answered already, and reports success for records that it never sent.
 * It never splits a large send either. A record over the limit goes alone.
 */
function splitIntoSends(records: NewRecord[]): NewRecord[][] {
  const sends: { records: NewRecord[]; bytes: number }[] = [];
  for (const record of records) {
    let send = sends.findLast(({ records: [first] }) => first.partition === record.partition);
    if (send === undefined || send.bytes + record.value.length > SEND_BYTES) {
      send = { records: [], bytes: 0 };
      sends.push(send);
    }
    send.records.push(record);
    send.bytes += record.value.length;
  }
  return sends.map((send) => send.records);
}

/** An idempotent producer with one send in flight and a deadline. */
class Lane {
  #producer?: Producer;

  constructor(
    private readonly kafka: Kafka,
    private readonly topic: string,
  ) {}

  async append(records: NewRecord[], positions: Positions): Promise<void> {
    try {
      for (const send of splitIntoSends(records)) {
        const end = await withDeadline(this.#send(send), SEND_DEADLINE_MILLIS, () => {
          throw new Error(`Kafka did not confirm the write within ${SEND_DEADLINE_MILLIS / 1000} s`);
        });
        positions.set(send[0].partition, end);
      }
    } catch (error) {
      // The broker may have taken the failed send. Reusing its sequence numbers would make the
      // broker drop the next send as a duplicate, so the next one gets a new producer id.
      void this.close();
      throw error;
    }
  }

  async #send(messages: NewRecord[]): Promise<number> {
    const producer = this.#producer ?? (await this.#connect());
    const [receipt] = await producer.send({ topic: this.topic, acks: -1, messages });
    const first = Number(receipt?.baseOffset);
    if (!(first >= 0)) throw new Error("Kafka gave no offset for the write");
    return first + messages.length;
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

/** Writes to several partitions side by side, each always through the same lane. */
export class KafkaProducer {
  readonly #lanes: Lane[];

  constructor(kafka: Kafka, topic: string) {
    this.#lanes = Array.from({ length: LANES }, () => new Lane(kafka, topic));
  }

  async append(records: NewRecord[]): Promise<Positions> {
    const positions: Positions = new Map();
    const appends = this.#lanes.map((lane, index) => {
      const own = records.filter(({ partition }) => partition % LANES === index);
      return lane.append(own, positions);
    });
    // Every lane must be idle before the next append, even if one has failed.
    await Promise.allSettled(appends);
    await Promise.all(appends);
    return positions;
  }

  async close(): Promise<void> {
    await Promise.all(this.#lanes.map((lane) => lane.close()));
  }
}
