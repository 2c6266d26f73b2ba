import { allOf, sql } from "../../../platform/store/sql.js";
import { prometheusLabels, prometheusName } from "../../../conventions/prometheus-names.js";
import type { SeriesKind, Tags } from "../../../schemas/metrics/series.js";
import type { ExperimentView } from "../../experiments/view.js";
import type { SeriesMemo } from "../../metrics/series-memo.js";
import { PromqlError, type Labels } from "../engine/index.js";

const MAX_SERIES = 500_000;

export interface StoredMetric {
  name: string;
  kind: SeriesKind;
  unit: string;
  /** Its name in Prometheus. */
  family: string;
  /** The number of series of this name, whatever their kind and unit. */
  seriesOfName: number;
  /** Whether all its series belong to deleted experiments. */
  isHidden: boolean;
  /** Whether any of its points has lineage ids. */
  isLinked: boolean;
}

/** A row of the series table. */
export interface Member {
  id: bigint;
  tags: Tags;
  labels: Labels;
}

interface SeriesRow {
  name: string;
  kind: SeriesKind;
  unit: string;
  id: string;
  keys: string[];
  values: string[];
}

export function metricKey({ name, kind, unit }: Pick<StoredMetric, "name" | "kind" | "unit">): string {
  return JSON.stringify([name, kind, unit]);
}

/** The metrics and series of each tenant. */
export class Catalogue {
  constructor(private readonly memo: SeriesMemo) {}

  metrics(tenant: string, experiments: ExperimentView): Promise<StoredMetric[]> {
    const visible = experiments.hidesDeleted(sql`tags['experiment_id']`);
    const query = sql`
      SELECT name, kind, unit, uniqExact(series) AS size, countIf(${allOf([visible])}) AS shown,
             max(linked) AS any_linked
      FROM series WHERE tenant = ${tenant}
      GROUP BY name, kind, unit ORDER BY name, kind, unit`;
    return this.memo.read(
      query,
      (rows: (Omit<SeriesRow, "id"> & Record<"size" | "shown" | "any_linked", number>)[]) => {
        const sizes = new Map<string, number>();
        for (const { name, size } of rows) sizes.set(name, (sizes.get(name) ?? 0) + size);
        return rows.map(({ name, kind, unit, shown, any_linked }) => {
          const family = prometheusName({ name, kind, unit });
          const seriesOfName = sizes.get(name)!;
          return {
            name,
            kind,
            unit,
            family,
            seriesOfName,
            isHidden: shown === 0,
            isLinked: any_linked === 1,
          };
        });
      },
    );
  }

  /** The series of some names that have each of `tagValues` under some key, by `metricKey`. */
  members(tenant: string, names: string[], tagValues: string[]): Promise<Map<string, Member[]>> {
    const conditions = tagValues.map((value) => sql`has(mapValues(tags), ${value})`);
    const query = sql`
      SELECT name, kind, unit, toString(series) AS id, mapKeys(tags) AS keys, mapValues(tags) AS values
      FROM series WHERE tenant = ${tenant} AND name IN ${names} AND ${allOf(conditions)}
      LIMIT 1 BY series LIMIT ${MAX_SERIES + 1}`;
    return this.memo.read(query, groupMembers);
  }
}

function groupMembers(rows: SeriesRow[]): Map<string, Member[]> {
  if (rows.length > MAX_SERIES) {
    const message = `the selector covers over ${MAX_SERIES} series. Name a metric, or add a label with "="`;
    throw new PromqlError("execution", message, "query_too_costly");
  }
  const members = new Map<string, Member[]>();
  for (const row of rows) {
    const tags = new Map(row.keys.map((key, index) => [key, row.values[index]]));
    const key = metricKey(row);
    if (!members.has(key)) members.set(key, []);
    members.get(key)!.push({ id: BigInt(row.id), tags, labels: prometheusLabels(row.kind, tags) });
  }
  return members;
}
