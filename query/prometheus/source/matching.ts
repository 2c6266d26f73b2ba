import { groupBy } from "../../../analysis/collections.js";
import { allOf, sql, type Sql } from "../../../platform/store/sql.js";
import {
  prometheusLabelName,
  prometheusLabels,
  prometheusType,
} from "../../../conventions/prometheus-names.js";
import type { SeriesKind, Tags } from "../../../schemas/metrics/series.js";
import type { ExperimentView } from "../../experiments/view.js";
import {
  compileMatcher,
  formatFloat,
  LastingLabels,
  metricNameLabel,
  sortByLabels,
  type Labels,
  type Matcher,
} from "../engine/index.js";
import { type Member, type StoredMetric } from "./catalogue.js";
import { SERIES_LABEL, tellApart } from "./collisions.js";

/** What a Prometheus name shows of a stored series. */
export type Part = "value" | "sum" | "count" | "bucket" | "quantile";

/** One part of a metric under one name. */
export interface View {
  metric: StoredMetric;
  part: Part;
  name: string;
}

/** A part of a stored series that a selector selects. */
export interface Match extends View {
  id: bigint;
  tags: Tags;
  /** With the name, and without `le` or `quantile`. */
  labels: Labels;
  /** The labels of one bucket or quantile, if the selector selects it. */
  labelsAt(level: number): Labels | undefined;
}

const suffixes: Record<Part, string> = {
  value: "",
  quantile: "",
  sum: "_sum",
  count: "_count",
  bucket: "_bucket",
};
export const levelLabels: Partial<Record<Part, string>> = { bucket: "le", quantile: "quantile" };

/** The kinds whose points are changes, which PromQL sees added up. */
export const runningKinds: readonly SeriesKind[] = [
  "counter",
  "delta_updown",
  "histogram",
  "delta_histogram",
];

export function viewsOf(metric: StoredMetric, family = metric.family): View[] {
  const type = prometheusType(metric.kind);
  let parts: Part[] = ["value"];
  if (type === "histogram") parts = ["bucket", "sum", "count"];
  if (type === "summary") parts = ["quantile", "sum", "count"];
  return parts.map((part) => ({ metric, part, name: family + suffixes[part] }));
}

function viewsAsSent(metric: StoredMetric): View[] {
  const isCounter = prometheusType(metric.kind) === "counter";
  return [...viewsOf(metric, metric.name), ...(isCounter ? viewsOf(metric, `${metric.name}_total`) : [])];
}

/** A name as it was sent counts only when it is asked for exactly, so that no pattern finds a series twice. */
function selectViews(metrics: StoredMetric[], nameMatchers: Matcher[]): View[] {
  const tests = nameMatchers.map(compileMatcher);
  const passes = ({ name }: View): boolean => tests.every((accepts) => accepts(name));
  const exact = nameMatchers.find(({ operator }) => operator === "=")?.value;
  if (exact === undefined) return metrics.flatMap((metric) => viewsOf(metric)).filter(passes);

  const translated = metrics
    .filter(({ family }) => exact.startsWith(family))
    .flatMap((metric) => viewsOf(metric))
    .filter(passes);
  if (translated.length > 0) return translated;
  return metrics
    .filter(({ name }) => exact.startsWith(name))
    .flatMap(viewsAsSent)
    .filter(passes);
}

/** A series with the tags and labels that queries see. */
interface Labelled {
  id: bigint;
  tags: Tags;
  labels: Labels;
}

/** It takes its experiment's condition, unless remote write sent it. */
function labelled({ id, kind, tags: own }: Member, experiments: ExperimentView): Labelled {
  const labels = prometheusLabels(kind, own);
  const tags = kind === "untyped" ? own : experiments.withCondition(own);
  return { id, tags, labels: tags === own ? labels : labels.set("condition", tags.get("condition")!) };
}

/** A label answers to its translated name and to the one that was sent. */
function labelValue({ labels, tags }: Labelled, name: string): string {
  return labels.get(name) ?? (name === prometheusLabelName(name) ? undefined : tags.get(name)) ?? "";
}

interface LabelTest {
  name: string;
  accepts(value: string): boolean;
}

function matchView(view: View, candidates: Labelled[], tests: LabelTest[]): Match[] {
  const { metric, part, name } = view;
  const levelLabel = levelLabels[part];
  const ofSeries = tests.filter(({ name }) => name !== levelLabel);
  const ofLevel = tests.filter(({ name }) => name === levelLabel);
  // Whoever quotes a metric's original name gets its original label names too.
  const isQuoted = metric.kind !== "untyped" && !/^[a-zA-Z_:][\w:]*$/.test(name);
  return candidates
    .filter((series) => ofSeries.every(({ name, accepts }) => accepts(labelValue(series, name))))
    .map(({ id, tags, labels: translated }) => {
      const unnamed = isQuoted ? prometheusLabels(metric.kind, tags, (key) => key) : translated;
      const labels = new LastingLabels(unnamed).set(metricNameLabel, name);
      const labelsAt = (level: number): Labels | undefined => {
        if (levelLabel === undefined) return labels;
        const text = formatFloat(level);
        return ofLevel.every(({ accepts }) => accepts(text))
          ? new Map(labels).set(levelLabel, text)
          : undefined;
      };
      return { metric, part, name, id, tags, labels, labelsAt };
    });
}

