import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Bounds } from "../platform/log/log.js";
import type { Logger } from "../platform/process/logger.js";
import type { Platform } from "../platform/platform.js";
import { Progress } from "../platform/flow/progress.js";
import { Schema } from "../platform/store/migrate.js";
import { sql } from "../platform/store/sql.js";
import { selectRows } from "../platform/store/store.js";
import { isWholeBelow } from "../processors/runtime/continuity.js";
import { processorGroup, startProcessors } from "../processors/runtime/processors.js";
import { openPlatform } from "./open-platform.js";
import type { StorageConfig } from "./settings/storage.js";
import type { Shutdown } from "./shutdown.js";

export interface ReplayOptions {
  /** Goes ahead even though the store has data that the log no longer holds. */
  force: boolean;
  onProgress(done: number, total: number): void;
  stopped: Promise<void>;
}

export interface ReplayResult {
  records: number;
  wasResumed: boolean;
  isComplete: boolean;
}

async function checkNothingIsLost(platform: Platform, bounds: Bounds[]): Promise<void> {
  const { store, log } = platform;
  const read = await selectRows<{ log: string; partition: number; reached: number }>(
    store,
    sql`SELECT log, partition, max(end) AS reached FROM progress GROUP BY log, partition`,
  );
  const identity = await log.identity();
  let isWhole = read.every((row) => {
    const held = bounds[row.partition];
    return row.log === identity && held?.start === 0 && row.reached <= held.end;
  });
  for (const row of read) isWhole &&= await isWholeBelow(platform, row, row.reached);
  if (isWhole) return;
  throw new Error(
    "The store has data that the log no longer holds, because the log was trimmed, compacted or made anew. " +
      "A replay would drop it, so nothing was changed. Add --force to replay all the same.",
  );
}

async function checkNoProcessors({ store, log }: Platform): Promise<void> {
  if (store.kind === "embedded" || (await log.members(processorGroup(store))) === 0) return;
  throw new Error('Servers with the role "process" are writing to this store. Stop them, and replay again.');
}

function sum(numbers: number[]): number {
  return numbers.reduce((total, number) => total + number, 0);
}

/** Rebuilds the store from the log, or carries on with a rebuild that was interrupted. */
export async function replay(
  config: StorageConfig,
  logger: Logger,
  shutdown: Shutdown,
  options: ReplayOptions,
): Promise<ReplayResult> {
  if (config.kafka === undefined && !existsSync(join(config.dataDir, "log"))) {
    throw new Error(
      `There is no log in ${config.dataDir}. Check --data-dir, or name a Kafka log with --kafka.`,
    );
  }
  const opened = await openPlatform(config, logger, shutdown);
  const schema = new Schema(opened.store, config.clickhouseCluster);
  const bounds = await opened.log.bounds();
  await checkNoProcessors(opened);

  const wasResumed = (await schema.isMarked("being_replayed")) && sum(await opened.progress.backlog()) > 0;
  if (!wasResumed) {
    if (!options.force) await checkNothingIsLost(opened, bounds);
    await schema.empty();
    await schema.mark("being_replayed");
  }

  // Positions only rise, so those from before the emptying cannot be used.
  const progress = new Progress(opened.log, opened.store);
  const records = sum(bounds.map(({ start, end }) => end - start));
  const done = (): number =>
    sum(
      bounds.map(
        ({ start, end }, partition) => Math.min(Math.max(progress.position(partition), start), end) - start,
      ),
    );
  const reporter = setInterval(() => options.onProgress(done(), records), 500);
  shutdown.add(() => clearInterval(reporter));
  const processors = await startProcessors({ ...opened, progress }, true);
  shutdown.add(() => processors.stop());

  const ends = bounds.flatMap(({ start, end }, partition): [number, number][] =>
    end > start ? [[partition, end]] : [],
  );
  const isComplete = await Promise.race([
    progress.waitFor(new Map(ends), Infinity).then(() => true),
    options.stopped.then(() => false),
  ]);
  options.onProgress(done(), records);
  if (isComplete) await schema.unmark("being_replayed");
  return { records, wasResumed, isComplete };
}
