// A task of an evaluation is one request, which takes the cost and the tokens of all that ran in its trace.
import { identifier, list, sql, type Sql } from "../../platform/store/sql.js";
import { TASK_EVENT } from "../../schemas/experiments/tasks.js";

const summed = ["cost", "tokens", "prompt", "completion"];

/**
 * Takes and gives the rows of `ExperimentRequests`. A task that failed and was run again counts by its last ending.
 * Calls without a price keep their rows, so that they are still reported.
 */
export function gatheredIntoTasks(rows: Sql): Sql {
  const totalOf = (measure: string): Sql => identifier(`task_${measure}`);
  const totals = summed.map((measure) => {
    const known = sql`${identifier(measure)} >= 0`;
    return sql`if(countIf(${known}) OVER trace > 0, sumIf(${identifier(measure)}, ${known}) OVER trace, nan) AS ${totalOf(measure)}`;
  });
  const measures = summed.map(
    (measure) =>
      sql`multiIf(NOT in_task, parts.${identifier(measure)}, is_task, ${totalOf(measure)}, nan) AS ${identifier(measure)}`,
  );
  return sql`
    SELECT time, arrival, name, trace_id, run_id, arm, model, counts, lacks_unit, latency, outcome, ${list(measures)},
           if(in_task, task_price_source, toString(parts.price_source)) AS price_source, unpriced
    FROM (
      SELECT *, name = ${TASK_EVENT} AS is_task, trace_id != '' AND countIf(is_task) OVER trace > 0 AS in_task,
             maxIf((ifNotFinite(outcome, 0), time, arrival), is_task) OVER trace AS last_ending,
             maxIf(toString(price_source), cost >= 0) OVER trace AS task_price_source, ${list(totals)}
      FROM (${rows}) WINDOW trace AS (PARTITION BY trace_id)
    ) AS parts
    WHERE NOT in_task OR unpriced OR is_task AND (ifNotFinite(outcome, 0), time, arrival) = last_ending`;
}
