import { setImmediate } from "node:timers/promises";
import { allOf, sql, type Sql } from "../../../platform/store/sql.js";
import { selectRows, type Store } from "../../../platform/store/store.js";
import { prometheusName } from "../../../conventions/prometheus-names.js";
import type { SeriesKind, Tags } from "../../../schemas/metrics/series.js";
import type { ExperimentView } from "../../experiments/view.js";
import { PromqlError } from "../engine/index.js";

const MAX_SERIES = 500_000;
const SERIES_AT_A_TIME = 2000;

export interface StoredMetric {
  name: string;
  kind: SeriesKind;
  unit: string;
  /** Its name in Prometheus. */
  family: string;
  /** The number of series of this name, whatever their kind and unit, or more. */
  seriesOfName: number;
  /** Whether all its series belong to deleted experiments. */
  isHidden: boolean;
  /** Whether any of its points has lineage ids. */
  isLinked: boolean;
}

/** A row of the series table. */
export interface Member extends Pick<StoredMetric, "name" | "kind" | "unit" | "isLinked"> {
  id: bigint;
  tags: Tags;
}

type Named = Pick<StoredMetric, "name" | "kind" | "unit">;
type MetricRow = Named & Record<"size" | "shown" | "any_linked", number>;
type SeriesRow = Named & { id: string; keys: string[]; values: string[]; linked: number };

export function metricKey({ name, kind, unit }: Named): string {
  return JSON.stringify([name, kind, unit]);
}

export async function readMetrics(
  store: Store,
  tenant: string,
  experiments: ExperimentView,
): Promise<StoredMetric[]> {
  const visible = experiments.hidesDeleted(sql`tags['experiment_id']`);
  const rows = await selectRows<MetricRow>(
    store,
    sql`SELECT name, kind, unit, uniqExact(series) AS size, countIf(${allOf([visible])}) AS shown,
               max(linked) AS any_linked
        FROM series WHERE tenant = ${tenant}
        GROUP BY name, kind, unit ORDER BY name, kind, unit`,
  );
  const sizes = new Map<string, number>();
  for (const { name, size } of rows) sizes.set(name, (sizes.get(name) ?? 0) + size);
  return rows.map(({ name, kind, unit, shown, any_linked }) => ({
    name,
    kind,
    unit,
    family: prometheusName({ name, kind, unit }),
    seriesOfName: sizes.get(name)!,
    isHidden: shown === 0,
    isLinked: any_linked === 1,
  }));
}

/** The series of some names that meet a condition, a few at a time so that other work goes on between. */
export async function* readMembers(
  store: Store,
  tenant: string,
  names: string[],
  condition: Sql,
): AsyncGenerator<Member[]> {
  const rows = await selectRows<SeriesRow>(
    store,
    sql`SELECT name, kind, unit, toString(series) AS id, mapKeys(tags) AS keys, mapValues(tags) AS values, linked
        FROM series WHERE tenant = ${tenant} AND name IN ${names} AND ${condition}
        ORDER BY linked DESC LIMIT 1 BY series LIMIT ${MAX_SERIES + 1}`,
  );
  if (rows.length > MAX_SERIES) {
    const message = `the selector covers over ${MAX_SERIES} series. Name a metric, or add a label with "="`;
    throw new PromqlError("execution", message, "query_too_costly");
  }
  for (let first = 0; first < rows.length; first += SERIES_AT_A_TIME) {
    if (first > 0) await setImmediate();
    yield rows
      .slice(first, first + SERIES_AT_A_TIME)
      .map(({ name, kind, unit, id, keys, values, linked }) => {
        const tags = new Map<string, string>();
        keys.forEach((key, index) => tags.set(key, values[index]));
        return { name, kind, unit, id: BigInt(id), tags, isLinked: linked === 1 };
      });
  }
}
