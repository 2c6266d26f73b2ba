import { z } from "zod";
import { httpUrl, listOf, onOrOff, wholeNumber, type Settings, type ValuesOf } from "./setting.js";

const optionalText = z.string().min(1).optional();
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
  kafkaTls: { description: "connect to Kafka with TLS", schema: onOrOff },
  kafkaCa: {
    argument: "<file>",
    description: "PEM of the authority to trust for Kafka; implies TLS",
    schema: optionalText,
  },
  kafkaCert: {
    argument: "<file>",
    description: "PEM certificate to show to Kafka; implies TLS",
    schema: optionalText,
  },
  kafkaKey: { argument: "<file>", description: "PEM key of that certificate", schema: optionalText },
  kafkaSasl: {
    argument: "<mechanism>",
    description: "plain, scram-sha-256 or scram-sha-512",
    schema: z.enum(["plain", "scram-sha-256", "scram-sha-512"]).default("plain"),
  },
  kafkaUsername: { argument: "<name>", description: "SASL user; turns SASL on", schema: optionalText },
  kafkaPassword: { argument: "<password>", description: "SASL password", schema: optionalText, secret: true },
  kafkaUnkeyed: {
    argument: "<choice>",
    description: "on a copy of a topic, skip or process the records that Cupel 0.1 may have stored already",
    schema: z.enum(["skip", "process"]).optional(),
  },
  clickhouse: {
    argument: "<url>",
    description: "use a ClickHouse server as the store: http[s]://[user:password@]host:port[/database]",
    schema: httpUrl.optional(),
    secret: true,
  },
  clickhouseCluster: {
    argument: "<name>",
    description: "replicate the tables over this ClickHouse cluster",
    schema: optionalText,
  },
} satisfies Settings;

export type StorageConfig = ValuesOf<typeof storageSettings>;
