import type { Platform } from "../platform.js";

/** Resolves once the store has everything that is in the log now. */
export async function catchUp({ log, progress }: Pick<Platform, "log" | "progress">): Promise<void> {
  const bounds = await log.bounds();
  const ends = bounds.flatMap(({ start, end }, partition): [number, number][] =>
    end > start ? [[partition, end]] : [],
  );
  await progress.waitFor(new Map(ends));
}
