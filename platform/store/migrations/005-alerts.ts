import type { Migration } from "./migration.js";

export const alerts: Migration = { version: 5, name: "alerts", tables: [] };
