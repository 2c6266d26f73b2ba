import { counted, type Migration } from "./migration.js";

export const experiments: Migration = {
  version: 3,
  name: "experiments",
  tables: [
    counted({
      name: "experiment_facts",
      erasedWith: ["event", "trace"],
      // A number that is not known is NaN.
      columns: `
        tenant LowCardinality(String),
        experiment_id LowCardinality(String) COMMENT 'Empty if only its trace can say',
        time Int64 CODEC(Delta, ZSTD(1)),
        arrival Int64 CODEC(Delta, ZSTD(1)),
        name LowCardinality(String),
        is_span UInt8,
        trace_id String CODEC(ZSTD(1)),
        trace UInt64 MATERIALIZED if(trace_id = '', 0, cityHash64(trace_id)),
        condition LowCardinality(String),
        model LowCardinality(String),
        depth UInt8,
        is_request UInt8,
        success Int8 COMMENT '1, 0, or -1 for unknown',
        flagged UInt8,
        latency_ms Float64,
        unknown_unit UInt8,
        reported_cost Float64,
        prefers_price UInt8,
        prompt_tokens Float64,
        completion_tokens Float64,
        total_tokens Float64`,
      orderBy: "tenant, experiment_id, time, arrival",
    }),
  ],
};
