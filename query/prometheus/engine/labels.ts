import { formatString } from "./format.js";

/** A series' labels, with its metric name under `__name__`. An empty value is the same as none. */
export type Labels = ReadonlyMap<string, string>;

export const metricNameLabel = "__name__";
export const noLabels: Labels = new Map();

/** These say what a metric measures, so they go together when an operation changes that. */
export const metadataLabels = [metricNameLabel, "__type__", "__unit__"];

/** The clauses `by` and `on` keep the named labels; `without` and `ignoring` keep the others. */
export interface Grouping {
  keep: boolean;
  names: string[];
}

export function groupLabels(labels: Labels, { keep, names }: Grouping): Labels {
  return keep ? onlyLabels(labels, names) : omitLabels(labels, [metricNameLabel, ...names]);
}

export function onlyLabels(labels: Labels, names: readonly string[]): Labels {
  const kept = new Map<string, string>();
  for (const name of names) {
    const value = labels.get(name);
    if (value) kept.set(name, value);
  }
  return kept;
}

export function omitLabels(labels: Labels, names: readonly string[]): Labels {
  const kept = new Map(labels);
  for (const name of names) kept.delete(name);
  return kept;
}

export function setLabel(labels: Labels, name: string, value: string | undefined): Labels {
  return value ? new Map(labels).set(name, value) : omitLabels(labels, [name]);
}

export function isValidLabelName(name: string): boolean {
  return name !== "" && !/\p{Surrogate}/u.test(name);
}

/** Equal for equal labels only. Keys sort as Prometheus sorts series: by name, then value, in turn. */
export function labelsKey(labels: Labels): string {
  let key = "";
  for (const name of [...labels.keys()].sort()) {
    key += terminated(name) + terminated(labels.get(name)!);
  }
  return key;
}

function terminated(text: string): string {
  return `${text.includes("\0") ? text.replaceAll("\0", "\0\x01") : text}\0\0`;
}

export function sortByLabels<Item extends { labels: Labels }>(items: readonly Item[]): Item[] {
  return items
    .map((item) => ({ item, key: labelsKey(item.labels) }))
    .sort((left, right) => Number(left.key > right.key) - Number(left.key < right.key))
    .map(({ item }) => item);
}

export interface Group<Item> {
  labels: Labels;
  members: Item[];
}

/** Groups by `labelsKey`, in order of first appearance. */
export function groupByLabels<Item>(
  items: readonly Item[],
  labelsOf: (item: Item) => Labels,
): Map<string, Group<Item>> {
  const groups = new Map<string, Group<Item>>();
  for (const item of items) {
    const labels = labelsOf(item);
    const key = labelsKey(labels);
    const group = groups.get(key);
    if (group) group.members.push(item);
    else groups.set(key, { labels, members: [item] });
  }
  return groups;
}

export function formatLabels(labels: Labels): string {
  const pairs = [...labels.keys()].sort().map((name) => {
    const shown = /^[a-zA-Z_]\w*$/.test(name) ? name : formatString(name);
    return `${shown}=${formatString(labels.get(name)!)}`;
  });
  return `{${pairs.join(", ")}}`;
}
