import type { Migration } from "./migration.js";

export const traces: Migration = { version: 2, name: "traces", tables: [] };
