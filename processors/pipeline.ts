import { deriveMetrics } from "./derive-metrics.js";
import { dropResent } from "./drop-resent.js";
import { linkLineage } from "./link-lineage.js";
import { resolveSeries } from "./resolve-series.js";
import { rollUp } from "./roll-up.js";
import { storeEvents } from "./store-events.js";
import { storeOtherPoints } from "./store-other-points.js";
import { storeRecords } from "./store-records.js";
import { storeSamples } from "./store-samples.js";
import type { Stage } from "./work.js";

/** Runs in order: derived samples need series ids like any other, and rollups need the sorted samples. */
export const stages: Stage[] = [
  dropResent,
  deriveMetrics,
  resolveSeries,
  linkLineage,
  storeSamples,
  rollUp,
  storeOtherPoints,
  storeEvents,
  storeRecords,
];
