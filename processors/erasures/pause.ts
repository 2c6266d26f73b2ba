import { allPartitions } from "../../platform/log/log.js";
import type { Platform } from "../../platform/platform.js";
import { Ledger } from "../runtime/ledger.js";

/** A retry tells by a block's first row whether the block is stored, so no row may go while its range is open. */
async function finishRanges({ log, store, progress }: Platform): Promise<void> {
  const identity = await log.identity();
  const finishing = allPartitions(log).map(async (partition) => {
    const ledger = new Ledger(store, identity, partition);
    const claim = await ledger.latest();
    if (claim.done) return;
    await progress.waitFor(new Map([[partition, claim.end]]));
    await ledger.finish(claim);
  });
  await Promise.all(finishing);
}

/** Runs `work` while no rows are being added to the store. Writes go on into the log. */
export function whileStoreIsStill<Result>(platform: Platform, work: () => Promise<Result>): Promise<Result> {
  return platform.deletions.pausing(() => finishRanges(platform).then(work));
}
