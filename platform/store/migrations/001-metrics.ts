import { counted, type Migration } from "./migration.js";

// Times are Int64 microseconds since 1970, so that no time zone of the server can touch them.
const point = `
  tenant LowCardinality(String),
  name LowCardinality(String),
  series UInt64 CODEC(ZSTD(1)),
  time Int64 CODEC(Delta, ZSTD(1))`;

const sampleLineage = `
  work_id String CODEC(ZSTD(1)),
  plan_id String CODEC(ZSTD(1)),
  step_id String CODEC(ZSTD(1)),
  trace_id String CODEC(ZSTD(1)),
  span_id String CODEC(ZSTD(1))`;

const lineage = `${sampleLineage}, experiment_id String CODEC(ZSTD(1)), run_id String CODEC(ZSTD(1))`;
const byTime = "INDEX by_time time TYPE minmax GRANULARITY 1";
const pointOrder = "tenant, name, series, time";

export const metrics: Migration = {
  version: 1,
  name: "metrics, events and the processors' own state",
  tables: [
    {
      name: "series",
      erasedWith: ["own step"],
      columns: `
        tenant LowCardinality(String),
        name LowCardinality(String),
        series UInt64,
        kind LowCardinality(String),
        unit LowCardinality(String),
        tags Map(LowCardinality(String), String) CODEC(ZSTD(1)),
        linked UInt8 COMMENT 'Whether any of its points has lineage ids'`,
      engine: "ReplacingMergeTree",
      version: "linked",
      orderBy: "tenant, name, series",
      settings: { index_granularity: 1024 },
    },
    counted({
      name: "samples",
      erasedWith: ["point"],
      columns: `${point},
        arrival Int64 CODEC(Delta, ZSTD(1)),
        millionths Int64 COMMENT 'The value, if it has six decimals at most' CODEC(GCD, ZSTD(1)),
        float Float64 COMMENT 'Any other value' CODEC(ZSTD(1)),
        value Float64 ALIAS if(millionths = 0, float, millionths / 1e6),
        step Int64 DEFAULT -1 CODEC(Delta, ZSTD(1)),
        start Int64 CODEC(Delta, ZSTD(1)),
        ${sampleLineage},
        ${byTime}`,
      orderBy: pointOrder,
      // Merging more parts at a time rewrites each row less often.
      settings: { merge_selector_base: 16 },
    }),
    counted({
      name: "rollups",
      erasedWith: ["own step"],
      columns: `${point},
        count SimpleAggregateFunction(sum, Int64) CODEC(ZSTD(1)),
        non_finite SimpleAggregateFunction(sum, Int64) CODEC(ZSTD(1)),
        sum AggregateFunction(sumKahan, Float64) CODEC(ZSTD(1)),
        spread AggregateFunction(varPopStable, Float64) CODEC(ZSTD(1)),
        min SimpleAggregateFunction(min, Float64) CODEC(ZSTD(1)),
        max SimpleAggregateFunction(max, Float64) CODEC(ZSTD(1)),
        first SimpleAggregateFunction(min, Tuple(Int64, Int64, Float64)) CODEC(ZSTD(1)),
        last SimpleAggregateFunction(max, Tuple(Int64, Int64, Float64)) CODEC(ZSTD(1)),
        max_step SimpleAggregateFunction(max, Int64) CODEC(ZSTD(1))`,
      engine: "AggregatingMergeTree",
      orderBy: pointOrder,
      // Merging early makes the table smaller, since partials of one hour become one row.
      settings: { index_granularity: 2048, merge_selector_base: 2 },
    }),
    counted({
      name: "distributions",
      erasedWith: ["point"],
      columns: `${point},
        arrival Int64 CODEC(Delta, ZSTD(1)),
        start Int64 CODEC(Delta, ZSTD(1)),
        count Float64 CODEC(ZSTD(1)),
        sum Float64 CODEC(ZSTD(1)),
        min Float64 CODEC(ZSTD(1)),
        max Float64 CODEC(ZSTD(1)),
        bounds Array(Float64) CODEC(ZSTD(1)),
        counts Array(Float64) CODEC(ZSTD(1)),
        quantile_levels Array(Float64) CODEC(ZSTD(1)),
        quantile_values Array(Float64) CODEC(ZSTD(1)),
        exponential String CODEC(ZSTD(1)),
        ${sampleLineage},
        ${byTime}`,
      orderBy: pointOrder,
    }),
    {
      name: "stale_markers",
      erasedWith: ["series"],
      columns: point,
      engine: "ReplacingMergeTree",
      orderBy: pointOrder,
    },
    {
      name: "exemplars",
      erasedWith: ["own step"],
      columns: `${point}, value Float64, labels Map(LowCardinality(String), String) CODEC(ZSTD(1))`,
      engine: "ReplacingMergeTree",
      orderBy: `${pointOrder}, cityHash64(value, mapValues(labels))`,
    },
    {
      name: "descriptions",
      erasedWith: ["own step"],
      columns:
        "tenant LowCardinality(String), name String, arrival Int64, help String, unit String, type String",
      engine: "ReplacingMergeTree",
      version: "arrival",
      orderBy: "tenant, name",
    },
    counted({
      name: "events",
      erasedWith: ["own step"],
      columns: `
        tenant LowCardinality(String),
        time Int64 CODEC(Delta, ZSTD(1)),
        arrival Int64 CODEC(Delta, ZSTD(1)),
        name LowCardinality(String),
        severity LowCardinality(String),
        success Int8 COMMENT '1, 0, or -1 for unknown',
        tags Map(LowCardinality(String), String) CODEC(ZSTD(1)),
        ${lineage},
        document String CODEC(ZSTD(1))`,
      orderBy: "tenant, time, arrival",
    }),
    {
      name: "lineage",
      erasedWith: ["own step"],
      columns: `tenant LowCardinality(String), ${lineage}`,
      engine: "ReplacingMergeTree",
      orderBy: "tenant, trace_id, work_id, plan_id, step_id, experiment_id, run_id, span_id",
    },
    {
      name: "documents",
      erasedWith: ["own step"],
      columns: `
        tenant LowCardinality(String),
        collection LowCardinality(String),
        id String,
        arrival Int64,
        body String CODEC(ZSTD(1))`,
      engine: "ReplacingMergeTree",
      orderBy: "collection, tenant, id, arrival",
    },
    {
      name: "dead_letters",
      erasedWith: ["own step"],
      columns: `
        tenant LowCardinality(String),
        time Int64,
        id String,
        source LowCardinality(String),
        reason String CODEC(ZSTD(1)),
        payload String CODEC(ZSTD(1)),
        encoding LowCardinality(String)`,
      engine: "ReplacingMergeTree",
      orderBy: "tenant, time, id",
    },
    {
      name: "resend_keys",
      erasedWith: ["own step"],
      columns: `
        tenant LowCardinality(String),
        key String CODEC(ZSTD(1)),
        batch LowCardinality(String),
        time Int64 CODEC(ZSTD(1))`,
      engine: "ReplacingMergeTree",
      orderBy: "tenant, key, batch",
      settings: { index_granularity: 512 },
    },
    {
      name: "progress",
      erasedWith: { holdsNoData: "It has only offsets of the log." },
      columns: `
        log String,
        partition Int64,
        start Int64,
        end Int64,
        done UInt8,
        claimant String,
        rank Int64 MATERIALIZED start * 2 + done`,
      engine: "ReplacingMergeTree",
      version: "rank",
      orderBy: "log, partition",
      deduplicates: true,
    },
  ],
};
