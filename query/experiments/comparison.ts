import { groupBy } from "../../analysis/collections.js";
import { conclude, type Draft } from "../../analysis/statistics/compare/verdicts.js";
import type { Attempts, Circumstances } from "../../analysis/statistics/design/study.js";
import type { Platform } from "../../platform/platform.js";
import { allOf, list, sql } from "../../platform/store/sql.js";
import type { Store } from "../../platform/store/store.js";
import {
  compareLimits,
  type CompareOptions,
  type CompareSettings,
} from "../../schemas/experiments/compare.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import { experimentLimits, type AnalysisPlan } from "../../schemas/experiments/experiments.js";
import type {
  ExperimentComparison,
  ExperimentComparisonQuery,
} from "../../schemas/experiments/experiments.js";
import type { MetricComparison } from "../../schemas/experiments/experiments.js";
import { own } from "../../schemas/common/json.js";
import { drafterOf } from "../compare/compare.js";
import { sampleSource, type SampleRequest, type SampleSource } from "../compare/samples.js";
import type { Source } from "../compare/source.js";
import { namedTags } from "../compare/table-builder.js";
import type { MetricQueries } from "../metrics/aggregate.js";
import { requestFigures, type RequestFigures, type RequestMeasure } from "./figures.js";
import { findExperiments } from "./find.js";
import { measure } from "./metrics.js";
import { planOf, plannedSettings, progressOf, withPlannedDesign, type Progress } from "./plan.js";
import { requestSource, type Member } from "./request-source.js";
import { requestsOf } from "./requests.js";
import { resultMetrics } from "./result-metrics.js";
import { whileRunning } from "./scope.js";

/** An experiment or a condition. */
interface Arm extends Attempts {
  name: string;
  figures: RequestFigures;
}

interface Setup {
  store: Store;
  tenant: string;
  query: ExperimentComparisonQuery;
  by: ExperimentComparison["by"];
  members: (Member & Awaited<ReturnType<typeof measure>>)[];
  baseline: string | undefined;
  /** What a group is called in the reply. */
  titleOf(name: string): string;
}

/** What holds for every metric of a comparison. */
interface Terms {
  arms: Arm[];
  plan: AnalysisPlan;
  progress: Progress | undefined;
}

interface MetricDraft extends Pick<MetricComparison, "metric" | "source" | "unit"> {
  draft: Draft;
}

const requestMetrics: { metric: string; column: RequestMeasure; unit: string; lower_is_better?: boolean }[] =
  [
    { metric: "latency", column: "latency", unit: "ms", lower_is_better: true },
    { metric: "cost", column: "cost", unit: "USD", lower_is_better: true },
    { metric: "tokens", column: "tokens", unit: "" },
    { metric: "success", column: "outcome", unit: "", lower_is_better: false },
  ];

function armOf(name: string, figures: RequestFigures, unfinished: Member["unfinished"]): Arm {
  const open = unfinished.reduce((total, { count }) => total + count, 0);
  const failed = figures.outcome.count - figures.outcome.sum;
  return { name, figures, attempted: figures.requests + open, failed, unfinished: open };
}

async function armsOf({ store, by, members }: Setup): Promise<Arm[]> {
  if (by === "experiment")
    return members.map(({ experiment, figures, unfinished }) => armOf(experiment.id, figures, unfinished));
  const all = list(
    members.map(({ rows }) => rows),
    " UNION ALL ",
  );
  const found = await requestFigures(
    store,
    sql`SELECT * FROM (${all}) WHERE arm != ''`,
    compareLimits.groups + 1,
  );
  const unfinished = members.flatMap((member) => member.unfinished);
  return found.map((figures) =>
    armOf(
      figures.arm,
      figures,
      unfinished.filter(({ arm }) => arm === figures.arm),
    ),
  );
}

function settingsOf(
  { query, baseline, titleOf }: Setup,
  terms: Terms,
  metric: string,
  options: CompareOptions,
): CompareSettings {
  const named = { baseline: baseline === undefined ? undefined : titleOf(baseline), margin: undefined };
  return plannedSettings({ ...query, ...named, ...options }, terms.plan, metric, terms.progress);
}

function circumstancesOf({ by, titleOf }: Setup, { arms, progress }: Terms): Circumstances {
  const asked = arms.filter(({ attempted }) => attempted > 0);
  return {
    attempts: new Map(asked.map((arm) => [titleOf(arm.name), arm])),
    progress: progress && progress.done / progress.planned,
    runsWithin: by === "condition" ? "experiment_id" : undefined,
  };
}

