import type { Migration } from "./migration.js";

export const logState: Migration = {
  version: 8,
  name: "log_state",
  tables: [
    {
      name: "log_records",
      erasedWith: { holdsNoData: "It has only offsets, and digests of whole records." },
      columns: `
        fingerprint String,
        key UInt32 COMMENT 'A hash of the key of the record, or 0 if it has none',
        log LowCardinality(String),
        partition Int64 CODEC(T64, ZSTD(1)),
        offset Int64 CODEC(T64, ZSTD(1)),
        range_start Int64 CODEC(T64, ZSTD(1))`,
      engine: "ReplacingMergeTree",
      orderBy: "fingerprint, log, partition, offset",
      // Fingerprints are scattered, so each one that is looked up costs a granule.
      settings: { index_granularity: 512 },
    },
    {
      name: "log_gaps",
      erasedWith: { holdsNoData: "It has only offsets of the log." },
      columns: `
        log String,
        partition Int64,
        start Int64,
        end Int64,
        cause LowCardinality(String),
        found_at Int64`,
      engine: "ReplacingMergeTree",
      version: "end",
      orderBy: "log, partition, start",
    },
  ],
};
