// Names that the pipeline shares with contracts. They are here so that its thread starts without loading those.

/** The tag of a sample or event that broke its experiment's schema and was kept. */
export const VIOLATION_TAG = "schema_violation";

export const EXPLANATION = "xai.explanation";

/** The metrics that the end of a stage gives. */
export const stageMetrics = {
  duration: "pipeline_stage_duration_ms",
  failed: "pipeline_stage_failed",
} as const;

/** The metrics that events give for rules to watch. */
export const signalMetrics = {
  queuePaused: "tinkex_queue_paused",
  taskFailed: "research_harness_task_failed",
  consensus: "ensemble_consensus",
} as const;

/** Every metric that an event may give and that is named after neither it nor its score. Erasures look for these too. */
export const otherMetricsOfEvents = [...Object.values(stageMetrics), ...Object.values(signalMetrics)];
