// Prometheus's text format, version 0.0.4.
import { sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import { observationBounds, prometheusLabels, prometheusName } from "../../conventions/prometheus-names.js";
import { prometheusType, type PrometheusType } from "../../conventions/prometheus-names.js";
import type { Series } from "../../schemas/metrics/series.js";
import { currentStates, type State } from "./current-state.js";
import { descriptionsOf, ofMetrics, type ExportScope } from "./scope.js";

type Member = Omit<Series, "tags">;

interface Family {
  type: PrometheusType;
  members: Member[];
}

const PLAIN_NAME = /^[a-zA-Z_:][\w:]*$/;
const PIECE_CHARACTERS = 256 * 1024;

function hasSuffixes(type: PrometheusType | undefined): boolean {
  return type === "histogram" || type === "summary";
}

function familyName(member: Member): string {
  const name = prometheusName(member);
  return PLAIN_NAME.test(name) ? name : prometheusName({ name, kind: "gauge", unit: "" });
}

/** One name can have only one type. A metric whose name is taken gets its type as a suffix. */
async function familiesOf(scope: ExportScope): Promise<Map<string, Family>> {
  const query = sql`SELECT DISTINCT name, kind, unit FROM series WHERE ${ofMetrics(scope)} ORDER BY name, kind, unit`;
  const members = await selectRows<Member>(scope.store, query);
  const families = new Map<string, Family>();
  // Shorter names first, so that a histogram is known before a gauge that is named as its `_count`.
  const named = members.map((member) => ({ member, wanted: familyName(member) }));
  for (const { member, wanted } of named.sort((left, right) => left.wanted.length - right.wanted.length)) {
    const type = prometheusType(member.kind);
    const isTaken = (name: string): boolean =>
      (families.get(name)?.type ?? type) !== type ||
      (/_(sum|count|bucket)$/.test(name) && hasSuffixes(families.get(name.replace(/_[a-z]+$/, ""))?.type));
    let name = wanted;
    while (isTaken(name)) name += `_${type}`;
    if (!families.has(name)) families.set(name, { type, members: [] });
    families.get(name)!.members.push(member);
  }
  return new Map([...families].sort(([left], [right]) => (left < right ? -1 : 1)));
}

function escaped(text: string): string {
  return text.replaceAll("\\", "\\\\").replaceAll("\n", "\\n");
}

function labelsOf({ kind, tags }: Series): string[] {
  // Labels from remote write may be UTF-8, which this format cannot hold.
  const labels = prometheusLabels(kind === "untyped" ? "gauge" : kind, tags);
  return [...labels].map(([key, value]) => `${key}="${escaped(value).replaceAll('"', '\\"')}"`).sort();
}

function numberText(value: number): string {
  return String(value)
    .replace(/^Infinity/, "+Inf")
    .replace("-Infinity", "-Inf");
}

/** Series that Prometheus cannot tell apart: sums are added, and of gauges the later wins. */
function merged(left: State, right: State, type: PrometheusType): State {
  const later = right.time >= left.time ? right : left;
  const areUpDownSums = [left, right].every(({ series }) => series.kind.endsWith("_updown"));
  if ((type === "gauge" && !areUpDownSums) || type === "unknown") return later;
  const buckets = [...left.buckets, ...right.buckets];
  return { ...later, value: left.value + right.value, count: left.count + right.count, buckets };
}

function cumulativeBuckets({ series, buckets, count }: State): [number, number][] {
  const counts = new Map(series.kind === "histogram" ? observationBounds.map((bound) => [bound, 0]) : []);
  for (const [bound, inBucket] of buckets) counts.set(bound, (counts.get(bound) ?? 0) + inBucket);
  let below = 0;
  const ascending = [...counts].sort(([left], [right]) => left - right);
  return [
    ...ascending.map(([bound, inBucket]): [number, number] => [bound, (below += inBucket)]),
    [Infinity, count],
  ];
}

function linesOf(name: string, type: PrometheusType, labels: string, state: State): string {
  const line = (suffix: string, value: number, label = ""): string => {
    const all = labels && label ? `${labels},${label}` : labels + label;
    return `${name}${suffix}${all && `{${all}}`} ${numberText(value)}\n`;
  };
  if (!hasSuffixes(type)) return line("", state.value);
  const parts =
    type === "summary"
      ? state.quantiles.map(([level, value]) => line("", value, `quantile="${level}"`))
      : cumulativeBuckets(state).map(([bound, count]) => line("_bucket", count, `le="${numberText(bound)}"`));
  return parts.join("") + line("_sum", state.value) + line("_count", state.count);
}

async function statesOf(scope: ExportScope, { type, members }: Family): Promise<Map<string, State>> {
  const states = new Map<string, State>();
  for (const { name, kind, unit } of members) {
    for await (const state of currentStates(scope, name, kind)) {
      if (state.series.unit !== unit) continue;
      const labels = labelsOf(state.series).join(",");
      const other = states.get(labels);
      states.set(labels, other === undefined ? state : merged(other, state, type));
    }
  }
  return states;
}

export async function* exposition(scope: ExportScope): AsyncGenerator<string> {
  const descriptions = await descriptionsOf(scope);
  for (const [name, family] of await familiesOf(scope)) {
    const states = await statesOf(scope, family);
    if (states.size === 0) continue;
    const source = family.members[0].name;
    const help = descriptions.get(source)?.help.trim() || `The metric ${source}.`;
    let text = `# HELP ${name} ${escaped(help)}\n# TYPE ${name} ${family.type === "unknown" ? "untyped" : family.type}\n`;
    for (const labels of [...states.keys()].sort()) {
      text += linesOf(name, family.type, labels, states.get(labels)!);
      if (text.length < PIECE_CHARACTERS) continue;
      yield text;
      text = "";
    }
    yield text;
  }
}
