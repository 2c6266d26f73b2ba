import { readFileSync } from "node:fs";
import type { KafkaOptions } from "../platform/log/kafka/log.js";
import { messageOf } from "../schemas/common/errors.js";
import type { StorageConfig } from "./settings/storage.js";

function readPem(flag: string, path: string | undefined): Buffer | undefined {
  try {
    return path === undefined ? undefined : readFileSync(path);
  } catch (cause) {
    throw new Error(`Cannot read the file of ${flag}: ${messageOf(cause)}`, { cause });
  }
}

export function kafkaSecurity(config: StorageConfig): KafkaOptions["security"] {
  const { kafkaTls, kafkaSasl: mechanism, kafkaUsername: username, kafkaPassword: password } = config;
  const ca = readPem("--kafka-ca", config.kafkaCa);
  const cert = readPem("--kafka-cert", config.kafkaCert);
  const key = readPem("--kafka-key", config.kafkaKey);
  const ssl = kafkaTls || ca || cert ? { ca, cert, key } : undefined;
  if (username === undefined && password === undefined) return { ssl };
  if (username === undefined || password === undefined)
    throw new Error("Give both --kafka-username and --kafka-password.");
  return { ssl, sasl: { mechanism: mechanism as "plain", username, password } };
}
