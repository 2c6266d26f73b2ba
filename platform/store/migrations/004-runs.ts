import type { Migration } from "./migration.js";

export const runs: Migration = { version: 4, name: "runs", tables: [] };
