import { addColumn, type Migration } from "./migration.js";

export const ranks: Migration = {
  version: 13,
  name: "the rank that sent a run's event",
  tables: [],
  changes: [addColumn("run_events", "rank", "Int64 DEFAULT -1 COMMENT 'From the tag, or -1'")],
};
