// The `model_calls` table. A call has a row for each revision: its first span, a further span, or a new price.
import { defineTable, type RowOf } from "./block.js";
import { arrayOf, float64, int64, label, text, uint8 } from "./column-types.js";
import type { Documents } from "./documents.js";
import { tenantCost } from "./prices.js";
import { sql, type Sql } from "./sql.js";
import { lineageColumns } from "./tables.js";

export const modelCallsTable = defineTable({
  name: "model_calls",
  columns: {
    tenant: label,
    time: int64,
    ...lineageColumns,
    service: label,
    model: label,
    provider: label,
    operation: label,
    condition: label,
    dataset: label,
    success: uint8,
    duration_ms: float64,

    first_token_ms: float64,
    input_tokens: float64,
    output_tokens: float64,
    cache_read_tokens: float64,
    cache_write_tokens: float64,
    reasoning_tokens: float64,
    price_names: arrayOf(text),
    stated_cost: float64,
    tenant_cost: float64,
    public_cost: float64,
    is_quoted: uint8,

    revision: int64,
    arrival: int64,
    batch: label,
    seen_trace_id: text,
    seen_span_id: text,
    seen_parent_id: text,
    seen_by: label,
    seen_response: text,
    seen_start: int64,
    seen_end: int64,
  },
  identity: ["tenant", "time", "arrival", "span_id"],
});

/** A number that is not known is NaN. The migration says what each column means. */
export type CallRow = RowOf<typeof modelCallsTable>;

/**
 * A query with one row for each of a tenant's calls, at today's prices. It has the table's columns, and `cost` in
 * dollars and `price_source`, which is "" for a call without tokens or cost. `where` may use the columns that
 * a call's revisions share: its time, ids and tags.
 */
export async function callsOf(documents: Documents, tenant: string, where: Sql): Promise<Sql> {
  const rows = sql`FROM model_calls WHERE tenant = ${tenant} AND (${where})`;
  const atTenantPrice = await tenantCost(documents, tenant, {
    names: sql`price_names`,
    input: sql`input_tokens`,
    output: sql`output_tokens`,
    cacheRead: sql`cache_read_tokens`,
    cacheWrite: sql`cache_write_tokens`,
  });
  return sql`
    SELECT *, ${atTenantPrice} AS tenant_cost_today,
           multiIf(stated_cost >= 0, stated_cost, tenant_cost_today >= 0, tenant_cost_today, public_cost) AS cost,
           multiIf(stated_cost >= 0, 'span', tenant_cost_today >= 0, 'tenant', public_cost >= 0, 'public',
                   input_tokens >= 0 OR output_tokens >= 0, 'unpriced', '') AS price_source
    ${rows} AND (time, trace_id, span_id, revision) NOT IN (
      SELECT time, trace_id, span_id, toInt64(revision - 1) ${rows} AND revision > 0)`;
}

/** A query of the spans that report a call for which another span stands. `where` may use their `trace_id`. */
export function repeatsOf(tenant: string, where: Sql): Sql {
  return sql`
    SELECT DISTINCT seen_trace_id AS trace_id, seen_span_id AS span_id, call_trace_id, call_span_id
    FROM (
      SELECT time, seen_trace_id, seen_span_id, trace_id AS call_trace_id, span_id AS call_span_id
      FROM model_calls WHERE tenant = ${tenant} AND revision > 0
    )
    WHERE span_id != '' AND (trace_id, span_id) != (call_trace_id, call_span_id) AND (${where})`;
}
