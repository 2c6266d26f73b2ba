import { addColumn, type Migration } from "./migration.js";

const scope =
  "LowCardinality(String) COMMENT 'The library that keeps a running total, if known' CODEC(ZSTD(1))";

export const scopes: Migration = {
  version: 5,
  name: "the instrumentation scope of cumulative points",
  tables: [],
  changes: [addColumn("samples", "scope", scope), addColumn("distributions", "scope", scope)],
};
