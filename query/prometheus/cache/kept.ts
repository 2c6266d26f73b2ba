import type { ColumnCache } from "./column-cache.js";
import type { MarkedNames } from "./marked-names.js";

/** What stands in for reads of the store, where this process sees every commit. */
export interface Kept {
  columns?: ColumnCache;
  markers?: MarkedNames;
}
