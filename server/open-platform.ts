import { Clock } from "../platform/process/clock.js";
import { openDataFolder, type DataFolder } from "../platform/process/data-folder.js";
import { Deletions } from "../platform/flow/deletions.js";
import { Gaps } from "../platform/flow/gaps.js";
import { currentIdentity } from "../platform/flow/generations.js";
import { RecordBook } from "../platform/flow/record-book.js";
import { WriteAudit } from "../platform/flow/write-audit.js";
import { Holdups } from "../platform/process/holdups.js";
import { Intake } from "../platform/flow/intake.js";
import { EmbeddedLog, openEmbeddedLog } from "../platform/log/embedded.js";
import type { Log } from "../platform/log/log.js";
import type { Logger } from "../platform/process/logger.js";
import type { Platform } from "../platform/platform.js";
import { Progress } from "../platform/flow/progress.js";
import { Documents } from "../platform/store/documents.js";
import { LimitedStore } from "../platform/store/limited.js";
import { migrate } from "../platform/store/migrate.js";
import type { Store } from "../platform/store/store.js";
import { Telemetry } from "../platform/process/telemetry.js";
import { fillSnapshot } from "./backup.js";
import { loadEmbeddedEngine } from "./embedded-engine.js";
import { kafkaSecurity } from "./kafka-security.js";
import { openArtifacts } from "./open-artifacts.js";
import { redactionOf, type RedactionConfig } from "./settings/redaction.js";
import type { StorageConfig } from "./settings/storage.js";
import type { Shutdown } from "./shutdown.js";
import { serveSnapshots } from "./snapshots.js";

/** Only the server has the limits. Other commands run without. */
type PlatformConfig = StorageConfig & {
  maxBacklog?: number;
  maxQuerySeconds?: number;
  maxQueryBytes?: number;
} & Partial<RedactionConfig>;

// Each engine's library is loaded only if it is used: chdb alone takes 200 MB.
async function openLog(
  config: StorageConfig,
  folder: DataFolder | undefined,
  { documents, holdups, logger }: Pick<Platform, "documents" | "holdups" | "logger">,
): Promise<Log> {
  if (config.kafka === undefined) return openEmbeddedLog(folder!.logPath, logger);
  const { openKafkaLog } = await import("../platform/log/kafka/log.js");
  return openKafkaLog({
    brokers: config.kafka,
    topic: config.kafkaTopic,
    partitions: config.kafkaPartitions,
    security: kafkaSecurity(config),
    logger,
    holdups,
    identify: (topicId) => currentIdentity(documents, topicId),
  });
}

async function openStore(config: PlatformConfig, folder: DataFolder | undefined): Promise<Store> {
  if (config.clickhouse === undefined) {
    const openEmbeddedStore = await loadEmbeddedEngine();
    return openEmbeddedStore(folder!.storePath);
  }
  const { openServerStore } = await import("../platform/store/server.js");
  return openServerStore({ url: config.clickhouse, maxQuerySeconds: config.maxQuerySeconds });
}

function limited(
  store: Store,
  { maxQuerySeconds: seconds, maxQueryBytes: bytes }: PlatformConfig,
  deletions: Deletions,
): Store {
  return seconds === undefined || bytes === undefined
    ? store
    : new LimitedStore(store, { seconds, bytes }, (read) => deletions.steadily(read));
}

/** Opens the log and the store, and registers their closing with `shutdown`. */
export async function openPlatform(
  config: PlatformConfig,
  logger: Logger,
  shutdown: Shutdown,
): Promise<Platform> {
  if (config.clickhouseCluster !== undefined && config.clickhouse === undefined) {
    throw new Error("--clickhouse-cluster needs a server of that cluster. Add --clickhouse.");
  }
  const needsFolder = config.kafka === undefined || config.clickhouse === undefined;
  const folder = needsFolder ? await openDataFolder(config.dataDir) : undefined;
  shutdown.add(() => folder?.release());
  await folder?.upgradeFormat();
  const store = await openStore(config, folder);
  shutdown.add(() => store.close());
  await migrate(store, config.clickhouseCluster);
  const documents = new Documents(store);
  const holdups = new Holdups();
  const log = await openLog(config, folder, { documents, holdups, logger });
  shutdown.add(() => log.close());
  if (log instanceof EmbeddedLog)
    shutdown.add(serveSnapshots(folder!.path, (snapshot) => fillSnapshot(snapshot, log, store), logger));

  const clock = new Clock();
  const progress = new Progress(log, store);
  const deletions = new Deletions({ log, store, documents, progress });
  const gaps = new Gaps({ log, store, documents, logger });
  const book = log.kind === "kafka" ? new RecordBook(store) : undefined;
  const audit = book && (await WriteAudit.open({ log, progress, book, gaps, logger }));
  shutdown.add(() => audit?.stop());
  const intake = new Intake({
    log,
    clock,
    progress,
    documents,
    maxBacklog: config.maxBacklog ?? Infinity,
    redaction: redactionOf(config),
    onAppended: audit?.onAppended,
  });
  shutdown.add(() => intake.drained());
  return {
    log,
    store: limited(store, config, deletions),
    intake,
    progress,
    book,
    gaps,
    deletions,
    holdups,
    documents,
    artifacts: await openArtifacts(config, shutdown, () => intake.requireRoom()),
    clock,
    telemetry: new Telemetry(),
    logger,
  };
}
