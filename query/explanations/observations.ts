import type { Platform } from "../../platform/platform.js";
import { list, sql } from "../../platform/store/sql.js";
import { readFloat, selectRows, type StoredFloat } from "../../platform/store/store.js";
import { surrogateLimits, type ExplainRequest } from "../../schemas/explanations.js";
import { fromWireNumber, own } from "../../schemas/common/json.js";
import { querySchema } from "../../schemas/metrics/query.js";
import { resolveRange } from "../../schemas/common/ranges.js";
import { inRange } from "../conditions.js";
import { tagFiltersOf } from "../ensembles/recorded-events.js";
import type { MetricQueries } from "../metrics/aggregate.js";

/** One value of the metric, and those of its tags that it has. */
export interface Observation {
  value: number;
  tags: Map<string, string>;
}

export interface ObservationRequest extends ExplainRequest {
  tenant: string;
  groupBy: string[];
}

function tagsOf(keys: string[], values: (string | null | undefined)[]): Map<string, string> {
  return new Map(keys.flatMap((key, index) => (values[index] ? [[key, values[index]]] : [])));
}

async function eachSample(
  { store, clock }: Platform,
  metrics: MetricQueries,
  request: ObservationRequest,
): Promise<Observation[]> {
  const { tenant, name, groupBy } = request;
  const selection = await metrics.select({ tenant, name, tags: tagFiltersOf(request), groupBy });
  const labels = selection.groups.map((tag, index) =>
    groupBy[index] === "step" ? sql`if(${tag} = '' AND step >= 0, toString(step), ${tag})` : tag,
  );
  const rows = await selectRows<{ reading: StoredFloat; labels: string[] }>(
    store,
    sql`SELECT value AS reading, [${list(labels)}] AS labels
        ${selection.from(sql`samples`, inRange(resolveRange(request, clock.now())))}
        ORDER BY time, labels, reading LIMIT ${surrogateLimits.rows + 1}`,
  );
  return rows.map(({ reading, labels }) => ({ value: readFloat(reading), tags: tagsOf(groupBy, labels) }));
}

async function eachGroup(metrics: MetricQueries, request: ObservationRequest): Promise<Observation[]> {
  const { tenant, name, groupBy, from, to, window, per_aggregation: aggregation } = request;
  const { rows } = await metrics.aggregate(tenant, {
    ...querySchema.parse({ name, aggregations: [aggregation], exact: true }),
    from,
    to,
    window,
    tags: tagFiltersOf(request),
    group_by: groupBy,
  });
  return rows.map((row) => ({
    value: fromWireNumber(row[aggregation]) ?? NaN,
    tags: tagsOf(
      groupBy,
      groupBy.map((key) => own(row.group, key)),
    ),
  }));
}

/** The order does not depend on how the samples arrived, so that one seed gives one answer. */
export function observe(
  platform: Platform,
  metrics: MetricQueries,
  request: ObservationRequest,
): Promise<Observation[]> {
  return request.per === undefined ? eachSample(platform, metrics, request) : eachGroup(metrics, request);
}
