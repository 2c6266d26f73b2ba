import { randomUUID } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import kafkajs, { type Admin, type Kafka } from "kafkajs";
import { expect } from "vitest";
import { makeCertificate } from "../../support/certificate.js";
import { newDatabase, startClickHouse, type ClickHouse } from "../../support/clickhouse.js";
import { deleteTopic, spawnBroker } from "../../support/kafka.js";
import { freePort } from "../../support/ports.js";
import { eventually, scratchFolder, type Program } from "../../support/processes.js";

export const PASSWORD = "secret";

type Settings = Record<string, string | number | boolean>;

function entriesOf(settings: Settings) {
  return Object.entries(settings).map(([name, value]) => ({ name, value: String(value) }));
}

/**
 * A team's Kafka and ClickHouse. The broker has ACLs, a listener for SASL and one for mutual TLS, and its own
 * defaults for topics. Its operator comes in by the plain listener, and may do anything.
 */
export class Site {
  readonly folder = scratchFolder();
  ports = { plain: 0, sasl: 0, mutual: 0, controller: 0 };
  certificate = { cert: "", key: "" };
  kafka!: Kafka;
  admin!: Admin;
  #clickhouse?: ClickHouse;
  #broker?: Program;

  async start() {
    const [plain, sasl, mutual, controller] = await Promise.all(Array.from({ length: 4 }, () => freePort()));
    this.ports = { plain, sasl, mutual, controller };
    this.certificate = makeCertificate(this.folder.path);
    this.kafka = new kafkajs.Kafka({ brokers: [this.address], logLevel: kafkajs.logLevel.NOTHING });
    [this.#clickhouse] = await Promise.all([startClickHouse(), this.startBroker()]);
  }

  async stop() {
    await Promise.all([this.killBroker(), this.#clickhouse?.stop()]);
    this.folder.remove();
  }

  get address() {
    return `127.0.0.1:${this.ports.plain}`;
  }

  async startBroker() {
    const { plain, sasl, mutual, controller } = this.ports;
    const { cert, key } = this.certificate;
    const keystore = join(this.folder.path, "keystore.pem");
    writeFileSync(keystore, readFileSync(key, "utf8") + readFileSync(cert, "utf8"));
    const scram = "org.apache.kafka.common.security.scram.ScramLoginModule required;";
    const settings = entriesOf({
      listeners: `PLAINTEXT://127.0.0.1:${plain},SASL_SSL://localhost:${sasl},SSL://localhost:${mutual},CONTROLLER://127.0.0.1:${controller}`,
      "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,SSL:SSL,CONTROLLER:PLAINTEXT",
      "ssl.keystore.type": "PEM",
      "ssl.keystore.location": keystore,
      "ssl.truststore.type": "PEM",
      "ssl.truststore.location": cert,
      "listener.name.ssl.ssl.client.auth": "required",
      "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
      "listener.name.sasl_ssl.plain.sasl.jaas.config": `org.apache.kafka.common.security.plain.PlainLoginModule required user_cupel="${PASSWORD}";`,
      "listener.name.sasl_ssl.scram-sha-256.sasl.jaas.config": scram,
      "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": scram,
      "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
      "super.users": "User:ANONYMOUS",
      // So that retention and compaction act at once, and a broker that was killed can register again soon.
      "log.initial.task.delay.ms": 0,
      "log.retention.check.interval.ms": 200,
      "log.cleaner.backoff.ms": 200,
      "broker.session.timeout.ms": 6000,
      "broker.heartbeat.interval.ms": 500,
    });
    this.#broker = await spawnBroker(plain, join(this.folder.path, "broker"), [
      ...["--voters", `1@127.0.0.1:${controller}`, "--scram-user", `cupel:${PASSWORD}`],
      ...settings.flatMap(({ name, value }) => ["--set", `${name}=${value}`]),
    ]);
    this.admin = this.kafka.admin();
    await eventually(async () => expect((await this.admin.describeCluster()).brokers).toHaveLength(1));
  }

  async killBroker() {
    await this.admin?.disconnect();
    await this.#broker?.stop("SIGKILL");
  }

  async createTopic(settings: Settings = {}, numPartitions = 1, topic = `cupel-${randomUUID()}`) {
    const topics = [{ topic, numPartitions, configEntries: entriesOf(settings) }];
    await eventually(async () =>
      expect(await this.admin.createTopics({ topics, waitForLeaders: false, timeout: 30_000 })).toBe(true),
    );
    await eventually(async () => expect(await this.bounds(topic)).toHaveLength(numPartitions));
    return topic;
  }

  async makeAnew(topic: string) {
    await deleteTopic({ address: this.address }, topic);
    // kafkajs asks after every topic that it has ever used, and fails while one is missing.
    await this.admin.disconnect();
    this.admin = this.kafka.admin();
    await this.createTopic({}, 1, topic);
  }

  /** Every other setting goes back to the broker's default. */
  async configure(topic: string, settings: Settings) {
    const resource = { type: kafkajs.ConfigResourceTypes.TOPIC, name: topic };
    const wanted = entriesOf(settings);
    await this.admin.alterConfigs({
      validateOnly: false,
      resources: [{ ...resource, configEntries: wanted }],
    });
    await eventually(async () => {
      const { resources } = await this.admin.describeConfigs({
        resources: [resource],
        includeSynonyms: false,
      });
      const present = resources[0].configEntries.map(({ configName: name, configValue: value }) => ({
        name,
        value,
      }));
      expect(present).toEqual(expect.arrayContaining(wanted));
    });
  }

  async bounds(topic: string) {
    const offsets = await this.admin.fetchTopicOffsets(topic);
    return offsets.map(({ low, high }) => ({ start: Number(low), end: Number(high) }));
  }

  /** Deletes the records of partition 0 below `offset`, as `kafka-delete-records.sh` does. */
  async deleteRecords(topic: string, offset: number) {
    await this.admin.fetchTopicMetadata({ topics: [topic] });
    await this.admin.deleteTopicRecords({ topic, partitions: [{ partition: 0, offset: String(offset) }] });
  }

  /** The file that holds the first records of partition 0. */
  segmentOf(topic: string) {
    return join(this.folder.path, "broker/logs", `${topic}-0`, `${"0".repeat(20)}.log`);
  }

  topicArgs(topic: string) {
    return ["--kafka", this.address, "--kafka-topic", topic];
  }

  newDatabase() {
    return newDatabase(this.#clickhouse!);
  }
}
