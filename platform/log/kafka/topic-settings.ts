// The settings of a topic that endanger a promise. docs/reference/kafka.md lists them for operators.

/** Room for the largest single event; ordinary records stay under a broker's default. */
export const MAX_MESSAGE_BYTES = 16 * 1024 * 1024;
const DEFAULT_MESSAGE_BYTES = 1024 * 1024;
/** Clocks that are kept in step differ by far less. */
const CLOCK_SLACK_MILLIS = 60_000;

export interface TopicSettings {
  values: Map<string, string>;
  /** Of the partition that has the fewest. */
  replicas: number;
  brokers: number;
}

interface Rule {
  names: string[];
  isUnsafe(value: string, topic: TopicSettings): boolean;
  danger: string;
  remedy: string;
}

const sizeLimits = ["max.message.bytes", "segment.bytes"];

const rules: Rule[] = [
  {
    names: ["retention.ms", "retention.bytes"],
    isUnsafe: (value, { values }) => Number(value) >= 0 && values.get("cleanup.policy") !== "compact",
    danger:
      "Kafka deletes old records even if they have not been processed, and a replay cannot bring them back",
    remedy: "Set it to -1, and trim the log with --log-retention",
  },
  {
    names: ["cleanup.policy"],
    isUnsafe: (value) => value.includes("compact"),
    danger: "Kafka deletes every record that has no key, as those of Cupel 0.1 and of some copies have none",
    remedy: "Set it to delete",
  },
  {
    names: sizeLimits,
    isUnsafe: (value) => Number(value) < MAX_MESSAGE_BYTES,
    danger: "a write with an event or a span over that size gets 413",
    remedy: `Set it to ${MAX_MESSAGE_BYTES} or more`,
  },
  {
    names: ["unclean.leader.election.enable"],
    isUnsafe: (value) => value === "true",
    danger: "a replica that lacks acknowledged records may become the leader, and they are then lost",
    remedy: "Set it to false",
  },
  {
    names: ["min.insync.replicas"],
    isUnsafe: (value, { replicas }) => Number(value) < 2 && replicas >= 3,
    danger: "a write can be acknowledged while only one broker has it",
    remedy: "Set it to 2",
  },
  {
    names: ["min.insync.replicas"],
    isUnsafe: (value, { replicas }) => Number(value) > replicas,
    danger: "it asks for more replicas than the topic has, which can make Kafka refuse every write",
    remedy: "Lower it, or add replicas",
  },
  {
    names: ["before", "after", "difference"].map((side) => `message.timestamp.${side}.max.ms`),
    isUnsafe: (value, { values }) =>
      Number(value) < CLOCK_SLACK_MILLIS && values.get("message.timestamp.type") !== "LogAppendTime",
    danger: "Kafka refuses every write of a node whose clock is off by more than that",
    remedy: `Set it to ${CLOCK_SLACK_MILLIS} or more`,
  },
];

/** Each completes the sentence "The topic has ...". */
export function dangersOf(topic: TopicSettings): string[] {
  const dangers = rules.flatMap(({ names, isUnsafe, danger, remedy }) =>
    names.flatMap((name) => {
      const value = topic.values.get(name);
      return typeof value === "string" && isUnsafe(value, topic)
        ? [`${name}=${value}, so ${danger}. ${remedy}.`]
        : [];
    }),
  );
  const possible = Math.min(topic.brokers, 3);
  if (topic.replicas < possible) {
    const danger = "the failure of one broker can lose acknowledged records";
    dangers.push(`a replication factor of ${topic.replicas}, so ${danger}. Raise it to ${possible}.`);
  }
  return dangers;
}

export function messageBytesOf(topic: TopicSettings | undefined): number {
  const limits = sizeLimits.map((name) => Number(topic?.values.get(name) ?? DEFAULT_MESSAGE_BYTES));
  return Math.min(...limits);
}
