import type { Migration } from "./migration.js";

export const experiments: Migration = { version: 3, name: "experiments", tables: [] };
