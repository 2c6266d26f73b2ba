import kafkajs, { type Admin, type Broker, type Kafka, type KafkaConfig } from "kafkajs";
import { messageOf } from "../../../schemas/common/errors.js";
import type { Logger } from "../../process/logger.js";
import { backoffMillis, sleep } from "../../process/waiting.js";
import { allPartitions } from "../log.js";
import type { Bounds, Log, Membership, NewRecord, PartitionReader, Positions } from "../log.js";
import { TopicConnection } from "./connection.js";
import { joinGroup } from "./group.js";
import { fetchTopicId } from "./internals.js";
import { KafkaProducer } from "./producer.js";
import { KafkaReader } from "./reader.js";

export interface KafkaOptions {
  brokers: string[];
  topic: string;
  /** For a topic that does not exist yet. */
  partitions: number;
  security?: Pick<KafkaConfig, "ssl" | "sasl">;
  logger: Logger;
}

/** Room for the largest single event; ordinary records stay under a broker's default of 1 MB. */
const MAX_MESSAGE_BYTES = 16 * 1024 * 1024;

async function createTopic(admin: Admin, topic: string, numPartitions: number): Promise<void> {
  const { brokers } = await admin.describeCluster();
  const replicationFactor = Math.min(brokers.length, 3);
  const configEntries = [
    // The log is the truth, so Kafka's default of deleting after a week must not apply.
    { name: "retention.ms", value: "-1" },
    { name: "retention.bytes", value: "-1" },
    { name: "max.message.bytes", value: String(MAX_MESSAGE_BYTES) },
    { name: "min.insync.replicas", value: String(replicationFactor === 3 ? 2 : 1) },
  ];
  const topics = [{ topic, numPartitions, replicationFactor, configEntries }];
  // A busy controller can take longer than the default of 5 s, which would end the start.
  await admin.createTopics({ topics, waitForLeaders: false, timeout: 14_000 });
}

/** Creates the topic if it is missing, and gives its number of partitions once each has a leader. */
async function ensureTopic(kafka: Kafka, topic: string, partitionsIfNew: number): Promise<number> {
  const admin = kafka.admin({ retry: { retries: 2 } });
  try {
    await admin.connect();
    if (!(await admin.listTopics()).includes(topic)) await createTopic(admin, topic, partitionsIfNew);
    for (let attempt = 0; ; attempt++) {
      try {
        return (await admin.fetchTopicOffsets(topic)).length;
      } catch (error) {
        if (attempt === 8) throw error;
        await sleep(backoffMillis(attempt, 2000));
      }
    }
  } finally {
    await admin.disconnect().catch(() => undefined);
  }
}

class KafkaLog implements Log {
  readonly kind = "kafka";
  readonly #control: TopicConnection;
  readonly #producer: KafkaProducer;
  readonly #topic: string;

  constructor(
    private readonly kafka: Kafka,
    private readonly options: KafkaOptions,
    readonly partitions: number,
  ) {
    this.#topic = options.topic;
    this.#control = new TopicConnection(kafka, options.topic);
    this.#producer = new KafkaProducer(kafka, options.topic);
  }

