// The calls behind Grafana's metric browser, variables and autocompletion.
import { groupBy } from "../../../analysis/collections.js";
import { sql } from "../../../platform/store/sql.js";
import { selectRows } from "../../../platform/store/store.js";
import {
  prometheusLabelName,
  prometheusType,
  prometheusUnit,
} from "../../../conventions/prometheus-names.js";
import { groupByLabels, metricNameLabel, PromqlError, sortByLabels } from "../engine/index.js";
import type { Labels, Matcher } from "../engine/index.js";
import type { StoredMetric } from "../source/catalogue.js";
import { levelLabels, viewsOf } from "../source/matching.js";
import { labelSetsOf, presentMatches, presentMetrics } from "../source/presence.js";
import type { Reading } from "../source/reading.js";
import { success, successUpTo, type ApiCall } from "./call.js";
import { unescapeName } from "./parameters.js";
import { labelsObject } from "./result-json.js";

/** The span of a call, read as one long lookback. */
export function readingOf({ database, tenant, parameters, signal }: ApiCall): Reading {
  const { start, end } = parameters.span();
  const range = end - start + 1;
  const hints = { selector: "instant", range, windowEnds: { start: end, step: range, count: 1 } } as const;
  const { maxSamples } = database.limits;
  return database.reading(tenant, { matchers: [], start, end, hints, maxSamples, signal });
}

/** Spelling out every bucket is costly, so it is done only where `le` or `quantile` matters. */
async function findLabelSets(call: ApiCall, needsLevels: boolean): Promise<Labels[]> {
  const reading = readingOf(call);
  const selectors = call.parameters.selectors();
  const everySeries: Matcher[] = [];
  const labelSets: Labels[][] = [];
  for (const matchers of selectors.length > 0 ? selectors : [everySeries]) {
    const matches = await presentMatches(
      reading,
      await call.database.match(call.tenant, matchers, call.signal),
    );
    if (needsLevels || matchers.some(({ name }) => isLevelLabel(name))) {
      labelSets.push(await labelSetsOf(reading, matches));
    } else {
      labelSets.push(matches.map(({ labels, labelsAt }) => labelsAt(Infinity) ?? labels));
    }
  }
  return labelSets.flat();
}

function isLevelLabel(name: string): boolean {
  return Object.values(levelLabels).includes(name);
}

function distinct(texts: (string | undefined)[], { parameters }: ApiCall): object {
  return successUpTo([...new Set(texts)].filter(Boolean).sort(), parameters.limit());
}

export async function series(call: ApiCall): Promise<object> {
  if (call.parameters.selectors().length === 0)
    throw new PromqlError("bad_data", "no match[] parameter provided");
  const groups = groupByLabels(await findLabelSets(call, true), (labels) => labels);
  const sorted = sortByLabels([...groups.values()]);
  return successUpTo(
    sorted.map(({ labels }) => labelsObject(labels)),
    call.parameters.limit(),
  );
}

export async function labelNames(call: ApiCall): Promise<object> {
  return distinct(
    (await findLabelSets(call, false)).flatMap((labels) => [...labels.keys()]),
    call,
  );
}

export async function labelValues(call: ApiCall): Promise<object> {
  const name = unescapeName(call.label ?? "");
  if (name === metricNameLabel && call.parameters.selectors().length === 0) {
    const { metrics: stored, experiments } = await call.database.edition(call.tenant);
    const metrics = await presentMetrics(readingOf(call), stored, experiments);
    return distinct(
      metrics.flatMap((metric) => viewsOf(metric)).map((view) => view.name),
      call,
    );
  }
  const translated = name === metricNameLabel ? name : prometheusLabelName(name);
  const labelSets = await findLabelSets(call, isLevelLabel(name));
  return distinct(
    labelSets.map((labels) => labels.get(name) ?? labels.get(translated)),
    call,
  );
}

interface Metadata {
  type: string;
  help: string;
  unit: string;
}

/** The described names that only deleted experiments had. A sender describes a family without its suffixes. */
function hiddenNames(metrics: StoredMetric[]): Set<string> {
  const namesOf = ({ name }: StoredMetric): string[] => [
    name,
    name.replace(/_(bucket|sum|count|total)$/, ""),
  ];
  const shown = new Set(metrics.filter(({ isHidden }) => !isHidden).flatMap(namesOf));
  return new Set(metrics.flatMap(namesOf).filter((name) => !shown.has(name)));
}

/** A Prometheus sender describes its own families. Every other metric is described by its kind. */
export async function metadata({ database, tenant, parameters }: ApiCall): Promise<object> {
  const [{ metrics }, descriptions] = await Promise.all([
    database.edition(tenant),
    selectRows<Metadata & { name: string }>(
      database.platform.store,
      sql`SELECT name, type, help, unit FROM descriptions WHERE tenant = ${tenant} ORDER BY arrival DESC LIMIT 1 BY name`,
    ),
  ]);
  const helpOf = new Map(descriptions.map(({ name, help }) => [name, help]));
  const translated = metrics
    .filter(({ kind, isHidden }) => kind !== "untyped" && !isHidden)
    .map(({ name, family, kind, unit }) => {
      return {
        name: family,
        type: prometheusType(kind),
        help: helpOf.get(name) ?? "",
        unit: prometheusUnit(unit),
      };
    });
  const wanted = parameters.text("metric");
  const hidden = hiddenNames(metrics);
  const entries = [
    ...descriptions.filter(({ name, type }) => type !== "" && !hidden.has(name)),
    ...translated,
  ]
    .filter(({ name }) => wanted === undefined || name === wanted)
    .sort((left, right) => Number(left.name > right.name) - Number(left.name < right.name));

  const families = [...groupBy(entries, ({ name }) => name)].slice(0, parameters.limit());
  const described = families.map(([name, members]) => {
    const once = new Map(
      members.map(({ type, help, unit }) => [`${type} ${unit} ${help}`, { type, help, unit }]),
    );
    return [name, [...once.values()].slice(0, parameters.limit("limit_per_metric"))];
  });
  return success(Object.fromEntries(described));
}
