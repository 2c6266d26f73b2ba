import { changeCodec, type Migration } from "./migration.js";

/** GCD takes out the zeros of whole milliseconds and short decimals. T64 sets a difference's unused bits apart. */
export const sampleCodecs: Migration = {
  version: 9,
  name: "smaller samples",
  tables: [],
  changes: [
    changeCodec("samples", "time", "GCD, Delta, ZSTD(1)"),
    // Level 5 is the first that finds the short repeats among arrivals, and saves a sixth of them.
    changeCodec("samples", "arrival", "Delta, ZSTD(5)"),
    changeCodec("samples", "millionths", "GCD, Delta, T64('bit'), ZSTD(1)"),
  ],
};
