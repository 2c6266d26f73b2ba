import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import { compareLimits, type CompareRequest } from "../../schemas/experiments/compare.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import { isDistributionKind } from "../../schemas/metrics/series.js";
import type { TagFilters } from "../../schemas/common/tag-filters.js";
import type { MetricQueries } from "../metrics/aggregate.js";
import { extentColumns, type Extent, type Observations } from "./observations.js";

export interface SampleRequest extends Pick<
  CompareRequest,
  "name" | "by" | "per" | "per_aggregation" | "pair_by"
> {
  tenant: string;
  tags?: TagFilters;
  /** Which samples count, by their `time` and their experiment. */
  when(experimentId: Sql): Sql;
  /** Whether runs of different experiments are different runs, even with the same `per` tag. */
  acrossExperiments?: boolean;
}

const finite = sql`isFinite(reading)`;

/** As in queries, only `first` and `last` see non-finite values: a run that diverged must not pass for its last good step. */
const perAggregations: Record<CompareRequest["per_aggregation"], Sql> = {
  last: sql`argMax(reading, (time, arrival))`,
  first: sql`argMin(reading, (time, arrival))`,
  mean: sql`avgIf(reading, ${finite})`,
  median: sql`quantileExactInclusiveIf(0.5)(reading, ${finite})`,
  min: sql`ifNull(minOrNullIf(reading, ${finite}), nan)`,
  max: sql`ifNull(maxOrNullIf(reading, ${finite}), nan)`,
  sum: sql`sumKahanIf(reading, ${finite})`,
  count: sql`toFloat64(countIf(${finite}))`,
};

/** A row for each sample, with the tags that the request names. */
async function labelledSamples(metrics: MetricQueries, request: SampleRequest): Promise<Sql> {
  const { tenant, name, tags, by, per = "run_id", pair_by, acrossExperiments } = request;
  const wanted = [by, per, pair_by, acrossExperiments ? "experiment_id" : undefined];
  const groupBy = [...new Set(wanted.filter((key) => key !== undefined))];
  const selection = await metrics.select({ tenant, name, tags, groupBy });
  if (selection.kinds.length > 0 && selection.kinds.every(isDistributionKind)) {
    const message = `"name" is ${quote(name)}, which has only bucketed histograms. A test needs single values.`;
    throw new CupelError("invalid_request", message);
  }
  const [group, run, pairKey, experiment] = wanted.map((key) => {
    if (key === undefined) return sql`''`;
    const tag = selection.groups[groupBy.indexOf(key)];
    // The step is a column, but can pair samples as a tag would.
    return key === "step" ? sql`if(${tag} = '' AND step >= 0, toString(step), ${tag})` : tag;
  });
  return sql`SELECT ${group} AS group_name, ${run} AS run, ${pairKey} AS pair_key, ${experiment} AS experiment,
                    value AS reading, time, arrival, step
             ${selection.from(sql`samples`, request.when(experiment))}`;
}

/** The samples of a metric as groups, and warnings of those that had to be left out. */
export async function observeSamples(
  store: Store,
  metrics: MetricQueries,
  request: SampleRequest,
): Promise<{ observations: Observations; warnings: string[] }> {
  const { by, per } = request;
  const samples = await labelledSamples(metrics, request);
  const units =
    per === undefined
      ? sql`SELECT group_name, run, experiment, pair_key, step, reading AS observed, 1 AS size FROM (${samples})`
      : sql`SELECT group_name, run, experiment, pair_key, -1 AS step, count() AS size,
                   ${perAggregations[request.per_aggregation]} AS observed
            FROM (SELECT * EXCEPT step FROM (${samples})) GROUP BY group_name, run, experiment, pair_key`;
  const lacking = sql`multiIf(group_name = '', ${by}, ${per !== undefined} AND run = '', ${per ?? ""}, '')`;
  const found = await selectRows<Extent & { lacks: string; samples: number }>(
    store,
    sql`SELECT ${lacking} AS lacks, if(lacks = '', group_name, '') AS name, ${extentColumns}, sum(size) AS samples,
               uniqExactIf(experiment, run, run != '') AS runs, max(step >= 0) AS stepped
        FROM (${units}) GROUP BY lacks, name ORDER BY name LIMIT ${compareLimits.groups + 3}`,
  );
  const groups = found.filter(({ lacks }) => lacks === "");
  if (groups.length > compareLimits.groups) {
    const cause = `"by" is ${quote(by)}, which has over ${compareLimits.groups} values`;
    throw new CupelError("invalid_request", `${cause}. Filter the samples, or use a tag with fewer values.`);
  }
  const rows = (names: string[]): Sql =>
    sql`SELECT indexOf(${names}, group_name) AS side, observed, toString(pair_key) AS pair_key FROM (${units})
        WHERE ${allOf([sql`side > 0 AND isFinite(observed)`, per !== undefined && sql`run != ''`])}`;
  const warnings = found
    .filter(({ lacks }) => lacks !== "")
    .map(({ lacks, samples }) => `Samples without the tag ${quote(lacks)} are left out: ${samples}.`);
  if (found.length === 0) warnings.push(`No sample of ${quote(request.name)} matches.`);
  return { observations: { groups, rows }, warnings };
}
