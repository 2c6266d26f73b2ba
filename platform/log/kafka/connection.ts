import type { Broker, Cluster, Kafka } from "kafkajs";
import { createCluster } from "./internals.js";

/** Connections to the brokers of one topic. After any failure, the next call starts afresh. */
export class TopicConnection {
  #cluster?: Promise<Cluster>;

  constructor(
    private readonly kafka: Kafka,
    readonly topic: string,
    private readonly seesOpenTransactions = false,
  ) {}

  async use<T>(work: (cluster: Cluster) => Promise<T>): Promise<T> {
    const cluster = (this.#cluster ??= this.#connect());
    try {
      return await work(await cluster);
    } catch (error) {
      if (this.#cluster === cluster) this.close();
      throw error;
    }
  }

  async withLeader<T>(partition: number, work: (broker: Broker) => Promise<T>): Promise<T> {
    return this.use(async (cluster) => {
      const [nodeId] = Object.keys(cluster.findLeaderForPartitions(this.topic, [partition]));
      if (nodeId === undefined) throw new Error(`Partition ${partition} of ${this.topic} has no leader`);
      return work(await cluster.findBroker({ nodeId }));
    });
  }

  /** Does not wait, because kafkajs would first sit out a long poll. */
  close(): void {
    this.#cluster?.then((cluster) => cluster.disconnect()).catch(() => undefined);
    this.#cluster = undefined;
  }

  async #connect(): Promise<Cluster> {
    const cluster = createCluster(this.kafka, this.seesOpenTransactions);
    try {
      await cluster.connect();
      await cluster.addTargetTopic(this.topic);
      return cluster;
    } catch (error) {
      await cluster.disconnect().catch(() => undefined);
      throw error;
    }
  }
}
