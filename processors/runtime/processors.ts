import { allPartitions } from "../../platform/log/log.js";
import type { Platform } from "../../platform/platform.js";
import type { Store } from "../../platform/store/store.js";
import { erasureLearner } from "../erasures/read-ahead.js";
import type { UnkeyedRecords } from "./earlier-logs.js";
import { PartitionProcessor, type ProcessorContext } from "./partition-processor.js";
import { Preparer } from "./preparer.js";

export interface Processors {
  /** Whether the partition falls to this process at present. */
  has(partition: number): boolean;
  stop(): Promise<void>;
}

/** Named after the database, so that two stores fed by one topic each get all of it. */
export function processorGroup(store: Store): string {
  return `processors.${store.database}`;
}

function createContext(platform: Platform, signal: AbortSignal, unkeyed?: UnkeyedRecords): ProcessorContext {
  const { telemetry, logger } = platform;
  const rows = telemetry.counter("cupel_stored_rows", "Rows written to the store, by table.");
  const poisoned = telemetry.counter(
    "cupel_poisoned_records",
    "Log records and batches that could not be processed.",
  );
  const durations = telemetry.timer("cupel_range_duration_seconds", "Time to store one range of the log.");
  return {
    platform,
    unkeyed,
    learnErasures: erasureLearner(platform, signal),
    preparer: new Preparer(platform.store),
    onStored(prepared, seconds) {
      for (const block of prepared.blocks) rows.add(block.rows, { table: block.table });
      poisoned.add(prepared.poisoned);
      durations.record(seconds);
      if (prepared.poisoned > 0) logger.warn(`${prepared.poisoned} log record(s) went to dead letters.`);
    },
  };
}

/** Runs a processor for each partition that falls to this process. With `alone`, that is all of them. */
export async function startProcessors(
  platform: Platform,
  alone: boolean,
  unkeyed?: UnkeyedRecords,
): Promise<Processors> {
  const ending = new AbortController();
  const context = createContext(platform, ending.signal, unkeyed);
  const running = new Map<number, PartitionProcessor>();
  const stopping = new Set<Promise<void>>();

  const assign = (partitions: number[]): void => {
    for (const [partition, processor] of running) {
      if (partitions.includes(partition)) continue;
      running.delete(partition);
      const stopped = processor.stop().finally(() => stopping.delete(stopped));
      stopping.add(stopped);
    }
    for (const partition of partitions) {
      if (!running.has(partition)) running.set(partition, new PartitionProcessor(context, partition));
    }
  };

  if (alone) assign(allPartitions(platform.log));
  const membership = alone ? undefined : await platform.log.join(processorGroup(platform.store), assign);
  return {
    has: (partition) => running.has(partition),
    async stop() {
      ending.abort();
      await membership?.leave();
      assign([]);
      await Promise.all(stopping);
      await context.preparer.close();
    },
  };
}
