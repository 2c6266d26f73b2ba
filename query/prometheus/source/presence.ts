// Which series and metrics exist in a span of time. Rollups answer, so it is exact to within an hour's ends.
import { allOf, sql, type Sql } from "../../../platform/store/sql.js";
import { selectRows } from "../../../platform/store/store.js";
import { observationBounds } from "../../../conventions/prometheus-names.js";
import { isDistributionKind } from "../../../schemas/metrics/series.js";
import type { ExperimentView } from "../../experiments/view.js";
import { seriesOverhead, type Labels } from "../engine/index.js";
import type { StoredMetric } from "./catalogue.js";
import { runningKinds, scopeOf, type Match } from "./matching.js";
import { firstMicroOf, type Reading } from "./reading.js";
import { selectSeries } from "./select.js";

/** For each value of `key`, the time of the last point in an hour that had begun by `end`. */
async function lastTimes({ store, request }: Reading, key: Sql, scope: Sql): Promise<Map<string, number>> {
  const end = firstMicroOf(request.end + 1);
  const rows = await selectRows<{ id: string; latest: number }>(
    store,
    sql`
      SELECT toString(${key}) AS id, max(until) AS latest FROM (
        SELECT ${key}, last.1 AS until FROM rollups WHERE ${scope} AND time < ${end} AND first.1 < ${end}
        UNION ALL
        SELECT ${key}, time AS until FROM distributions WHERE ${scope} AND time < ${end}
      ) GROUP BY ${key}`,
  );
  return new Map(rows.map(({ id, latest }) => [id, latest]));
}

/** A running total exists from its first increment on. */
function isPresent({ kind }: StoredMetric, latest: number | undefined, { request }: Reading): boolean {
  return latest !== undefined && (runningKinds.includes(kind) || latest >= firstMicroOf(request.start));
}

export async function presentMetrics(
  reading: Reading,
  metrics: StoredMetric[],
  experiments: ExperimentView,
): Promise<StoredMetric[]> {
  const ofTenant = sql`tenant = ${reading.tenant}`;
  const visible = experiments.hidesDeleted(sql`tags['experiment_id']`);
  const shown =
    visible && sql`series NOT IN (SELECT series FROM series WHERE ${ofTenant} AND NOT (${visible}))`;
  const latest = await lastTimes(reading, sql`name`, allOf([ofTenant, shown]));
  return metrics.filter((metric) => !metric.isHidden && isPresent(metric, latest.get(metric.name), reading));
}

export async function presentMatches(reading: Reading, matches: Match[]): Promise<Match[]> {
  if (matches.length === 0) return [];
  const latest = await lastTimes(reading, sql`series`, scopeOf(reading.tenant, matches));
  return matches.filter(({ metric, id }) => isPresent(metric, latest.get(String(id)), reading));
}

/** The labels of each series that the matches stand for. Stored buckets and quantiles must be read to be known. */
export async function labelSetsOf(reading: Reading, matches: Match[]): Promise<Labels[]> {
  const hasStoredLevels = ({ metric, part }: Match): boolean =>
    isDistributionKind(metric.kind) && (part === "bucket" || part === "quantile");
  const stored = await selectSeries(reading, matches.filter(hasStoredLevels));
  const fixed = matches
    .filter((match) => !hasStoredLevels(match))
    .flatMap((match) => {
      const levels = match.part === "bucket" ? [...observationBounds, Infinity] : [Infinity];
      const labelSets = levels.flatMap((level) => match.labelsAt(level) ?? []);
      reading.reserve(labelSets.length * seriesOverhead);
      return labelSets;
    });
  return [...fixed, ...stored.map(({ labels }) => labels)];
}
