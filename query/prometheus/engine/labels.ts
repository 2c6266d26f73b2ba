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

/** Labels that outlive a query, and so keep their key once it is made. */
export class LastingLabels extends Map<string, string> {
  key?: string;
}

/** Equal for equal labels only. Keys sort as Prometheus sorts series: by name, then value, in turn. */
export function labelsKey(labels: Labels): string {
  return labels instanceof LastingLabels ? (labels.key ??= makeKey(labels)) : makeKey(labels);
}

function makeKey(labels: Labels): string {
  const parts: string[] = [];
  for (const name of [...labels.keys()].sort()) parts.push(escaped(name), escaped(labels.get(name)!));
  // Joining gives one flat string, where adding would keep every part alive.
  return [...parts, ""].join(TERMINATOR);
}

/** Equal for the series of one group only. */
export function groupKey(labels: Labels, grouping: Grouping): string {
  if (!grouping.keep) return makeKey(groupLabels(labels, grouping));
  let key = "";
  for (const name of grouping.names) key += escaped(labels.get(name) ?? "") + TERMINATOR;
  return key;
}

const TERMINATOR = "\0\0";

function escaped(text: string): string {
  return text.includes("\0") ? text.replaceAll("\0", "\0\x01") : text;
}

export function sortByLabels<Item extends { labels: Labels }>(
  items: readonly Item[],
  breakTie: (left: Item, right: Item) => number = () => 0,
): Item[] {
  return items
    .map((item) => ({ item, key: labelsKey(item.labels) }))
    .sort((left, right) => {
      if (left.key > right.key) return 1;
      return left.key === right.key ? breakTie(left.item, right.item) : -1;
    })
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
