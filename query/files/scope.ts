import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import type { TimeRange } from "../../schemas/common/ranges.js";
import type { MetricDescription } from "../../schemas/log/records.js";
import type { TagFilters } from "../../schemas/common/tag-filters.js";
import type { ExperimentView } from "../experiments/view.js";
import type { MetricQueries } from "../metrics/aggregate.js";

/** What is exported, and from where. */
export interface ExportScope {
  store: Store;
  metrics: MetricQueries;
  experiments: ExperimentView;
  tenant: string;
  name?: string;
  tags?: TagFilters;
  range: TimeRange;
}

export function ofMetrics({ tenant, name }: ExportScope): Sql {
  return allOf([sql`tenant = ${tenant}`, name !== undefined && sql`name = ${name}`]);
}

export async function metricNames(scope: ExportScope): Promise<string[]> {
  const query = sql`SELECT DISTINCT name FROM series WHERE ${ofMetrics(scope)} ORDER BY name`;
  return (await selectRows<{ name: string }>(scope.store, query)).map(({ name }) => name);
}

export async function descriptionsOf(scope: ExportScope): Promise<Map<string, MetricDescription>> {
  const query = sql`SELECT name, help, unit, type FROM descriptions FINAL WHERE ${ofMetrics(scope)} ORDER BY name`;
  const descriptions = await selectRows<MetricDescription>(scope.store, query);
  return new Map(descriptions.map((description) => [description.name, description]));
}
