import { messageOf } from "../../../schemas/common/errors.js";

/** Refusals that last until an operator acts, with what to look at. Kafka's own words name no setting. */
const remedies = new Map([
  [
    "INVALID_TIMESTAMP",
    "this node's clock is further from the broker's than the topic's message.timestamp.before.max.ms or .after.max.ms allows",
  ],
  ["INVALID_RECORD", "the broker checks the contents of records, which must be turned off for this topic"],
  ["NOT_ENOUGH_REPLICAS", "fewer replicas are in sync than the topic's min.insync.replicas asks for"],
  ["UNKNOWN_TOPIC_OR_PARTITION", "the topic, or one of its partitions, does not exist"],
]);

interface KafkaError extends Error {
  type?: string;
  errors?: unknown[];
  partitions?: { error?: unknown }[];
}

/** The name of the broker's error code, from under however many layers kafkajs has put around it. */
export function typeOf(error: unknown): string {
  if (!(error instanceof Error)) return "";
  const { type, cause, errors, partitions } = error as KafkaError;
  return type ?? typeOf(cause ?? errors?.[0] ?? partitions?.[0]?.error);
}

export function isDenial(error: unknown): boolean {
  return typeOf(error).endsWith("_AUTHORIZATION_FAILED");
}

/** `needs` is the right that the failed work takes, such as "Read on the topic cupel". */
export function explain(needs: string, error: unknown): string {
  const remedy = isDenial(error) ? `Cupel's user needs an ACL for ${needs}` : remedies.get(typeOf(error));
  return remedy === undefined ? messageOf(error) : `Kafka answered ${typeOf(error)}: ${remedy}`;
}

export async function explaining<Result>(needs: string, work: Promise<Result>): Promise<Result> {
  try {
    return await work;
  } catch (cause) {
    throw new Error(explain(needs, cause), { cause });
  }
}
