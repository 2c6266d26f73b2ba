import { COST_CORRECTIONS_METRIC, COST_METRIC } from "../../conventions/llm/prices.js";
import { sql, type Sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";

/** For a figure that takes each sample of `metric` to be one call. `when` is a condition on `time`. */
export async function correctionCaveats(
  store: Store,
  tenant: string,
  metric: string,
  when: Sql,
): Promise<string[]> {
  if (metric !== COST_METRIC) return [];
  const corrections = await selectRows(
    store,
    sql`SELECT 1 FROM samples WHERE tenant = ${tenant} AND name = ${COST_CORRECTIONS_METRIC} AND ${when} LIMIT 1`,
  );
  if (corrections.length === 0) return [];
  return [
    `The cost of some calls in this range changed after they were counted, so ${COST_METRIC} may have several ` +
      "samples for one call. Its sum and rate are right. For other figures per call, use an experiment.",
  ];
}
