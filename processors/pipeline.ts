import { alertDerivations } from "./alerts/stages.js";
import { checkDerived } from "./check-derived.js";
import { deriveMetrics } from "./derive-metrics.js";
import { dropResent } from "./drop-resent.js";
import { linkLineage } from "./link-lineage.js";
import { resolveSeries } from "./resolve-series.js";
import { rollUp } from "./roll-up.js";
import { storeEvents } from "./store-events.js";
import { storeOtherPoints } from "./store-other-points.js";
import { storeRecords } from "./store-records.js";
import { storeSamples } from "./store-samples.js";
import { traceDerivations, traceProjections } from "./traces/stages.js";
import { experimentProjections } from "./experiments/stages.js";
import { runDerivations, runProjections } from "./runs/stages.js";
import { explanationDerivations } from "./explanations/stages.js";
import type { Stage } from "./work.js";

/** These only change the batches, by adding the samples that events and spans give. They do no I/O. */
export const derivations: Stage[] = [
  deriveMetrics,
  ...traceDerivations,
  ...runDerivations,
  ...explanationDerivations,
  ...alertDerivations,
  checkDerived,
];

/** Runs in order: derived samples need series ids like any other, and rollups need the sorted samples. */
export const stages: Stage[] = [
  dropResent,
  ...derivations,
  resolveSeries,
  linkLineage,
  storeSamples,
  rollUp,
  storeOtherPoints,
  storeEvents,
  storeRecords,
  ...traceProjections,
  ...experimentProjections,
  ...runProjections,
];
