import type { Consumer, Kafka } from "kafkajs";
import { messageOf } from "../../../schemas/common/errors.js";
import type { Logger } from "../../process/logger.js";
import { backoffMillis, sleep, withDeadline } from "../../process/waiting.js";
import type { Membership } from "../log.js";

export interface GroupOptions {
  topic: string;
  groupId: string;
  onAssigned: (partitions: number[]) => void;
  logger: Logger;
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
  const leaving = new AbortController();
  const supervise = async (): Promise<void> => {
    for (let failures = 0; !leaving.signal.aborted; failures++) {
      const consumer = kafka.consumer({
        groupId: options.groupId,
        allowAutoTopicCreation: false,
        sessionTimeout: 8000,
        rebalanceTimeout: 10_000,
        heartbeatInterval: 1500,
        maxWaitTimeInMs: 1000,
        retry: { retries: 5, restartOnFailure: async () => false },
      });
      try {
        await holdMembership(consumer, options, leaving.signal);
      } catch (error) {
        options.logger.warn(`Rejoining the Kafka group ${options.groupId}: ${messageOf(error)}`);
        await sleep(backoffMillis(failures), leaving.signal);
      }
    }
  };
  const supervising = supervise();
  return {
    leave: async () => {
      leaving.abort();
      await withDeadline(supervising, 3000, () => undefined);
    },
  };
}
