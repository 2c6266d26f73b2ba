// Names that the pipeline shares with contracts. They are here so that its thread starts without loading those.

/** The tag of a sample or event that broke its experiment's schema and was kept. */
export const VIOLATION_TAG = "schema_violation";

export const EXPLANATION = "xai.explanation";

/** The metrics that the end of a stage gives. */
export const stageMetrics = {
  duration: "pipeline_stage_duration_ms",
  failed: "pipeline_stage_failed",
} as const;