/** The only values that a matcher accepts, if it lists them as Grafana does for a variable with several. */
function listedValues({ operator, value }: Matcher): string[] | undefined {
  if (operator === "=") return [value];
  const choices = /^\((.*)\)$/.exec(value)?.[1] ?? value;
  const isList = operator === "=~" && /^(?:[\w:/|-]|\\[.:/-])*$/.test(choices);
  return isList ? choices.replaceAll("\\", "").split("|") : undefined;
}

/** A selected series must have one of a matcher's values in some tag. Joined values, levels and added labels are in none. */
function tagCondition(matcher: Matcher, experiments: ExperimentView): Sql | undefined {
  const { name } = matcher;
  const isLevel = Object.values(levelLabels).includes(name);
  const mayBeAdded = name === SERIES_LABEL || (name === "condition" && experiments.conditions.size > 0);
  const isTag = (value: string): boolean =>
    value !== "" && !value.includes(";") && !(name === "job" && value.includes("/"));
  const values = listedValues(matcher);
  return !isLevel && !mayBeAdded && values?.every(isTag)
    ? sql`hasAny(mapValues(tags), ${values})`
    : undefined;
}

/** A selector, resolved against a tenant's metrics and ready to test series. */
export class Matching {
  /** The stored names that it can match. */
  readonly names: Set<string>;
  /** On the `series` table. It lets through every series that matches, and perhaps others. */
  readonly condition: Sql;
  readonly #views: View[];
  readonly #tests: LabelTest[];

  constructor(
    metrics: StoredMetric[],
    matchers: readonly Matcher[],
    private readonly experiments: ExperimentView,
  ) {
    const ofName = matchers.filter(({ name }) => name === metricNameLabel);
    const ofLabels = matchers.filter(({ name }) => name !== metricNameLabel);
    this.#views = selectViews(
      metrics.filter(({ isHidden }) => !isHidden),
      ofName,
    );
    this.#tests = ofLabels.map((matcher) => ({ name: matcher.name, accepts: compileMatcher(matcher) }));
    this.names = new Set(this.#views.map(({ metric }) => metric.name));
    this.condition = allOf(ofLabels.map((matcher) => tagCondition(matcher, experiments)));
  }

  /** Leaves out the series of deleted experiments. */
  among(members: Member[]): Match[] {
    const { experiments } = this;
    const byName = groupBy(
      members.filter(({ tags }) => !experiments.isHidden(tags)),
      ({ name }) => name,
    );
    const tests = this.#tests.filter(({ name }) => name !== SERIES_LABEL);
    return this.#views.flatMap((view) => {
      const { name, kind, unit } = view.metric;
      const ofMetric = byName.get(name)?.filter((member) => member.kind === kind && member.unit === unit);
      return ofMetric === undefined
        ? []
        : matchView(
            view,
            ofMetric.map((member) => labelled(member, experiments)),
            tests,
          );
    });
  }

  /** What the selector shows of all that `among` has found, in order of labels. */
  shown(found: Match[]): Match[] {
    const tests = this.#tests.filter(({ name }) => name === SERIES_LABEL);
    // Of series with equal labels the last wins a tie in time, which must not depend on how they were found.
    const byId = (left: Match, right: Match): number => (left.id > right.id ? 1 : -1);
    const told = tellApart(found).filter(({ labels }) =>
      tests.every(({ accepts }) => accepts(labels.get(SERIES_LABEL) ?? "")),
    );
    return sortByLabels(told, byId);
  }
}

export function isEverySeries(matches: readonly Match[]): boolean {
  const sizes = new Map(matches.map(({ metric }) => [metric.name, metric.seriesOfName]));
  return (
    new Set(matches.map(({ id }) => id)).size === [...sizes.values()].reduce((total, size) => total + size, 0)
  );
}

/** A condition on any table of points. A series that is newer than the matches may pass it too. */
export function scopeOf(tenant: string, matches: readonly Match[]): Sql {
  const ofNames = sql`tenant = ${tenant} AND name IN ${[...new Set(matches.map(({ metric }) => metric.name))]}`;
  // Parsing a long list of ids takes about as long as reading their samples.
  return isEverySeries(matches)
    ? ofNames
    : sql`${ofNames} AND series IN ${[...new Set(matches.map(({ id }) => id))]}`;
}
