import { sql, type Sql } from "../../../platform/store/sql.js";
import {
  prometheusLabelName,
  prometheusLabels,
  prometheusType,
} from "../../../conventions/prometheus-names.js";
import type { SeriesKind, Tags } from "../../../schemas/metrics/series.js";
import type { ExperimentView } from "../../experiments/view.js";
import { compileMatcher, formatFloat, metricNameLabel, type Labels, type Matcher } from "../engine/index.js";
import { metricKey, type Catalogue, type Member, type StoredMetric } from "./catalogue.js";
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

/** Whoever quotes a metric's original name gets its original label names too. */
function labelsOf({ metric, name }: View, member: Member): Labels {
  const isQuoted = metric.kind !== "untyped" && !/^[a-zA-Z_:][\w:]*$/.test(name);
  const labels = isQuoted ? prometheusLabels(metric.kind, member.tags, (key) => key) : member.labels;
  return new Map(labels).set(metricNameLabel, name);
}

/** A label answers to its translated name and to the one that was sent. */
function labelValue({ labels, tags }: Member, name: string): string {
  return labels.get(name) ?? (name === prometheusLabelName(name) ? undefined : tags.get(name)) ?? "";
}

interface LabelTest {
  name: string;
  accepts(value: string): boolean;
}

function matchView(view: View, members: Member[], tests: LabelTest[]): Match[] {
  const { metric, part, name } = view;
  const levelLabel = levelLabels[part];
  const ofSeries = tests.filter(({ name }) => name !== levelLabel);
  const ofLevel = tests.filter(({ name }) => name === levelLabel);
  return members
    .filter((member) => ofSeries.every(({ name, accepts }) => accepts(labelValue(member, name))))
    .map((member) => {
      const labels = labelsOf(view, member);
      const labelsAt = (level: number): Labels | undefined => {
        if (levelLabel === undefined) return labels;
        const text = formatFloat(level);
        return ofLevel.every(({ accepts }) => accepts(text))
          ? new Map(labels).set(levelLabel, text)
          : undefined;
      };
      return { metric, part, name, id: member.id, tags: member.tags, labels, labelsAt };
    });
}

/** Leaves out those of deleted experiments. The rest take their experiment's condition, unless remote write sent them. */
function inExperiments({ kind }: StoredMetric, members: Member[], experiments: ExperimentView): Member[] {
  const visible = members.filter(({ tags }) => !experiments.isHidden(tags));
  if (kind === "untyped") return visible;
  return visible.map((member) => {
    const tags = experiments.withCondition(member.tags);
    if (tags === member.tags) return member;
    return { ...member, tags, labels: new Map(member.labels).set("condition", tags.get("condition")!) };
  });
}

/** Values that a selected series must have in some tag. Joined values, levels and added labels are in none. */
function requiredTagValues(matchers: Matcher[], experiments: ExperimentView): string[] {
  return matchers
    .filter(({ name, operator, value }) => {
      const mayBeJoined = value.includes(";") || (name === "job" && value.includes("/"));
      const isLevel = Object.values(levelLabels).includes(name);
      const mayBeAdded = name === SERIES_LABEL || (name === "condition" && experiments.conditions.size > 0);
      return operator === "=" && value !== "" && !mayBeJoined && !isLevel && !mayBeAdded;
    })
    .map(({ value }) => value);
}

export async function findMatches(
  catalogue: Catalogue,
  tenant: string,
  matchers: readonly Matcher[],
  experiments: ExperimentView,
): Promise<Match[]> {
  const nameMatchers = matchers.filter(({ name }) => name === metricNameLabel);
  const labelMatchers = matchers.filter(({ name }) => name !== metricNameLabel);
  const metrics = (await catalogue.metrics(tenant, experiments)).filter(({ isHidden }) => !isHidden);
  const views = selectViews(metrics, nameMatchers);
  if (views.length === 0) return [];

  const names = [...new Set(views.map(({ metric }) => metric.name))];
  const members = await catalogue.members(tenant, names, requiredTagValues(labelMatchers, experiments));
  const tests = labelMatchers.map((matcher) => ({ name: matcher.name, accepts: compileMatcher(matcher) }));
  const ofTags = tests.filter(({ name }) => name !== SERIES_LABEL);
  const ofAdded = tests.filter(({ name }) => name === SERIES_LABEL);
  const matches = views.flatMap((view) => {
    const stored = members.get(metricKey(view.metric)) ?? [];
    return matchView(view, inExperiments(view.metric, stored, experiments), ofTags);
  });
  return tellApart(matches).filter(({ labels }) =>
    ofAdded.every(({ accepts }) => accepts(labels.get(SERIES_LABEL) ?? "")),
  );
}

/** A condition on any table of points. A series that is newer than the matches may pass it too. */
export function scopeOf(tenant: string, matches: readonly Match[]): Sql {
  const sizes = new Map(matches.map(({ metric }) => [metric.name, metric.seriesOfName]));
  const ids = new Set(matches.map(({ id }) => id));
  const ofNames = sql`tenant = ${tenant} AND name IN ${[...sizes.keys()]}`;
  // Parsing a long list of ids takes about as long as reading their samples.
  const isEverySeries = ids.size === [...sizes.values()].reduce((total, size) => total + size, 0);
  return isEverySeries ? ofNames : sql`${ofNames} AND series IN ${[...ids]}`;
}
