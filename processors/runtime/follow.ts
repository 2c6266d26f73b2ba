import type { Batch } from "../../platform/log/batch.js";
import { decodeFrame } from "../../platform/log/frame.js";
import type { LogRecord } from "../../platform/log/log.js";
import { blanking, recordFrames } from "../../platform/log/record.js";
import type { Platform } from "../../platform/platform.js";
import type { Micros } from "../../schemas/common/time.js";
import { erasedItemsOf } from "../erasures/erased-items.js";
import { recallRevisions } from "../llm/count-calls.js";
import { derivations } from "../pipeline.js";
import { firstArrivals, keysOf, ResendKeys } from "../resends/resend-keys.js";
import { SeriesCache } from "../metrics/series-cache.js";
import { Work, type RevisedCall } from "../work.js";
import { byRecord, justProcessed, placeOf, type ProcessedRecord } from "./just-processed.js";

const READ_BYTES = 2 * 1024 * 1024;

type FirstArrivals = Map<string, Micros>;

export interface FollowOptions {
  partition: number;
  from: number;
  /** The log that `from` is an offset of. The default is the present one. */
  identity?: string;
  /** Whether batches gain the samples that their events and spans give. */
  derive: boolean;
  tenant?: string;
  /** Whether records that the store first took from another log come without their batches. */
  skipsCopies?: boolean;
  signal: AbortSignal;
}

/** What cannot be read is in the dead letters already. */
function attempt<Result>(work: () => Result): Result[] {
  try {
    return [work()];
  } catch {
    return [];
  }
}

async function derive(
  { store }: Platform,
  batch: Batch,
  seriesCache: SeriesCache,
  calls: RevisedCall[] = [],
): Promise<Batch[]> {
  const work = new Work([batch], { store, seriesCache, token: "" });
  work.revisedCalls = calls;
  try {
    for (const pass of derivations) await pass.run(work);
    return work.batches;
  } catch {
    return [];
  }
}

/** Only the processors can say what a report of a call adds, and whoever sees a change may look it up. */
function needsStore({ items }: Batch): boolean {
  return items.calls.length + items.repricings.length + items.changes.length > 0;
}

async function decode(
  platform: Platform,
  records: LogRecord[],
  options: FollowOptions,
  heldKeys: FirstArrivals,
): Promise<Batch[]> {
  const keyed = records.flatMap(({ value, offset }) =>
    attempt(() => recordFrames(value))
      .flat()
      .flatMap((frame) => attempt(() => Object.assign(decodeFrame(frame), { offset })))
      .filter((batch) => isWanted(batch, options))
      .flatMap((batch) => attempt(() => keysOf(batch))),
  );
  if (keyed.some(({ batch }) => needsStore(batch))) await platform.progress.storeHeld();
  // The processors have noted which arrival of each key was the first, except in the records that they hold.
  const keys = new ResendKeys(keyed);
  const first = await firstArrivals(platform.store, keys.tenants, keys.all);
  const kept = keys
    .withoutResends((key, arrival) => {
      if (!first.has(key) && !heldKeys.has(key)) heldKeys.set(key, arrival);
      return (first.get(key) ?? heldKeys.get(key)) === arrival;
    })
    .filter((batch) => batch !== undefined);
  if (!options.derive) return kept;

  const seriesCache = new SeriesCache();
  const calls = await recallRevisions(platform.store, kept);
  const derived: Batch[] = [];
  for (const batch of kept) derived.push(...(await derive(platform, batch, seriesCache, calls.get(batch))));
  return derived;
}

function isWanted({ tenant }: Batch, options: FollowOptions): boolean {
  return tenant === (options.tenant ?? tenant);
}

/** Decodes only the records that a processor or a follower in this process has not just decoded. */
async function asProcessed(
  platform: Platform,
  place: string,
  records: LogRecord[],
  options: FollowOptions,
  heldKeys: FirstArrivals,
): Promise<ProcessedRecord[]> {
  // Every follower must meet the keys of held records itself.
  const isStored = records.at(-1)!.offset < platform.progress.position(options.partition);
  const known = records.map(({ offset }) => (options.derive ? justProcessed.find(place, offset) : undefined));
  const others = records.filter((_, index) => known[index] === undefined);
  const decoded = await decode(platform, others, options, heldKeys);
  const isWhole = options.derive && options.tenant === undefined;
  if (isWhole && isStored && justProcessed.followers > 1) justProcessed.keep(place, others, decoded);
  const reused = known.flatMap((record) => record?.batches ?? []).filter((batch) => isWanted(batch, options));
  return byRecord(records, [...reused, ...decoded]);
}

/**
 * Reads a partition from any offset, just behind the processors: whatever it gives can be queried.
 * It never holds them up. It ends when `signal` aborts, and throws when the log or the store fails
 * or the log is made anew.
 */
export async function* followPartition(
  platform: Platform,
  options: FollowOptions,
): AsyncGenerator<ProcessedRecord[]> {
  const { partition, signal } = options;
  const identity = options.identity ?? (await platform.log.identity());
  // The positions known so far may be those of an earlier log.
  await platform.progress.refresh();
  const reader = platform.log.reader(partition);
  const heldKeys: FirstArrivals = new Map();
  justProcessed.followers++;
  try {
    for (let next = options.from; !signal.aborted;) {
      const read = await reader.read(next, READ_BYTES, signal);
      if (signal.aborted) return;
      // Also after an empty read: a new log may end just where the reader stood in the old one.
      if ((await platform.log.identity()) !== identity) throw new Error("The log was made anew");
      if (read.length === 0) continue;
      await platform.progress.passes(partition, read[0].offset, signal);
      // Held records from before this follower's start may have keys that it has not seen.
      if (next === options.from) await platform.progress.storeHeld();
      if (platform.progress.position(partition) >= next) heldKeys.clear();
      const ready = read.filter(({ offset }) => offset < platform.progress.queryable(partition));
      if (ready.length === 0) continue;
      const copies = options.skipsCopies ? await platform.book?.takenElsewhere(identity, ready) : undefined;
      const place = placeOf(identity, partition);
      await platform.deletions.refresh();
      justProcessed.renewFor(platform.deletions.version);
      const wanted = await erasedItemsOf(platform).without(blanking(ready, copies));
      yield await asProcessed(platform, place, wanted, options, heldKeys);
      next = ready.at(-1)!.offset + 1;
    }
  } finally {
    justProcessed.followers--;
    await reader.close();
  }
}
