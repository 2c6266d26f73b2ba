import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Logger } from "../platform/logger.js";
import { emptyStore } from "../platform/store/migrate.js";
import { startProcessors } from "../processors/processors.js";
import { openPlatform } from "./open-platform.js";
import type { StorageConfig } from "./settings/storage.js";
import type { Shutdown } from "./shutdown.js";

/** Rebuilds the store from the whole log, and gives the number of records. */
export async function replay(config: StorageConfig, logger: Logger, shutdown: Shutdown): Promise<number> {
  if (config.kafka === undefined && !existsSync(join(config.dataDir, "log"))) {
    throw new Error(
      `There is no log in ${config.dataDir}. Check --data-dir, or name a Kafka log with --kafka.`,
    );
  }
  const platform = await openPlatform(config, logger, shutdown);
  const bounds = await platform.log.bounds();
  if (bounds.some(({ start }) => start > 0)) {
    throw new Error("The log no longer holds its oldest records, so a replay would lose their data.");
  }
  await emptyStore(platform.store);
  const processors = await startProcessors(platform, true);
  shutdown.add(() => processors.stop());
  await platform.progress.waitFor(new Map(bounds.map(({ end }, partition) => [partition, end])), Infinity);
  return bounds.reduce((total, { end }) => total + end, 0);
}
