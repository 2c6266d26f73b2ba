import { counted, type Migration } from "./migration.js";

/** The figure that one of a span's derived samples holds, or NaN. */
function figure(metric: string): string {
  return `ifNull(anyIfOrNull(value, name = 'gen_ai_${metric}'), nan)`;
}

const names =
  "('gen_ai_requests', 'gen_ai_duration_ms', 'gen_ai_input_tokens', 'gen_ai_output_tokens', 'gen_ai_cost_usd')";

/** Until this migration, a call was its samples, and a fact with the same arrival showed that a span gave them. */
const storedCalls = `
  SELECT first_period AS period, tenant, ended AS time, trace_id, span_id,
         ids.1 AS work_id, ids.2 AS plan_id, ids.3 AS step_id,
         labels['experiment_id'] AS experiment_id, labels['run_id'] AS run_id, labels['service'] AS service,
         labels['model'] AS model, labels['provider'] AS provider, labels['operation'] AS operation,
         labels['condition'] AS condition, labels['dataset'] AS dataset, labels['status'] = 'ok' AS success,
         duration_ms, input_tokens, output_tokens, stated_cost, arrived AS arrival,
         arrayFilter(each -> each != '', arrayDistinct([
           model, replaceRegexpOne(model, '[-@](20[0-9]{2}-?[0-9]{2}-?[0-9]{2}|(0[1-9]|1[0-2])[0-3][0-9])$', '')
         ])) AS price_names,
         trace_id AS seen_trace_id, span_id AS seen_span_id,
         ended - toInt64(ifNotFinite(duration_ms, 0) * 1000) AS seen_start, ended AS seen_end
  FROM (
    SELECT tenant, trace_id, span_id, min(period) AS first_period, min(arrival) AS arrived,
           argMin(time, arrival) AS ended, argMin(tags, arrival) AS labels,
           argMin((work_id, plan_id, step_id), arrival) AS ids,
           ${figure("duration_ms")} AS duration_ms, ${figure("cost_usd")} AS stated_cost,
           ${figure("input_tokens")} AS input_tokens, ${figure("output_tokens")} AS output_tokens
    FROM (
      SELECT period, tenant, name, series, time, arrival, value, work_id, plan_id, step_id, trace_id, span_id
      FROM samples
      WHERE name IN ${names} AND (tenant, arrival) IN (SELECT tenant, arrival FROM experiment_facts WHERE is_span)
    ) AS derived
    INNER JOIN (SELECT series, tags FROM series WHERE name IN ${names} LIMIT 1 BY series) AS known USING (series)
    GROUP BY tenant, trace_id, span_id
  )
  WHERE (tenant, trace_id, span_id) NOT IN (SELECT tenant, trace_id, span_id FROM model_calls)`;

const filledColumns =
  `period tenant time work_id plan_id step_id trace_id span_id experiment_id run_id service model
  provider operation condition dataset success duration_ms input_tokens output_tokens price_names stated_cost arrival
  seen_trace_id seen_span_id seen_start seen_end`.split(/\s+/);

export const llm: Migration = {
  version: 7,
  name: "calls to models",
  tables: [
    counted({
      name: "model_calls",
      erasedWith: ["own step"],
      // Up to `duration_ms`, a call's revisions are alike. The `seen_` columns are of the span that made this one.
      columns: `
        tenant LowCardinality(String),
        time Int64 COMMENT 'When the first span of the call ended' CODEC(Delta, ZSTD(1)),
        work_id String CODEC(ZSTD(1)),
        plan_id String CODEC(ZSTD(1)),
        step_id String CODEC(ZSTD(1)),
        trace_id String CODEC(ZSTD(1)),
        span_id String CODEC(ZSTD(1)),
        experiment_id LowCardinality(String),
        run_id LowCardinality(String),
        service LowCardinality(String),
        model LowCardinality(String),
        provider LowCardinality(String),
        operation LowCardinality(String),
        condition LowCardinality(String),
        dataset LowCardinality(String),
        success UInt8,
        duration_ms Float64 CODEC(ZSTD(1)),
        first_token_ms Float64 DEFAULT nan CODEC(ZSTD(1)),
        input_tokens Float64 CODEC(ZSTD(1)),
        output_tokens Float64 CODEC(ZSTD(1)),
        cache_read_tokens Float64 DEFAULT nan CODEC(ZSTD(1)),
        cache_write_tokens Float64 DEFAULT nan CODEC(ZSTD(1)),
        reasoning_tokens Float64 DEFAULT nan CODEC(ZSTD(1)),
        price_names Array(String) CODEC(ZSTD(1)),
        stated_cost Float64 CODEC(ZSTD(1)),
        tenant_cost Float64 DEFAULT nan COMMENT 'As the metrics have it' CODEC(ZSTD(1)),
        public_cost Float64 DEFAULT nan CODEC(ZSTD(1)),
        is_quoted UInt8 COMMENT 'Whether a price was looked for at ingest',
        revision Int64 COMMENT 'From 0' CODEC(ZSTD(1)),
        arrival Int64 CODEC(Delta, ZSTD(1)),
        batch LowCardinality(String) COMMENT 'The range of the log that wrote the row',
        seen_trace_id String COMMENT 'Empty if a new price made the revision' CODEC(ZSTD(1)),
        seen_span_id String CODEC(ZSTD(1)),
        seen_parent_id String CODEC(ZSTD(1)),
        seen_by LowCardinality(String) COMMENT 'The instrumentation scope',
        seen_response String CODEC(ZSTD(1)),
        seen_start Int64 CODEC(Delta, ZSTD(1)),
        seen_end Int64 CODEC(Delta, ZSTD(1)),
        INDEX by_trace trace_id TYPE bloom_filter(0.001) GRANULARITY 1`,
      orderBy: "tenant, time, arrival",
      settings: { index_granularity: 2048 },
    }),
  ],
  fills: [{ table: "model_calls", columns: filledColumns, select: storedCalls }],
};
