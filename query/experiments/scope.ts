// Which rows belong to an experiment, which of them count, and what they cost.
import type { Platform } from "../../platform/platform.js";
import { allOf, list, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import type { Experiment } from "../../schemas/experiments/experiments.js";
import { PRICES, type Price } from "../../schemas/llm/prices.js";
import { parseTime } from "../../schemas/common/time.js";
import { inRange } from "../conditions.js";

/** For a table with `time`: whether the experiment was neither paused nor stopped then. */
export function whileRunning({ pauses, stopped_at }: Experiment): Sql {
  const gaps = [...pauses, ...(stopped_at === null ? [] : [{ from: stopped_at, to: null }])];
  return allOf(
    gaps.map(({ from, to }) => sql`NOT (${inRange({ from: parseTime(from), to: parseTime(to) })})`),
  );
}

/** For events and facts: those that name the experiment, and those whose trace belongs to it alone. */
export function belongingTo(tenant: string, id: string): Sql {
  const links = sql`SELECT trace_id FROM lineage WHERE tenant = ${tenant} AND trace_id != ''`;
  const traces = sql`${links} AND experiment_id != '' AND trace_id IN (${links} AND experiment_id = ${id})
    GROUP BY trace_id HAVING min(experiment_id) = max(experiment_id)`;
  return sql`tenant = ${tenant} AND (experiment_id = ${id} OR experiment_id = '' AND trace_id IN (${traces}))`;
}

/** Looking through traces is slow, so it is done only if some fact needs it. */
export async function factsBelongingTo(store: Store, tenant: string, id: string): Promise<Sql> {
  const anyUnnamed = async (condition: Sql): Promise<boolean> => {
    const query = sql`SELECT 1 FROM experiment_facts WHERE ${condition} AND experiment_id = '' LIMIT 1`;
    return (await selectRows(store, query)).length > 0;
  };
  const inherits = (await anyUnnamed(sql`tenant = ${tenant}`)) && (await anyUnnamed(belongingTo(tenant, id)));
  return inherits ? belongingTo(tenant, id) : sql`tenant = ${tenant} AND experiment_id = ${id}`;
}

/** A fact's cost in dollars at today's prices, or NaN. */
export async function costOfFact({ documents }: Platform, tenant: string): Promise<Sql> {
  const prices = await documents.list<Price>(tenant, PRICES);
  if (prices.length === 0) return sql`reported_cost`;
  const models = prices.map(({ id }) => id);
  const charge = (tokens: Sql, rate: keyof Price): Sql => {
    const rates = sql`CAST(${prices.map(({ body }) => body[rate])} AS Array(Float64))`;
    return sql`ifNotFinite(${tokens}, 0) * transform(model, ${models}, ${rates}, nan)`;
  };
  const parts = [
    charge(sql`prompt_tokens`, "input_per_million"),
    charge(sql`completion_tokens`, "output_per_million"),
  ];
  const priced = sql`if(prompt_tokens >= 0 OR completion_tokens >= 0, (${list(parts, " + ")}) / 1e6, nan)`;
  return sql`if(prefers_price, ifNotFinite(${priced}, reported_cost), ifNotFinite(reported_cost, ${priced}))`;
}