  identity(): Promise<string> {
    return this.#control.withLeader(0, async (broker) => {
      const id = await fetchTopicId(broker, this.#topic);
      if (id === undefined) throw new Error(`The Kafka topic ${this.#topic} does not exist`);
      return id;
    });
  }

  append(records: NewRecord[]): Promise<Positions> {
    return this.#producer.append(records);
  }

  bounds(): Promise<Bounds[]> {
    const partitions = allPartitions(this).map((partition) => ({ partition }));
    return this.#control.use(async (cluster) => {
      const bounds: Bounds[] = partitions.map(() => ({ start: 0, end: 0 }));
      for (const edge of ["start", "end"] as const) {
        const request = { topic: this.#topic, partitions, fromBeginning: edge === "start" };
        const [found] = await cluster.fetchTopicsOffset([request]);
        for (const { partition, offset } of found.partitions) bounds[partition][edge] = Number(offset);
      }
      return bounds;
    });
  }

  reader(partition: number): PartitionReader {
    return new KafkaReader(new TopicConnection(this.kafka, this.#topic), partition, () => this.bounds());
  }

  async join(group: string, onAssigned: (partitions: number[]) => void): Promise<Membership> {
    const { topic, logger } = this.options;
    return joinGroup(this.kafka, { topic, groupId: `${topic}.${group}`, onAssigned, logger });
  }

  async members(group: string): Promise<number> {
    const { groups } = await this.#withAdmin((admin) => admin.describeGroups([`${this.#topic}.${group}`]));
    return groups[0]?.members.length ?? 0;
  }

  async trim(partition: number, offset: number): Promise<void> {
    const partitions = [{ partition, offset: String(offset) }];
    await this.#withAdmin(async (admin) => {
      // kafkajs looks for the leaders in metadata that it does not load by itself.
      await admin.fetchTopicMetadata({ topics: [this.#topic] });
      await admin.deleteTopicRecords({ topic: this.#topic, partitions });
    });
  }

  async #withAdmin<T>(work: (admin: Admin) => Promise<T>): Promise<T> {
    const admin = this.kafka.admin({ retry: { retries: 5 } });
    try {
      await admin.connect();
      return await work(admin);
    } finally {
      await admin.disconnect().catch(() => undefined);
    }
  }

  /** A bookmark is the committed offsets of a group that has no members. */
  async #withCoordinator<T>(name: string, work: (broker: Broker, groupId: string) => Promise<T>): Promise<T> {
    const groupId = `${this.#topic}.bookmark.${name}`;
    // On a new cluster, the coordinator refuses requests while it loads.
    for (let attempt = 0; ; attempt++) {
      try {
        return await this.#control.use(async (cluster) =>
          work(await cluster.findGroupCoordinator({ groupId }), groupId),
        );
      } catch (error) {
        if (attempt === 5) throw error;
        await sleep(backoffMillis(attempt));
      }
    }
  }

  async loadBookmark(name: string): Promise<Positions> {
    const partitions = allPartitions(this).map((partition) => ({ partition, offset: "-1" }));
    const { responses } = await this.#withCoordinator(name, (broker, groupId) =>
      broker.offsetFetch({ groupId, topics: [{ topic: this.#topic, partitions }] }),
    );
    const saved = responses[0].partitions.filter(({ offset }) => Number(offset) >= 0);
    return new Map(saved.map(({ partition, offset }) => [partition, Number(offset)]));
  }

  async saveBookmark(name: string, positions: Positions): Promise<void> {
    if (positions.size === 0) return;
    const partitions = [...positions].map(([partition, offset]) => ({ partition, offset: String(offset) }));
    const topics = [{ topic: this.#topic, partitions }];
    await this.#withCoordinator(name, (broker, groupId) =>
      broker.offsetCommit({ groupId, groupGenerationId: -1, memberId: "", topics }),
    );
  }

  async size(): Promise<undefined> {
    return undefined;
  }

  async close(): Promise<void> {
    this.#control.close();
    await this.#producer.close();
  }
}

export async function openKafkaLog(options: KafkaOptions): Promise<Log> {
  const kafka = new kafkajs.Kafka({
    clientId: "cupel",
    brokers: options.brokers,
    connectionTimeout: 3000,
    requestTimeout: 15_000,
    retry: { retries: 2, initialRetryTime: 100 },
    // Every failure that matters is thrown, and reported once by whoever catches it.
    logLevel: kafkajs.logLevel.NOTHING,
    ...options.security,
  });
  try {
    return new KafkaLog(kafka, options, await ensureTopic(kafka, options.topic, options.partitions));
  } catch (error) {
    const message = `Cannot use Kafka at ${options.brokers.join(",")}: ${messageOf(error)}. Check --kafka.`;
    throw new Error(message, { cause: error });
  }
}
