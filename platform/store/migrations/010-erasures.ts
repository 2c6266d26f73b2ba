import { addColumn, type Migration } from "./migration.js";

export const erasures: Migration = {
  version: 10,
  name: "what erasures need to know of resend keys, stale markers and exemplars",
  tables: [],
  changes: [
    addColumn("stale_markers", "arrival", "Int64 CODEC(Delta, ZSTD(1))"),
    addColumn("exemplars", "arrival", "Int64 CODEC(Delta, ZSTD(1))"),
    // An erasure frees a key once none of its items is left. Both are counted from the key's `time`.
    addColumn("resend_keys", "first_item", "Int64 DEFAULT 0 CODEC(ZSTD(1))"),
    addColumn("resend_keys", "last_item", "Int64 DEFAULT -1 COMMENT 'Or -1 if unknown' CODEC(ZSTD(1))"),
  ],
};
