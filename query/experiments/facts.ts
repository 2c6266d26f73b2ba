// What is known of each request of an experiment, whether an event or a span told of it.
import { layers, MODEL_CALL_EVENT } from "../../conventions/request-facts.js";
import type { Platform } from "../../platform/platform.js";
import { callsOf } from "../../platform/store/model-calls.js";
import { priceNames, tenantCost } from "../../platform/store/prices.js";
import { sql, type Sql } from "../../platform/store/sql.js";

const CALL_DEPTH = layers.find(({ family }) => family === "gen_ai")!.depth;

/**
 * A query with the columns of `experiment_facts`, and `cost` in dollars at today's prices, or NaN, with its
 * `price_source`. `where` may use `tenant`, `experiment_id` and `trace_id`.
 */
export async function factsOf({ documents }: Platform, tenant: string, where: Sql): Promise<Sql> {
  const [atTenantPrice, calls] = await Promise.all([
    tenantCost(documents, tenant, {
      names: priceNames(sql`model`),
      input: sql`prompt_tokens`,
      output: sql`completion_tokens`,
    }),
    callsOf(documents, tenant, where),
  ]);
  const isAtTenantPrice = sql`(${atTenantPrice} AS priced) >= 0 AND (prefers_price OR isNaN(reported_cost))`;
  // Release 0.1 wrote facts for spans too. Its calls are in `model_calls` as well, so those are left out.
  return sql`
    SELECT time, arrival, name, is_span, experiment_id, '' AS run_id, trace_id, trace, condition, model, depth, is_request, success, flagged,
           latency_ms, unknown_unit, prompt_tokens, completion_tokens, total_tokens,
           if((${isAtTenantPrice}) AS uses_price, priced, reported_cost) AS cost,
           multiIf(uses_price, 'tenant', reported_cost >= 0, 'span', '') AS price_source
    FROM experiment_facts WHERE (${where}) AND NOT is_span
    UNION ALL
    SELECT time, arrival, toLowCardinality(${MODEL_CALL_EVENT}), 1, experiment_id, toString(run_id), trace_id,
           cityHash64(trace_id), condition, model,
           ${CALL_DEPTH}, 1, toInt8(success), 0, duration_ms, 0, input_tokens, output_tokens,
           if(input_tokens >= 0 OR output_tokens >= 0, ifNotFinite(input_tokens, 0) + ifNotFinite(output_tokens, 0), nan),
           cost, price_source
    FROM (${calls})`;
}
