import type { Micros } from "../common/time.js";

/** Owns the rows and documents that are Cupel's own. No request can name it. */
export const SYSTEM_TENANT = "";

/** Has the documents "raw" and "rollups", once retention has deleted any of each. */
export const RETENTION = "retention";

/** Data from before this time may have been deleted. */
export type Horizon = { before: Micros };
