import kafkajs, { type Kafka, type Producer } from "kafkajs";
import { withDeadline } from "../../process/waiting.js";
import { RecordsTooLarge, type AppendListener, type NewRecord, type Positions } from "../log.js";
import { explaining, typeOf } from "./errors.js";
import { newKey } from "./keys.js";

/** A broker's default limit is about 1 MB for all that one request brings to a partition. */
const SEND_BYTES = 950_000;
/** Kafka's framing of a record and of its batch, with the key. */
const OVERHEAD_BYTES = 128;
const SEND_DEADLINE_MILLIS = 15_000;
const LANES = 8;

/** Kafka's errors for a send over a size limit, each with the topic's setting that is the limit. */
const sizeLimits = new Map([
  ["MESSAGE_TOO_LARGE", "max.message.bytes"],
  ["RECORD_LIST_TOO_LARGE", "segment.bytes"],
]);

/** What became of the records of one append. */
interface Outcome {
  taken: AppendListener;
  refused(record: NewRecord, setting: string): void;
}

/**
 * Each send goes to one partition. When a send to several is retried after a leader has moved, kafkajs skips
 * any broker that has answered already, and reports success for records that it never sent.
 * It never splits a large send either. A record over the limit goes alone.
 */
function splitIntoSends(records: NewRecord[], maxBytes: number): NewRecord[][] {
  const sends: { records: NewRecord[]; bytes: number }[] = [];
  for (const record of records) {
    let send = sends.findLast(({ records: [first] }) => first.partition === record.partition);
    if (send === undefined || send.bytes + record.value.length > maxBytes) {
      send = { records: [], bytes: 0 };
      sends.push(send);
    }
    send.records.push(record);
    send.bytes += record.value.length + OVERHEAD_BYTES;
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

  async append(sends: NewRecord[][], outcome: Outcome): Promise<void> {
    try {
      for (const send of sends) await this.#sendWhatFits(send, outcome);
    } catch (error) {
      // The broker may have taken the failed send. Reusing its sequence numbers would make the
      // broker drop the next send as a duplicate, so the next one gets a new producer id.
      void this.close();
      throw error;
    }
  }

  async #sendWhatFits(records: NewRecord[], outcome: Outcome): Promise<void> {
    try {
      const first = await withDeadline(this.#send(records), SEND_DEADLINE_MILLIS, () => {
        throw new Error(`Kafka did not confirm the write within ${SEND_DEADLINE_MILLIS / 1000} s`);
      });
      records.forEach((record, index) => outcome.taken(record, first + index));
    } catch (error) {
      const setting = sizeLimits.get(typeOf(error));
      if (setting === undefined) throw error;
      if (records.length === 1) return outcome.refused(records[0], setting);
      for (const record of records) await this.#sendWhatFits([record], outcome);
    }
  }

  /** Gives the offset of the first record. */
  async #send(records: NewRecord[]): Promise<number> {
    const messages = records.map(({ partition, value }) => ({ partition, value, key: newKey() }));
    const producer = this.#producer ?? (await this.#connect());
    const [receipt] = await producer.send({ topic: this.topic, acks: -1, messages });
    const first = Number(receipt?.baseOffset);
    if (!(first >= 0)) throw new Error("Kafka gave no offset for the write");
    return first;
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
  #recordBytes: number;

  constructor(
    kafka: Kafka,
    private readonly topic: string,
    messageBytes: number,
  ) {
    this.#recordBytes = messageBytes - OVERHEAD_BYTES;
    this.#lanes = Array.from({ length: LANES }, () => new Lane(kafka, topic));
  }

  /** It starts from the topic's settings, and follows what the broker takes and refuses, since they may change. */
  get recordBytes(): number {
    return this.#recordBytes;
  }

  async append(records: NewRecord[], onAppended?: AppendListener): Promise<Positions> {
    const positions: Positions = new Map();
    const refused = new Set<NewRecord>();
    let limit = "";
    const outcome: Outcome = {
      taken: (record, offset) => {
        positions.set(record.partition, offset + 1);
        this.#recordBytes = Math.max(this.#recordBytes, record.value.length);
        onAppended?.(record, offset);
      },
      refused: (record, setting) => {
        refused.add(record);
        limit = setting;
        if (record.value.length <= this.#recordBytes) this.#recordBytes = Math.floor(record.value.length / 2);
      },
    };
    const sendBytes = Math.min(SEND_BYTES, this.#recordBytes);
    const appends = this.#lanes.map((lane, index) => {
      const own = records.filter(({ partition }) => partition % LANES === index);
      return lane.append(splitIntoSends(own, sendBytes), outcome);
    });
    // Every lane must be idle before the next append, even if one has failed.
    await Promise.allSettled(appends);
    await explaining(`Write on the topic ${this.topic}`, Promise.all(appends));
    if (refused.size === 0) return positions;
    throw new RecordsTooLarge(`${limit} of the Kafka topic ${this.topic}`, refused, positions);
  }

  async close(): Promise<void> {
    await Promise.all(this.#lanes.map((lane) => lane.close()));
  }
}
