// The samples of one metric as a source for comparisons.
import { RUN_TAG } from "../../analysis/statistics/design/factors.js";
import { failureTags, isLatencyName, isOutcomeTag } from "../../conventions/outcomes.js";
import { allOf, identifier, list, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import { compareLimits, type CompareRequest } from "../../schemas/experiments/compare.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import { isDistributionKind } from "../../schemas/metrics/series.js";
import type { TagFilters } from "../../schemas/common/tag-filters.js";
import type { MetricQueries } from "../metrics/aggregate.js";
import type { Selection } from "../metrics/selection.js";
import { abandonedSamples } from "../runs/attempts.js";
import { joinEvents, metadataKeysIn } from "./event-details.js";
import { tagColumn, type Source } from "./source.js";
import { namedTags } from "./table-builder.js";

export interface SampleRequest extends Pick<
  CompareRequest,
  "name" | "by" | "per" | "pair_by" | "cluster_by" | "latency" | "run_groups"
> {
  tenant: string;
  tags?: TagFilters;
  /** Which samples count, by their `time` and their experiment. */
  when(experimentId: Sql): Sql;
}

export interface SampleSource {
  source: Source;
  /** How many samples each experiment has. */
  experiments: Map<string, number>;
  /** Of the samples that had to be left out. */
  warnings: string[];
}

/** Ids that a sample carries itself, and that several samples may share. */
const ownIds = ["work_id", "trace_id"];
/** Beyond this many, the samples are not those of an experiment with a plan. */
const LISTED_EXPERIMENTS = compareLimits.groups;

/** A condition on `events` for those that the metric is made from, if it is made from any. */
async function sourceEvents(
  store: Store,
  { tenant, name }: SampleRequest,
  { scope }: Selection,
): Promise<Sql | undefined> {
  const [event] = await selectRows<{ name: string }>(
    store,
    sql`SELECT name FROM events WHERE tenant = ${tenant} AND startsWith(${name}, replaceAll(name, '.', '_'))
        AND (time, arrival) IN (SELECT time, arrival FROM samples WHERE ${scope} LIMIT 1) LIMIT 1`,
  );
  return event && sql`tenant = ${tenant} AND name = ${event.name}`;
}

/** Whether a sample is of a request that failed, by its tags or its event. A file has a 0 beside an `error_code`. */
function failureOf({ tenant, name, by, tags = {} }: SampleRequest, events: Sql | undefined): Sql {
  const asksOfFailures =
    [by, ...Object.keys(tags)].some(isOutcomeTag) || /_(exception|error|failed)_/.test(name);
  if (asksOfFailures) return sql`false`;
  const marks = Object.entries(failureTags).map(([key, pattern]) => sql`match(tags[${key}], ${pattern})`);
  const marked = sql`SELECT series FROM series WHERE tenant = ${tenant} AND name = ${name} AND (${list(marks, " OR ")})`;
  const refusals = sql`SELECT time FROM samples WHERE tenant = ${tenant} AND name = 'error_code' AND value != 0`;
  const byNeighbour = events
    ? sql`(time, arrival) IN (SELECT time, arrival FROM events WHERE ${events} AND success = 0)`
    : sql`value = 0 AND time IN (${refusals})`;
  return sql`series IN (${marked}) OR (${byNeighbour})`;
}

interface CensusRow {
  lacks: string;
  name: string;
  rows: number;
  experiments: Record<string, number>;
}

async function takeCensus(store: Store, samples: Sql, lacking: Sql, by: string): Promise<CensusRow[]> {
  const found = await selectRows<CensusRow>(
    store,
    sql`SELECT lacks, name, sum(size) AS rows,
               CAST(groupArrayIf(${LISTED_EXPERIMENTS})((toString(experiment), size), experiment != '') AS Map(String, UInt64)) AS experiments
        FROM (SELECT ${lacking} AS lacks, if(lacks = '', group_name, '') AS name, experiment, count() AS size
              FROM (${samples}) GROUP BY lacks, name, experiment)
        GROUP BY lacks, name ORDER BY name LIMIT ${compareLimits.groups + 3}`,
  );
  if (found.filter(({ lacks }) => lacks === "").length <= compareLimits.groups) return found;
  const cause = `"by" is ${quote(by)}, which has over ${compareLimits.groups} values`;
  throw new CupelError("invalid_request", `${cause}. Filter the samples, or use a tag with fewer values.`);
}

async function select(metrics: MetricQueries, request: SampleRequest, groupBy: string[]): Promise<Selection> {
  const { tenant, name, run_groups } = request;
  const tags = run_groups
    ? { ...request.tags, [RUN_TAG]: run_groups.flatMap(({ run_ids }) => run_ids) }
    : request.tags;
  const selection = await metrics.select({ tenant, name, tags, groupBy });
  if (selection.kinds.length === 0 || !selection.kinds.every(isDistributionKind)) return selection;
  const message = `"name" is ${quote(name)}, which has only bucketed histograms. A test needs single values.`;
  throw new CupelError("invalid_request", message);
}

function groupOfRun(run: Sql, groups: NonNullable<SampleRequest["run_groups"]>): Sql {
  const names = groups.flatMap(({ name, run_ids }) => run_ids.map(() => name));
  return sql`transform(${run}, ${groups.flatMap(({ run_ids }) => run_ids)}, ${names}, '')`;
}

/** `arrange` chooses the order and the titles of the groups. */
export async function sampleSource(
  store: Store,
  metrics: MetricQueries,
  request: SampleRequest,
  arrange = (groups: Source["groups"]): Source["groups"] => groups,
): Promise<SampleSource> {
  const { name, by, per } = request;
  const named = namedTags(request);
  const selected = [...new Set([by, "experiment_id", RUN_TAG, ...named])];
  const selection = await select(metrics, request, selected);
  const selectedValue = (key: string): Sql | undefined => {
    const tag = selection.groups[selected.indexOf(key)];
    // The step is a column, but can pair samples as a tag would.
    return key === "step" ? sql`if(${tag} = '' AND step >= 0, toString(step), ${tag})` : tag;
  };
  const events = await sourceEvents(store, request, selection);
  const metadataKeys = events ? await metadataKeysIn(store, events, named) : [];
  const details = joinEvents(events ?? sql`false`, [], metadataKeys);
  const isLatency = request.latency ?? isLatencyName(name);
  const tags = [...new Set([...named, RUN_TAG, "experiment_id", ...metadataKeys, ...ownIds])];
  const ownValues = tags.map((key, at) => {
    const value = selectedValue(key) ?? (ownIds.includes(key) ? identifier(key) : sql`''`);
    return sql`${value} AS ${identifier(`own_${at}`)}`;
  });
  const experiment = selection.groups[selected.indexOf("experiment_id")];
  const group = request.run_groups
    ? groupOfRun(selectedValue(RUN_TAG)!, request.run_groups)
    : selection.groups[0];
  const isAbandoned = await abandonedSamples(store, request.tenant, { names: [name] });
  const counts = allOf([request.when(experiment), isAbandoned && sql`NOT (${isAbandoned})`]);
  const own = sql`SELECT ${group} AS group_name, ${experiment} AS experiment, ${list(ownValues)},
                         series AS origin, value AS measure_0, time, arrival, step,
                         ${isLatency ? failureOf(request, events) : false} AS failed
                  ${selection.from(sql`samples`, counts)}`;
  const texts = tags.map((key, at) => {
    const [mine, ofEvent] = [identifier(`own_${at}`), details.valueOf(key)];
    return sql`${ofEvent ? sql`if(${mine} != '', ${mine}, ${ofEvent})` : mine} AS ${tagColumn(at)}`;
  });
  const samples = sql`SELECT group_name, experiment, origin, measure_0, time, arrival, step, failed, ${list(texts)}
                      FROM (${own}) AS own ${details.join}`;

  const lacksRun = per === undefined ? sql`false` : sql`${tagColumn(tags.indexOf(per))} = ''`;
  const found = await takeCensus(
    store,
    samples,
    sql`multiIf(group_name = '', ${by}, ${lacksRun}, ${per ?? ""}, '')`,
    by,
  );
  const counted = found.filter(({ lacks }) => lacks === "");
  const groups = arrange(counted.map(({ name: value, rows }) => ({ name: value, title: value, rows })));
  const experiments = new Map<string, number>();
  for (const [id, size] of counted.flatMap((row) => Object.entries(row.experiments)))
    experiments.set(id, (experiments.get(id) ?? 0) + size);
  const warnings = found
    .filter(({ lacks }) => lacks !== "")
    .map(({ lacks, rows }) => `Samples without the tag ${quote(lacks)} are left out: ${rows}.`);
  if (found.length === 0) warnings.push(`No sample of ${quote(name)} matches.`);
  const side = sql`indexOf(CAST(${groups.map((group) => group.name)} AS Array(String)), group_name)`;
  const source: Source = {
    groups,
    rows: sql`SELECT ${side} AS side, * FROM (${samples}) WHERE ${allOf([sql`side > 0`, sql`NOT (${lacksRun})`])}`,
    measures: [{ isLatency }],
    isSparse: false,
    tags,
    origins: sql`SELECT toString(series) AS origin, tags FROM series WHERE ${selection.scope}
                 LIMIT 1 BY series LIMIT ${compareLimits.reducedRows + 1}`,
  };
  return { source, experiments, warnings };
}