/** Steps, and ways to take one value of a run, are for the experiments' own metrics. */
const notForRequests = { from_step: undefined, to_step: undefined, per_aggregation: undefined };

/** The named tags that no request has, which must not keep requests from being compared. */
function unusedTags(query: ExperimentComparisonQuery, has: (key: string) => boolean): CompareOptions {
  const keys = (["per", "pair_by", "cluster_by"] as const).filter((key) => !has(query[key] ?? ""));
  return Object.fromEntries(keys.map((key) => [key, undefined]));
}

async function draftRequests(setup: Setup, terms: Terms): Promise<MetricDraft[]> {
  const { store, query, titleOf } = setup;
  const observed = requestMetrics.filter(({ column }) =>
    terms.arms.some(({ figures }) => figures[column].count > 0),
  );
  if (observed.length === 0) return [];
  const groups = terms.arms.map(({ name, attempted, figures }) => ({
    name,
    title: titleOf(name),
    rows: Math.max(attempted, figures.cost.count, figures.tokens.count),
  }));
  const measures = observed.map(({ column }) => column);
  const source = await requestSource(store, { ...setup, groups, measures, named: namedTags(query) });
  const drafter = await drafterOf(store, source, settingsOf(setup, terms, "", notForRequests));
  const drafts: MetricDraft[] = [];
  for (const [place, { metric, column, unit, lower_is_better }] of observed.entries()) {
    const has = (key: string): boolean => drafter.has(place, key);
    const isRate = column === "outcome";
    const lacksPairs = /^(paired_t|wilcoxon)$/.test(query.test) && !has(query.pair_by ?? "");
    // Success is a rate whatever test and statistic the other metrics get.
    const suits = !isRate && !lacksPairs && !/^(mcnemar|chi_square|fisher_exact)$/.test(query.test);
    const settings = settingsOf(setup, terms, metric, {
      ...notForRequests,
      ...unusedTags(query, has),
      ...(isRate && { statistic: "mean" }),
      test: suits ? query.test : "auto",
      latency: column === "latency",
      amounts: !isRate,
      lower_is_better,
    });
    const circumstances = {
      ...circumstancesOf(setup, terms),
      noun: "request",
      ...(isRate && { attempts: undefined }),
    } as const;
    drafts.push({
      metric,
      source: "requests",
      unit,
      draft: await drafter.draft(place, settings, circumstances),
    });
  }
  return drafts;
}

function ownSamples(setup: Setup, metrics: MetricQueries, name: string): Promise<SampleSource> {
  const { store, tenant, query, members, titleOf } = setup;
  const ids = members.map(({ experiment }) => experiment.id);
  const arrange = (groups: Source["groups"]): Source["groups"] =>
    setup.by === "condition"
      ? groups
      : groups
          .map((group) => ({ ...group, title: titleOf(group.name) }))
          .sort((one, other) => ids.indexOf(one.name) - ids.indexOf(other.name));
  const request: SampleRequest = {
    ...query,
    tenant,
    name,
    by: setup.by === "experiment" ? "experiment_id" : "condition",
    tags: { experiment_id: ids },
    when: (id) =>
      allOf(members.map(({ experiment }) => sql`${id} != ${experiment.id} OR (${whileRunning(experiment)})`)),
  };
  return sampleSource(store, metrics, request, arrange);
}

async function draftSamples(
  setup: Setup,
  terms: Terms,
  name: string,
  found: SampleSource,
): Promise<MetricDraft> {
  const { source, warnings } = found;
  const settings = settingsOf(setup, terms, name, { latency: source.measures[0].isLatency });
  const drafter = await drafterOf(setup.store, source, settings);
  const draft = await drafter.draft(0, settings, circumstancesOf(setup, terms));
  const units = setup.members.map(({ experiment }) => own(experiment.metric_schemas ?? {}, name)?.unit);
  const unit = units.find(Boolean) ?? "";
  return {
    metric: name,
    source: "samples",
    unit,
    draft: { ...draft, warnings: [...warnings, ...draft.warnings] },
  };
}

/** One number cannot be a margin in every unit, so without primary metrics it is for the experiments' own, if there are any. */
function planFor({ query, members }: Setup, ownMetrics: string[]): AnalysisPlan {
  const stated = planOf(members.map(({ experiment }) => experiment));
  const { primary_metrics = stated.primary_metrics, margin = stated.margin } = query;
  const { minimize = stated.minimize, maximize = stated.maximize } = query;
  const plan = { ...stated, primary_metrics, margin, minimize, maximize };
  if (typeof margin !== "number" || primary_metrics !== undefined || ownMetrics.length === 0) return plan;
  return { ...plan, margin: Object.fromEntries(ownMetrics.map((name) => [name, margin])) };
}

