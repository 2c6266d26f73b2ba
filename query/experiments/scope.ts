// Which rows belong to an experiment, and which of them count.
import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import type { Experiment } from "../../schemas/experiments/experiments.js";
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
    const unnamed = sql`WHERE ${condition} AND experiment_id = '' LIMIT 1`;
    const query = sql`SELECT 1 FROM experiment_facts ${unnamed} UNION ALL SELECT 1 FROM model_calls ${unnamed}`;
    return (await selectRows(store, query)).length > 0;
  };
  const inherits = (await anyUnnamed(sql`tenant = ${tenant}`)) && (await anyUnnamed(belongingTo(tenant, id)));
  return inherits ? belongingTo(tenant, id) : sql`tenant = ${tenant} AND experiment_id = ${id}`;
}
