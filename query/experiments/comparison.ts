import { compareGroups, summarizeSuccesses } from "../../analysis/statistics/index.js";
import type { Platform } from "../../platform/platform.js";
import { allOf, identifier, list, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import { compareLimits, type CompareOptions } from "../../schemas/experiments/compare.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import {
  experimentLimits,
  type ExperimentComparison,
  type ExperimentComparisonQuery,
} from "../../schemas/experiments/experiments.js";
import type { MetricComparison } from "../../schemas/experiments/experiments.js";
import { own } from "../../schemas/common/json.js";
import { compareObservations } from "../compare/compare.js";
import type { Extent, Observations } from "../compare/observations.js";
import { observeSamples } from "../compare/samples.js";
import type { MetricQueries } from "../metrics/aggregate.js";
import { requestFigures, type RequestFigures, type RequestMeasure } from "./figures.js";
import { findExperiments } from "./find.js";
import { measure } from "./metrics.js";
import { requestsOf, type ExperimentRequests } from "./requests.js";
import { whileRunning } from "./scope.js";

/** An experiment or a condition. */
interface Arm {
  name: string;
  figures: RequestFigures;
  rows: Sql;
}

interface Study {
  store: Store;
  tenant: string;
  query: ExperimentComparisonQuery;
  by: ExperimentComparison["by"];
  members: ExperimentRequests[];
  baseline: string | undefined;
  /** What a group is called in the reply. */
  titleOf(name: string): string;
}

const requestMetrics: { metric: string; column: RequestMeasure; unit: string; lower_is_better?: boolean }[] =
  [
    { metric: "latency", column: "latency", unit: "ms", lower_is_better: true },
    { metric: "cost", column: "cost", unit: "USD", lower_is_better: true },
    { metric: "tokens", column: "tokens", unit: "" },
    { metric: "success", column: "outcome", unit: "", lower_is_better: false },
  ];

/** The measurements that latency, cost and tokens already stand for, and those that are no result. */
const COVERED_MEASUREMENT = /(^|_)(duration|latency|cost|tokens|system_time|monotonic_time)(_|$)/;

async function conditionArms({ store, members }: Study): Promise<Arm[]> {
  const all = list(
    members.map(({ rows }) => rows),
    " UNION ALL ",
  );
  const found = await requestFigures(
    store,
    sql`SELECT * FROM (${all}) WHERE arm != ''`,
    compareLimits.groups + 1,
  );
  return found.map((figures) => ({
    name: figures.arm,
    figures,
    rows: sql`SELECT * FROM (${all}) WHERE arm = ${figures.arm}`,
  }));
}

function observeRequests(arms: Arm[], column: RequestMeasure): Observations {
  const groups = arms.map(({ name, figures }): Extent => {
    const { count, mean, min, max } = figures[column];
    const median = own({ latency: figures.latencyPercentiles[0], cost: figures.costMedian }, column);
    return { name, n: count, non_finite: 0, centre: mean, lowest: min, highest: max, median };
  });
  const side = (name: string, index: number): Sql =>
    sql`SELECT ${index + 1} AS side, ${identifier(column)} AS observed, '' AS pair_key
        FROM (${arms.find((arm) => arm.name === name)!.rows}) WHERE observed >= 0`;
  return { groups, rows: (names) => list(names.map(side), " UNION ALL ") };
}

function optionsOf({ query, baseline, titleOf }: Study): CompareOptions {
  return { ...query, baseline: baseline === undefined ? undefined : titleOf(baseline) };
}

function retitled({ groups, rows }: Observations, { titleOf }: Study): Observations {
  const nameOf = new Map(groups.map(({ name }) => [titleOf(name), name]));
  return {
    groups: groups.map((group) => ({ ...group, name: titleOf(group.name) })),
    rows: (titles) => rows(titles.map((title) => nameOf.get(title)!)),
  };
}

async function compareRequests(
  study: Study,
  arms: Arm[],
  definition: (typeof requestMetrics)[number],
): Promise<MetricComparison> {
  const { metric, column, unit, lower_is_better } = definition;
  const { test, interval_method } = study.query;
  // Requests have no runs or keys, and success is a rate whatever test the other metrics get.
  const suits = column !== "outcome" && !/^(paired_t|wilcoxon|mcnemar|chi_square|fisher_exact)$/.test(test);
  const options = {
    ...optionsOf(study),
    per: undefined,
    pair_by: undefined,
    test: suits ? test : "auto",
    lower_is_better,
  };
  const rates = (): Parameters<typeof compareGroups>[0] =>
    arms.map(({ name, figures: { outcome } }) => ({
      name: study.titleOf(name),
      summary: summarizeSuccesses(outcome.sum, outcome.count),
    }));
  const reply =
    column === "outcome" && interval_method === "analytic"
      ? compareGroups(rates(), options)
      : await compareObservations(study.store, retitled(observeRequests(arms, column), study), options);
  return { metric, source: "requests", unit, lower_is_better: lower_is_better ?? null, ...reply };
}

