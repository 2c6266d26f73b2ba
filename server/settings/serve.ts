import { z } from "zod";
import { limits } from "../../schemas/common/limits.js";
import { grpcSettings } from "./grpc.js";
import { accessSettings } from "./access.js";
import { artifactsSettings } from "./artifacts.js";
import { bridgeSettings } from "./bridge.js";
import { prometheusSettings } from "./prometheus.js";
import { alertsSettings } from "./alerts.js";
import { operationsSettings } from "./operations.js";
import { redactionSettings } from "./redaction.js";
import { listOf, wholeNumber, type Settings, type ValuesOf } from "./setting.js";
import { storageSettings } from "./storage.js";

const roles = ["ingest", "process", "query"] as const;
export type Role = (typeof roles)[number];

export const serveSettings = {
  host: {
    argument: "<address>",
    description: "address to listen on",
    schema: z.string().min(1).default("127.0.0.1"),
  },
  port: {
    argument: "<port>",
    description: "HTTP port, or 0 for any free one",
    schema: wholeNumber(0, 65_535).default(4318),
  },
  ...storageSettings,
  roles: {
    argument: "<roles>",
    description: "any of ingest (takes data), process (stores it) and query (answers), with commas",
    schema: listOf(z.enum(roles)).default([...roles]),
  },
  maxBodyBytes: {
    argument: "<bytes>",
    description: "largest request body, after decompression",
    // A body becomes one string, and V8's strings end at 512 MiB.
    schema: wholeNumber(1024, 500 * 1024 * 1024).default(limits.bodyBytes),
  },
  maxBacklog: {
    argument: "<records>",
    description: "unprocessed log records past which writes get 503",
    schema: wholeNumber(1).default(200_000),
  },
  ...artifactsSettings,
  ...grpcSettings,
  ...accessSettings,
  ...redactionSettings,
  ...bridgeSettings,
  ...prometheusSettings,
  ...alertsSettings,
  ...operationsSettings,
} satisfies Settings;

export type ServeConfig = ValuesOf<typeof serveSettings>;
