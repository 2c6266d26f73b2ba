import { z } from "zod";
import { httpUrl, listOf, wholeNumber, type Settings, type ValuesOf } from "./setting.js";

const broker = z.string().refine((text) => /^[^\s/]+:\d{1,5}$/.test(text), "but must be host:port");

/** Where the log and the store are. Every command that opens them takes these. */
export const storageSettings = {
  config: {
    argument: "<file>",
    description: "YAML or JSON file of settings, named as the flags are",
    schema: z.string().optional(),
  },
  dataDir: {
    argument: "<path>",
    description: "folder of the embedded log and store",
    schema: z.string().min(1).default("cupel-data"),
  },
  kafka: {
    argument: "<brokers>",
    description: "use Kafka as the log: host:port, separated by commas",
    schema: listOf(broker).optional(),
  },
  kafkaTopic: {
    argument: "<name>",
    description: "Kafka topic, created if missing",
    schema: z
      .string()
      .regex(/^[\w.-]{1,200}$/)
      .default("cupel"),
  },
  kafkaPartitions: {
    argument: "<count>",
    description: "partitions of a new topic",
    schema: wholeNumber(1, 1024).default(4),
  },
  clickhouse: {
    argument: "<url>",
    description: "use a ClickHouse server as the store: http[s]://[user:password@]host:port[/database]",
    schema: httpUrl.optional(),
    secret: true,
  },
} satisfies Settings;

export type StorageConfig = ValuesOf<typeof storageSettings>;
