import kafkajs, { type Admin, type Broker, type Kafka, type KafkaConfig } from "kafkajs";
import { messageOf } from "../../../schemas/common/errors.js";
import type { Holdups } from "../../process/holdups.js";
import type { Logger } from "../../process/logger.js";
import { backoffMillis, sleep } from "../../process/waiting.js";
import { allPartitions } from "../log.js";
import type { AppendListener, Bounds, Log, LogUse, Membership } from "../log.js";
import type { NewRecord, PartitionReader, Positions } from "../log.js";
import { registerCodecs } from "./codecs.js";
import { TopicConnection } from "./connection.js";
import { explain, explaining, isDenial } from "./errors.js";
import { groupFailure, joinGroup } from "./group.js";
import { fetchTopicState, type TopicState } from "./internals.js";
import { KafkaProducer } from "./producer.js";
import { KafkaReader } from "./reader.js";
import { ensureTopic, readKeeping, type Topic } from "./topic.js";

export interface KafkaOptions {
  brokers: string[];
  topic: string;
  /** For a topic that does not exist yet. */
  partitions: number;
  security?: Pick<KafkaConfig, "ssl" | "sasl">;
  logger: Logger;
  /** Told of groups that cannot be joined, and of bookmarks that are denied. */
  holdups?: Holdups;
  /** Gives the log's identity for a topic's id. Left out, it is the id. */
  identify?: (topicId: string) => Promise<string>;
}

/** Kafka's number for each operation, and its name in an ACL. */
const operations = { read: { bit: 3, name: "Read" }, write: { bit: 4, name: "Write" } };
/** What a broker sends in place of the operations if it does not tell them. */
const OPERATIONS_UNTOLD = -(2 ** 31);

class KafkaLog implements Log {
  readonly kind = "kafka";
  readonly partitions: number;
  readonly #control: TopicConnection;
  readonly #pastTransactions: TopicConnection;
  readonly #producer: KafkaProducer;
  readonly #topic: string;

  constructor(
    private readonly kafka: Kafka,
    private readonly options: KafkaOptions,
    { partitions, messageBytes }: Topic,
  ) {
    this.partitions = partitions;
    this.#topic = options.topic;
    this.#control = new TopicConnection(kafka, options.topic);
    this.#pastTransactions = new TopicConnection(kafka, options.topic, true);
    this.#producer = new KafkaProducer(kafka, options.topic, messageBytes);
  }

  get recordBytes(): number {
    return this.#producer.recordBytes;
  }

  async identity(): Promise<string> {
    const { id } = await this.#state();
    return this.options.identify?.(id) ?? id;
  }

  async check(uses: LogUse[]): Promise<void> {
    const { operations: allowed, partitions } = await this.#state(true);
    for (const { bit, name } of uses.map((use) => operations[use])) {
      if (allowed === OPERATIONS_UNTOLD || (allowed & (1 << bit)) !== 0) continue;
      throw new Error(`Kafka's ACLs do not authorize Cupel's user for ${name} on the topic ${this.#topic}`);
    }
    // Added partitions do no harm until a node that has been restarted writes to them.
    const missesRecords =
      partitions > this.partitions && uses.includes("read") && (await this.#hasUnreadPartitions(partitions));
    if (partitions >= this.partitions && !missesRecords) return;
    throw new Error(
      `the topic ${this.#topic} has ${partitions} partitions, and had ${this.partitions} when this node started. Restart it`,
    );
  }

  #state(withOperations = false): Promise<TopicState> {
    const state = this.#control.withLeader(0, (broker) =>
      fetchTopicState(broker, this.#topic, withOperations),
    );
    return explaining(`Describe on the topic ${this.#topic}`, state);
  }

  async #hasUnreadPartitions(count: number): Promise<boolean> {
    await this.#control.use((cluster) => cluster.refreshMetadata());
    const bounds = await this.#boundsOf(Array.from({ length: count }, (_, partition) => partition));
    return bounds.slice(this.partitions).some(({ end }) => end > 0);
  }

  keeping(): ReturnType<typeof readKeeping> {
    return readKeeping(this.kafka, this.#topic);
  }

  append(records: NewRecord[], onAppended?: AppendListener): Promise<Positions> {
    return this.#producer.append(records, onAppended);
  }

  bounds(of?: "readable" | "written"): Promise<Bounds[]> {
    return this.#boundsOf(allPartitions(this), of === "written" ? this.#pastTransactions : this.#control);
  }

  #boundsOf(numbers: number[], connection = this.#control): Promise<Bounds[]> {
    const partitions = numbers.map((partition) => ({ partition }));
    return connection.use(async (cluster) => {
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
    const { topic, logger, holdups } = this.options;
    return joinGroup(this.kafka, { topic, groupId: `${topic}.${group}`, onAssigned, logger, holdups });
  }

  async members(group: string): Promise<number> {
    const groupId = `${this.#topic}.${group}`;
    const { groups } = await this.#withAdmin(`Describe on the group ${groupId}`, (admin) =>
      admin.describeGroups([groupId]).catch(async (error) => {
        throw await groupFailure(this.kafka, this.#topic, groupId, error);
      }),
    );
    return groups[0]?.members.length ?? 0;
  }

  async trim(partition: number, offset: number): Promise<void> {
    const partitions = [{ partition, offset: String(offset) }];
    await this.#withAdmin(`Delete on the topic ${this.#topic}`, async (admin) => {
      // kafkajs looks for the leaders in metadata that it does not load by itself.
      await admin.fetchTopicMetadata({ topics: [this.#topic] });
      await admin.deleteTopicRecords({ topic: this.#topic, partitions });
    });
  }

  async #withAdmin<T>(needs: string, work: (admin: Admin) => Promise<T>): Promise<T> {
    const admin = this.kafka.admin({ retry: { retries: 5 } });
    try {
      await admin.connect();
      return await explaining(needs, work(admin));
    } finally {
      await admin.disconnect().catch(() => undefined);
    }
  }

  /** A bookmark is the committed offsets of a group that has no members. */
  async #withCoordinator<T>(name: string, work: (broker: Broker, groupId: string) => Promise<T>): Promise<T> {
    const groupId = `${this.#topic}.bookmark.${name}`;
    const keeping = `keeping a place in the Kafka group ${groupId}`;
    // On a new cluster, the coordinator refuses requests while it loads.
    for (let attempt = 0; ; attempt++) {
      try {
        const result = await this.#control.use(async (cluster) =>
          work(await cluster.findGroupCoordinator({ groupId }), groupId),
        );
        this.options.holdups?.clear(keeping);
        return result;
      } catch (thrown) {
        const error = await groupFailure(this.kafka, this.#topic, groupId, thrown);
        if (isDenial(error)) {
          const message = explain(`Read on the group ${groupId} and on the topic ${this.#topic}`, error);
          this.options.holdups?.report(keeping, message, 0);
          throw new Error(message, { cause: thrown });
        }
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
    this.#pastTransactions.close();
    await this.#producer.close();
  }
}

export async function openKafkaLog(options: KafkaOptions): Promise<Log> {
  registerCodecs();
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
    return new KafkaLog(kafka, options, await ensureTopic(kafka, options));
  } catch (error) {
    const message = `Cannot use Kafka at ${options.brokers.join(",")}: ${messageOf(error)}. Check --kafka.`;
    throw new Error(message, { cause: error });
  }
}