/** The gauges and histograms of the experiments, less what only repeats their requests' figures. */
async function resultMetrics({ store, tenant, members }: Study): Promise<string[]> {
  const ids = members.map(({ experiment }) => experiment.id);
  const found = await selectRows<{ name: string }>(
    store,
    sql`SELECT name FROM series
        WHERE tenant = ${tenant} AND tags['experiment_id'] IN ${ids} AND kind IN ('gauge', 'histogram', 'untyped')
        GROUP BY name ORDER BY uniqExact(tags['experiment_id']) DESC, name LIMIT 1000`,
  );
  const requestEvents = members.flatMap(({ census }) =>
    census.filter((row) => row.depth > 0 || row.requests > 0),
  );
  const stems = [...new Set(requestEvents.map(({ name }) => `${name.split(".", 1)[0]}_`))];
  const isCovered = (name: string): boolean =>
    stems.some((stem) => name.startsWith(stem)) && COVERED_MEASUREMENT.test(name);
  return found.map(({ name }) => name).filter((name) => !isCovered(name));
}

async function compareSamples(study: Study, metrics: MetricQueries, name: string): Promise<MetricComparison> {
  const { store, tenant, query, members } = study;
  const ids = members.map(({ experiment }) => experiment.id);
  const { observations, warnings } = await observeSamples(store, metrics, {
    ...query,
    tenant,
    name,
    by: study.by === "experiment" ? "experiment_id" : "condition",
    tags: { experiment_id: ids },
    acrossExperiments: true,
    when: (id) =>
      allOf(members.map(({ experiment }) => sql`${id} != ${experiment.id} OR (${whileRunning(experiment)})`)),
  });
  if (study.by === "experiment")
    observations.groups.sort((left, right) => ids.indexOf(left.name) - ids.indexOf(right.name));
  const lower_is_better =
    query.minimize?.includes(name) || (query.maximize?.includes(name) ? false : undefined);
  const reply = await compareObservations(store, retitled(observations, study), {
    ...optionsOf(study),
    lower_is_better,
  });
  const unit =
    members.map(({ experiment }) => own(experiment.metric_schemas ?? {}, name)?.unit).find(Boolean) ?? "";
  const about = { metric: name, source: "samples", unit, lower_is_better: lower_is_better ?? null } as const;
  return { ...about, ...reply, warnings: [...warnings, ...reply.warnings] };
}

function studyOf(
  store: Store,
  tenant: string,
  query: ExperimentComparisonQuery,
  members: ExperimentRequests[],
  naming: "id" | "name",
): Study {
  const by = query.by ?? (members.length === 1 ? "condition" : "experiment");
  const names = new Map(members.map(({ experiment }) => [experiment.id, experiment.name]));
  if (by === "experiment" && query.baseline !== undefined && !names.has(query.baseline))
    throw new CupelError(
      "invalid_request",
      `"baseline" is ${quote(query.baseline)}, but must be one of "ids".`,
    );
  const usesNames = naming === "name" && by === "experiment" && new Set(names.values()).size === names.size;
  const first = members.length === 1 ? undefined : members[0].experiment.condition || undefined;
  const baseline = query.baseline ?? (by === "experiment" ? query.ids[0] : first);
  return {
    store,
    tenant,
    query,
    by,
    members,
    baseline,
    titleOf: (name) => (usesNames ? (names.get(name) ?? name) : name),
  };
}

/** Groups are called by their experiments' ids, or on request by their names, if those all differ. */
export async function compareExperiments(
  platform: Platform,
  metrics: MetricQueries,
  tenant: string,
  query: ExperimentComparisonQuery,
  naming: "id" | "name" = "id",
): Promise<ExperimentComparison> {
  const { store, documents } = platform;
  const found = await findExperiments(documents, tenant, query.ids);
  const members = await Promise.all(found.map((experiment) => requestsOf(platform, tenant, experiment)));
  const study = studyOf(store, tenant, query, members, naming);
  const measured = await Promise.all(members.map((member) => measure(store, member)));
  const arms =
    study.by === "condition"
      ? await conditionArms(study)
      : members.map(({ experiment, rows }, index) => ({
          name: experiment.id,
          rows,
          figures: measured[index].figures,
        }));

  const observed = requestMetrics.filter(({ column }) =>
    arms.some(({ figures }) => figures[column].count > 0),
  );
  const comparisons = await Promise.all(
    observed.map((definition) => compareRequests(study, arms, definition)),
  );
  const names = query.metrics ?? (await resultMetrics(study));
  for (const name of names.slice(0, experimentLimits.comparedMetrics)) {
    const comparison = await compareSamples(study, metrics, name);
    if (query.metrics !== undefined || comparison.groups.some(({ n }) => n > 0)) comparisons.push(comparison);
  }

  const warnings = measured.flatMap(({ metrics }, index) =>
    metrics.warnings.map((text) => `${quote(found[index].name)}: ${text}`),
  );
  if (names.length > experimentLimits.comparedMetrics)
    warnings.push(
      `Only the first ${experimentLimits.comparedMetrics} metrics are compared. Choose others with "metrics".`,
    );
  if (comparisons.length === 0) warnings.push(`There is nothing to compare by ${study.by}.`);
  return {
    by: study.by,
    baseline: study.baseline ?? comparisons.at(0)?.groups.at(0)?.name ?? null,
    experiments: found.map((experiment, index) => ({ ...experiment, metrics: measured[index].metrics })),
    comparisons,
    warnings,
  };
}
