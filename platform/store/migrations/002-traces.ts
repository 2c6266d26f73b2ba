import { counted, type Migration } from "./migration.js";

export const traces: Migration = {
  version: 2,
  name: "traces",
  tables: [
    counted({
      name: "spans",
      erasedWith: ["trace"],
      columns: `
        tenant LowCardinality(String),
        time Int64 COMMENT 'When it started' CODEC(Delta, ZSTD(1)),
        arrival Int64 CODEC(Delta, ZSTD(1)),
        duration Int64 COMMENT 'Microseconds, and 0 if it ends before it starts' CODEC(ZSTD(1)),
        service LowCardinality(String),
        name LowCardinality(String),
        kind LowCardinality(String),
        status LowCardinality(String),
        parent_span_id String CODEC(ZSTD(1)),
        work_id String CODEC(ZSTD(1)),
        plan_id String CODEC(ZSTD(1)),
        step_id String CODEC(ZSTD(1)),
        trace_id String CODEC(ZSTD(1)),
        span_id String CODEC(ZSTD(1)),
        experiment_id String CODEC(ZSTD(1)),
        run_id String CODEC(ZSTD(1)),
        tags Map(LowCardinality(String), String) CODEC(ZSTD(1)),
        document String CODEC(ZSTD(1)),
        INDEX by_trace trace_id TYPE bloom_filter(0.001) GRANULARITY 1`,
      // Searches name a range, and the spans of one trace start close together.
      orderBy: "tenant, time, arrival",
      settings: { index_granularity: 2048 },
    }),
  ],
};
