import type { Migration } from "./migration.js";

export const mlflow: Migration = {
  version: 11,
  name: "MLflow's logged models and traces",
  tables: [
    {
      name: "mlflow_models",
      erasedWith: ["event", "run"],
      timeColumn: "at",
      columns: `
        tenant LowCardinality(String),
        model_id String,
        at Int64 COMMENT 'Not "time": a model is kept past the retention, as its files are',
        arrival Int64,
        experiment_id String CODEC(ZSTD(1)),
        run_id String CODEC(ZSTD(1)),
        patch String CODEC(ZSTD(1))`,
      engine: "ReplacingMergeTree",
      orderBy: "tenant, model_id, at, arrival",
    },
    {
      name: "mlflow_traces",
      erasedWith: ["event", "trace"],
      columns: `
        tenant LowCardinality(String),
        trace_id String,
        time Int64,
        arrival Int64,
        experiment_id String CODEC(ZSTD(1)),
        patch String CODEC(ZSTD(1))`,
      engine: "ReplacingMergeTree",
      orderBy: "tenant, trace_id, time, arrival",
      settings: { index_granularity: 1024 },
    },
  ],
};