/** The primary metrics are one family of tests, and all others are another. */
function concludeAll(drafts: MetricDraft[], { primary_metrics = [] }: AnalysisPlan): MetricComparison[] {
  const replies = new Map<MetricDraft, MetricComparison>();
  for (const [primary, family] of groupBy(drafts, ({ metric }) => primary_metrics.includes(metric))) {
    conclude(family.map(({ draft }) => draft)).forEach((reply, at) => {
      const { draft, ...about } = family[at];
      replies.set(family[at], {
        ...about,
        lower_is_better: draft.settings.lower_is_better ?? null,
        primary,
        ...reply,
      });
    });
  }
  return drafts.flatMap((draft) => replies.get(draft) ?? []);
}

function setupOf(
  store: Store,
  tenant: string,
  query: ExperimentComparisonQuery,
  members: Setup["members"],
  naming: "id" | "name",
): Setup {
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

function warningsOf(
  { members, by }: Setup,
  { plan }: Terms,
  names: string[],
  drafts: MetricDraft[],
): string[] {
  const warnings = members.flatMap(({ experiment, metrics }) =>
    metrics.warnings.map((text) => `${quote(experiment.name)}: ${text}`),
  );
  if (names.length > experimentLimits.comparedMetrics)
    warnings.push(
      `Only the first ${experimentLimits.comparedMetrics} metrics are compared. Choose others with "metrics".`,
    );
  for (const name of plan.primary_metrics ?? [])
    if (!drafts.some(({ metric }) => metric === name))
      warnings.push(`The primary metric ${quote(name)} has no data.`);
  if (drafts.length === 0) warnings.push(`There is nothing to compare by ${by}.`);
  return warnings;
}

/** Groups are called by their experiments' ids, or on request by their names, if those all differ. */
export async function compareExperiments(
  platform: Platform,
  metrics: MetricQueries,
  tenant: string,
  asked: ExperimentComparisonQuery,
  naming: "id" | "name" = "id",
): Promise<ExperimentComparison> {
  const { store, documents } = platform;
  const found = await findExperiments(documents, tenant, asked.ids);
  const query = withPlannedDesign(asked, found);
  const members = await Promise.all(
    found.map(async (experiment) => {
      const requests = await requestsOf(platform, tenant, experiment);
      return { ...requests, ...(await measure(store, requests)) };
    }),
  );
  const setup = setupOf(store, tenant, query, members, naming);
  const primary = query.primary_metrics ?? planOf(found).primary_metrics ?? [];
  const isOwn = (name: string): boolean => !requestMetrics.some(({ metric }) => metric === name);
  const candidates = query.metrics ?? (await resultMetrics(store, tenant, members));
  const names = query.metrics ?? [
    ...new Set([...primary.filter((name) => candidates.includes(name)), ...candidates]),
  ];
  const samples = new Map<string, SampleSource>();
  for (const name of names.slice(0, experimentLimits.comparedMetrics)) {
    const own = await ownSamples(setup, metrics, name);
    if (own.source.groups.length > 0 || (query.metrics && isOwn(name))) samples.set(name, own);
  }

  const doneIn = ({ experiment, metrics: { reliability } }: Setup["members"][number]): number =>
    reliability.total_requests ||
    Math.max(0, ...[...samples.values()].map((own) => own.experiments.get(experiment.id) ?? 0));
  const terms: Terms = {
    arms: await armsOf(setup),
    plan: planFor(setup, [...samples.keys()]),
    progress: progressOf(members.map((member) => ({ experiment: member.experiment, done: doneIn(member) }))),
  };
  const drafts = await draftRequests(setup, terms);
  for (const [name, own] of samples) drafts.push(await draftSamples(setup, terms, name, own));
  const comparisons = concludeAll(drafts, terms.plan);
  return {
    by: setup.by,
    baseline: setup.baseline ?? comparisons.at(0)?.groups.at(0)?.name ?? null,
    running: found.some(({ status }) => status === "running" || status === "paused"),
    progress: terms.progress ?? null,
    experiments: members.map(({ experiment, metrics: measured }) => ({ ...experiment, metrics: measured })),
    comparisons,
    warnings: warningsOf(setup, terms, names, drafts),
  };
}
