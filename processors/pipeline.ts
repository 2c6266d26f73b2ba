// Everything that happens to a range of the log, in order. `runtime/` cuts the ranges and stores the rows.
import { deriveSignals } from "./alerts/derive-signals.js";
import { storeRecords } from "./documents/store-records.js";
import { dropWithheld } from "./erasures/drop-withheld.js";
import { deriveMetrics } from "./events/derive-metrics.js";
import { storeEvents } from "./events/store-events.js";
import { enrichRequests } from "./experiments/enrich-requests.js";
import { scoreExplanations } from "./explanations/score-explanations.js";
import { countCalls } from "./llm/count-calls.js";
import { deriveModelCalls } from "./llm/derive-model-calls.js";
import { checkDerived } from "./metrics/check-derived.js";
import { resolveSeries } from "./metrics/resolve-series.js";
import { rollUp } from "./metrics/roll-up.js";
import { storeOtherPoints } from "./metrics/store-other-points.js";
import { storeSamples } from "./metrics/store-samples.js";
import { projectMlflowRecords } from "./mlflow/project-records.js";
import { dropResent } from "./resends/drop-resent.js";
import { reduceEventChunks, storeChunks } from "./runs/chunks.js";
import { projectLifecycles } from "./runs/lifecycles.js";
import { deriveScores } from "./scores/derive-scores.js";
import { measureStages } from "./stages/measure-stages.js";
import { linkLineage } from "./traces/link-lineage.js";
import { storeSpans } from "./traces/store-spans.js";
import type { Pass } from "./work.js";

const eventDerivations: Pass[] = [
  deriveMetrics,
  reduceEventChunks,
  scoreExplanations,
  deriveScores,
  measureStages,
  deriveSignals,
];

const afterDeriving: Pass[] = [dropWithheld, checkDerived];

/** These only change the batches, by adding the samples that events and spans give. They do no I/O. */
export const derivations: Pass[] = [...eventDerivations, deriveModelCalls, ...afterDeriving];

/** These get a range a slice at a time, and are the only ones to see its events and spans. They do no I/O. */
export const slicePasses: Pass[] = [
  dropResent,
  ...eventDerivations,
  ...afterDeriving,
  linkLineage,
  storeEvents,
  storeSpans,
  enrichRequests,
  storeChunks,
  projectLifecycles,
  projectMlflowRecords,
];

/** These then get all of it. Derived samples need series ids like any other, and rollups need the sorted samples. */
export const rangePasses: Pass[] = [
  countCalls,
  deriveModelCalls,
  ...afterDeriving,
  resolveSeries,
  linkLineage,
  storeSamples,
  rollUp,
  storeOtherPoints,
  storeRecords,
];

export const passes: Pass[] = [...new Set([...slicePasses, ...rangePasses])];
