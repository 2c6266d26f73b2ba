import { UNORDERED_HASH_RANGE } from "../../analysis/reduction/index.js";
import { identifier, list, sql, type Sql } from "../../platform/store/sql.js";
import { sampleLineageKeys } from "../../schemas/traces/lineage.js";
import { restoringStages } from "../../conventions/run-events.js";

const lineage = sampleLineageKeys.map(identifier);

/** The twin of `reduceShares`, over `all_shares` and `all_weights`. A test holds the two together. */
const reducedValue = sql`multiIf(
  how = 'sum', arraySum(arraySort(all_shares)),
  how = 'hash_unordered', toFloat64(toUInt64(arraySum(all_shares)) % ${UNORDERED_HASH_RANGE}),
  how IN ('mean', 'slack') AND total_weight = 0, 0,
  arrayExists(share -> isNaN(share), all_shares), nan,
  how = 'min', arrayMin(all_shares),
  how = 'max', arrayMax(all_shares),
  how = 'slack', arrayMax(all_shares) - weighted_sum / total_weight,
  weighted_sum / total_weight)`;

/** Each run's times of restore. Chunks on either side of one are separate tries at their step. */
export function restoreTimes(tenant: string): Sql {
  return sql`
    SELECT run_id, groupUniqArray(at) AS restores FROM run_events
    WHERE tenant = ${tenant} AND stage IN ${restoringStages} GROUP BY run_id`;
}

/**
 * A stand-in for the `samples` table, in which all the chunks of one step are one sample, at the time of the
 * last of them. `scope` is a condition on `series`.
 */
export function reducedSamples(tenant: string, names: string[], scope = sql`true`): Sql {
  const chosen = sql`tenant = ${tenant} AND name IN ${names} AND ${scope}`;
  const latestLineage = sampleLineageKeys.map(
    (key) => sql`argMax(${identifier(key)}, (time, arrival)) AS ${identifier(`last_${key}`)}`,
  );
  const steps = sql`
    SELECT tenant, name, series, step, max((time, arrival)) AS moment, ${list(latestLineage)},
           any(reduction) AS how, groupArrayArray(shares) AS all_shares, groupArrayArray(weights) AS all_weights
    FROM (SELECT * FROM chunks WHERE ${chosen}) AS parts
    LEFT JOIN (${restoreTimes(tenant)}) AS restored USING run_id
    GROUP BY tenant, name, series, step, if(step < 0, arrival, toInt64(arrayCount(at -> at <= time, restores)))
    HAVING max(leads) = 1`;
  return sql`(
    SELECT tenant, name, series, time, arrival, value, step, start, ${list(lineage)} FROM samples
    WHERE ${chosen} AND series NOT IN (SELECT series FROM chunks WHERE ${chosen})
    UNION ALL
    SELECT * FROM (
      WITH arraySum(arraySort(all_weights)) AS total_weight,
           arraySum(arraySort(arrayMap((share, weight) -> share * weight, all_shares, all_weights))) AS weighted_sum
      SELECT tenant, name, series, moment.1 AS time, moment.2 AS arrival, ${reducedValue} AS value, step,
             toInt64(0) AS start, ${list(sampleLineageKeys.map((key) => sql`${identifier(`last_${key}`)} AS ${identifier(key)}`))}
      FROM (${steps})))`;
}
