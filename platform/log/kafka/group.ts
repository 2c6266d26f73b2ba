import type { Consumer, Kafka } from "kafkajs";
import { messageOf } from "../../../schemas/common/errors.js";
import type { Holdups } from "../../process/holdups.js";
import type { Logger } from "../../process/logger.js";
import { backoffMillis, sleep, withDeadline } from "../../process/waiting.js";
import type { Membership } from "../log.js";
import { TopicConnection } from "./connection.js";
import { explain, isDenial } from "./errors.js";
import { findCoordinator } from "./internals.js";

/** A rebalance waits 10 s for members that have died. */
const FIRST_JOIN_MILLIS = 30_000;

export interface GroupOptions {
  topic: string;
  groupId: string;
  onAssigned: (partitions: number[]) => void;
  logger: Logger;
  holdups?: Holdups;
}

/** kafkajs drops the broker's reason for not naming a group's coordinator, so this asks again to hear it. */
export async function groupFailure(
  kafka: Kafka,
  topic: string,
  groupId: string,
  error: unknown,
): Promise<unknown> {
  if (messageOf(error) !== "Failed to find group coordinator") return error;
  const connection = new TopicConnection(kafka, topic);
  try {
    await connection.withLeader(0, (broker) => findCoordinator(broker, groupId));
    return error;
  } catch (reason) {
    return reason;
  } finally {
    connection.close();
  }
}

/** Runs one consumer until it crashes or `signal` aborts. It stays paused: only its assignment is wanted. */
async function holdMembership(consumer: Consumer, options: GroupOptions, signal: AbortSignal): Promise<void> {
  const { topic, onAssigned } = options;
  let onAbort!: () => void;
  const ended = new Promise<unknown>((resolve) => {
    onAbort = () => resolve(undefined);
    consumer.on(consumer.events.CRASH, ({ payload }) => resolve(payload.error));
  });
  signal.addEventListener("abort", onAbort);
  consumer.on(consumer.events.GROUP_JOIN, ({ payload }) => {
    consumer.pause([{ topic }]);
    if (!signal.aborted) onAssigned(payload.memberAssignment[topic] ?? []);
  });
  try {
    await consumer.connect();
    await consumer.subscribe({ topic });
    await consumer.run({ autoCommit: false, eachBatch: async () => undefined });
    const crash = signal.aborted ? undefined : await ended;
    if (crash !== undefined) throw crash;
  } finally {
    signal.removeEventListener("abort", onAbort);
    await consumer.disconnect().catch(() => undefined);
  }
}

/** kafkajs leaves a consumer dead after some errors, so this replaces it after any. */
export function joinGroup(kafka: Kafka, options: GroupOptions): Membership {
  const { groupId, logger, holdups } = options;
  const leaving = new AbortController();
  const work = `joining the Kafka group ${groupId}`;
  const onAssigned = (partitions: number[]): void => {
    holdups?.clear(work);
    options.onAssigned(partitions);
  };
  holdups?.report(work, "the group's coordinator has not answered", FIRST_JOIN_MILLIS);
  const supervise = async (): Promise<void> => {
    for (let failures = 0; !leaving.signal.aborted; failures++) {
      const consumer = kafka.consumer({
        groupId,
        allowAutoTopicCreation: false,
        sessionTimeout: 8000,
        rebalanceTimeout: 10_000,
        heartbeatInterval: 1500,
        maxWaitTimeInMs: 1000,
        retry: { retries: 5, restartOnFailure: async () => false },
      });
      try {
        await holdMembership(consumer, { ...options, onAssigned }, leaving.signal);
      } catch (thrown) {
        const error = await groupFailure(kafka, options.topic, groupId, thrown);
        const cause = explain(
          `Read on the group ${groupId}, and Describe on the topic ${options.topic}`,
          error,
        );
        holdups?.report(work, cause, isDenial(error) ? 0 : undefined);
        logger.warn(`Rejoining the Kafka group ${groupId}: ${cause}`);
        await sleep(backoffMillis(failures), leaving.signal);
      }
    }
  };
  const supervising = supervise();
  return {
    leave: async () => {
      leaving.abort();
      await withDeadline(supervising, 3000, () => undefined);
      holdups?.clear(work);
    },
  };
}
