import { metrics } from "./001-metrics.js";
import type { Migration } from "./migration.js";

export const migrations: Migration[] = [metrics];
