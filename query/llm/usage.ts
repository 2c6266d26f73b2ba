// Calls to models, as traces and their groups show them. Each is counted once and priced before it gets here.
import { callsOf, repeatsOf } from "../../platform/store/model-calls.js";
import { allOf, identifier, list, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import type { SpanOutline } from "../../schemas/traces/traces.js";
import type { Call, Usage } from "../../schemas/traces/usage.js";
import type { Reader } from "../traces/stored-spans.js";

const NAMES_IN_A_LIST = 20;

const amounts = {
  input_tokens: sql`calls.input_tokens`,
  output_tokens: sql`calls.output_tokens`,
  cache_read_tokens: sql`calls.cache_read_tokens`,
  cache_write_tokens: sql`calls.cache_write_tokens`,
  reasoning_tokens: sql`calls.reasoning_tokens`,
  cost_usd: sql`calls.cost`,
};

/** A table expression named `calls`. */
export async function visibleCalls({ documents, tenant, visible }: Reader, condition: Sql): Promise<Sql> {
  return sql`(${await callsOf(documents, tenant, allOf([visible(), condition]))}) AS calls`;
}

/** An amount that no span gave is NaN in the store, and null in a reply. */
export function known(amount: Sql): Sql {
  return sql`if(isFinite(${amount}), ${amount}, NULL)`;
}

export function firstNames(column: Sql): Sql {
  return sql`arraySlice(arraySort(groupUniqArrayIf(${column}, ${column} != '')), 1, ${NAMES_IN_A_LIST})`;
}

function amountColumns(reduce: (amount: Sql) => Sql): Sql[] {
  return Object.entries(amounts).map(
    ([name, amount]) => sql`${reduce(known(amount))} AS ${identifier(name)}`,
  );
}

/** The fields of `Usage`, as aggregates over `calls`. */
export const usageColumns = list([
  sql`count() AS requests`,
  sql`countIf(NOT success) AS errors`,
  sql`countIf(price_source = 'unpriced') AS unpriced`,
  ...amountColumns((amount) => sql`sumKahan(${amount})`),
  sql`${firstNames(sql`model`)} AS models`,
]);

/** `source` is `calls`, or a join that has it. */
export async function usageBy(
  { store }: Reader,
  key: Sql,
  source: Sql,
): Promise<(key: string) => Usage | null> {
  const rows = await selectRows<Usage & { usage_key: string }>(
    store,
    sql`SELECT ${key} AS usage_key, ${usageColumns} FROM ${source} GROUP BY usage_key`,
  );
  const byKey = new Map(rows.map(({ usage_key, ...usage }) => [usage_key, usage]));
  return (wanted) => byKey.get(wanted) ?? null;
}

export async function usageOfTraces(
  reader: Reader,
  traceIds: string[],
): Promise<(traceId: string) => Usage | null> {
  return usageBy(reader, sql`trace_id`, await visibleCalls(reader, sql`trace_id IN ${traceIds}`));
}

export type CallsOfSpans = (spanId: string) => Pick<SpanOutline, "call" | "repeats">;

export async function callsOfTrace(reader: Reader, traceId: string): Promise<CallsOfSpans> {
  const ofTrace = sql`trace_id = ${traceId}`;
  const [calls, repeats] = await Promise.all([
    selectRows<Call & { span_id: string }>(
      reader.store,
      sql`SELECT span_id, model, provider, toBool(calls.success) AS success, ${list(amountColumns((amount) => amount))},
            ${known(sql`calls.first_token_ms`)} AS first_token_ms, nullIf(calls.price_source, '') AS price_source
          FROM ${await visibleCalls(reader, ofTrace)}`,
    ),
    selectRows<{ span_id: string; call_trace_id: string; call_span_id: string }>(
      reader.store,
      sql`SELECT span_id, call_trace_id, call_span_id FROM (${repeatsOf(reader.tenant, ofTrace)})`,
    ),
  ]);
  const callOf = new Map(calls.map(({ span_id, ...call }) => [span_id, call]));
  const repeatOf = new Map(
    repeats.map((row) => [row.span_id, { trace_id: row.call_trace_id, span_id: row.call_span_id }]),
  );
  return (spanId) => ({ call: callOf.get(spanId), repeats: repeatOf.get(spanId) });
}
