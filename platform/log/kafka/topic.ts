// Creates the topic, or looks over the settings of one that someone else created.
import kafkajs, { type Admin, type Kafka } from "kafkajs";
import { MILLISECOND, type Micros } from "../../../schemas/common/time.js";
import type { Logger } from "../../process/logger.js";
import { backoffMillis, sleep } from "../../process/waiting.js";
import { explain, explaining, isDenial } from "./errors.js";
import { dangersOf, MAX_MESSAGE_BYTES, messageBytesOf, type TopicSettings } from "./topic-settings.js";

export interface Topic {
  partitions: number;
  /** The most that the broker is expected to take in one send. */
  messageBytes: number;
}

interface TopicOptions {
  topic: string;
  partitions: number;
  logger: Logger;
}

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

async function partitionsOnceLed(admin: Admin, topic: string): Promise<number> {
  for (let attempt = 0; ; attempt++) {
    try {
      return (await admin.fetchTopicOffsets(topic)).length;
    } catch (error) {
      if (attempt === 8 || isDenial(error)) throw error;
      await sleep(backoffMillis(attempt, 2000));
    }
  }
}

async function readSettings(admin: Admin, topic: string): Promise<TopicSettings> {
  const { brokers } = await admin.describeCluster();
  const { topics } = await admin.fetchTopicMetadata({ topics: [topic] });
  const { resources } = await admin.describeConfigs({
    resources: [{ type: kafkajs.ConfigResourceTypes.TOPIC, name: topic }],
    includeSynonyms: false,
  });
  return {
    values: new Map(
      resources[0].configEntries.map(({ configName, configValue }) => [configName, configValue]),
    ),
    replicas: Math.min(...topics[0].partitions.map(({ replicas }) => replicas.length)),
    brokers: brokers.length,
  };
}

/** Settings that cannot be read stop nothing, since a team's Kafka may well keep them to itself. */
async function reviewSettings(
  admin: Admin,
  { topic, logger }: TopicOptions,
): Promise<TopicSettings | undefined> {
  try {
    const settings = await readSettings(admin, topic);
    for (const danger of dangersOf(settings)) logger.warn(`The Kafka topic ${topic} has ${danger}`);
    return settings;
  } catch (error) {
    const cause = explain(`DescribeConfigs on the topic ${topic}`, error);
    logger.warn(`The settings of the Kafka topic ${topic} cannot be checked. ${cause}.`);
    return undefined;
  }
}

/** Creates the topic if it is missing, waits until each partition has a leader, and warns of unsafe settings. */
export async function ensureTopic(kafka: Kafka, options: TopicOptions): Promise<Topic> {
  const { topic } = options;
  const admin = kafka.admin({ retry: { retries: 2 } });
  try {
    await admin.connect();
    // A topic that the user may not describe is left out of the list, just as a missing one is.
    if (!(await admin.listTopics()).includes(topic)) {
      const needs = `Describe on the topic ${topic}, and Create if it does not exist yet`;
      await explaining(needs, createTopic(admin, topic, options.partitions));
    }
    const partitions = await explaining(`Describe on the topic ${topic}`, partitionsOnceLed(admin, topic));
    return { partitions, messageBytes: messageBytesOf(await reviewSettings(admin, options)) };
  } finally {
    await admin.disconnect().catch(() => undefined);
  }
}

/** As the topic is set now. */
export async function readKeeping(
  kafka: Kafka,
  topic: string,
): Promise<{ retention: Micros; segment: Micros }> {
  const admin = kafka.admin({ retry: { retries: 2 } });
  try {
    await admin.connect();
    const { values } = await readSettings(admin, topic);
    const duration = (name: string): Micros => {
      const millis = Number(values.get(name));
      return millis >= 0 ? millis * MILLISECOND : Infinity;
    };
    // Kafka removes no segment of a topic that it only compacts.
    const deletes = values.get("cleanup.policy")?.includes("delete");
    return { retention: duration("retention.ms"), segment: deletes ? duration("segment.ms") : Infinity };
  } finally {
    await admin.disconnect().catch(() => undefined);
  }
}
