import { quote } from "../common/errors.js";
import { limits } from "../common/limits.js";
import type { Scope } from "./scopes.js";

/** Kinds whose points are single numbers. */
export const sampleKinds = [
  "gauge",
  /** Each value is an increment. */
  "counter",
  /** Each value is one observation. */
  "histogram",
  /** Prometheus remote write: shown to PromQL exactly as it came. */
  "untyped",
  /** Each value is a running total, which may reset. */
  "cumulative_counter",
  /** Each value is a change, up or down. */
  "delta_updown",
  /** Each value is the current level. */
  "cumulative_updown",
] as const;

/** Kinds whose points are whole distributions. */
export const distributionKinds = ["delta_histogram", "cumulative_histogram", "summary"] as const;

export const seriesKinds = [...sampleKinds, ...distributionKinds] as const;
export type SeriesKind = (typeof seriesKinds)[number];

/** Kinds whose points are totals that the sender keeps, since some start. */
export const cumulativeKinds: readonly SeriesKind[] = [
  "cumulative_counter",
  "cumulative_updown",
  "cumulative_histogram",
  "summary",
];

export type Tags = Map<string, string>;

export interface Series {
  name: string;
  kind: SeriesKind;
  unit: string;
  tags: Tags;
  /** Tells apart the streams of a cumulative series. It makes no new series. */
  scope?: Scope;
}

/**
 * A series' identity as one line of JSON: `[name, kind, unit, key, value, …]`, keys in order.
 * It is part of the log's format, and series ids are hashes of it. `{"scope": …}` may follow the tags,
 * and is no part of the id.
 */
export type SeriesKey = string;

export function seriesKey(name: string, kind: SeriesKind, tags: Tags, unit = "", scope?: Scope): SeriesKey {
  const parts: unknown[] = [name, kind, unit];
  for (const key of [...tags.keys()].sort()) parts.push(key, tags.get(key)!);
  if (scope && isCumulativeKind(kind)) parts.push({ scope });
  return JSON.stringify(parts);
}

/** For several names with the same kind and tags, which are then sorted and written once. */
export function seriesKeysOf(kind: SeriesKind, tags: Tags): (name: string) => SeriesKey {
  const afterName = seriesKey("", kind, tags).slice('[""'.length);
  return (name) => `[${JSON.stringify(name)}${afterName}`;
}

export function withoutScope(key: SeriesKey): SeriesKey {
  // Quotes within a text are escaped, so no name or tag can look like this.
  return key.endsWith("}]") ? `${key.slice(0, key.lastIndexOf(',{"scope":"'))}]` : key;
}

export function parseSeriesKey(key: SeriesKey): Series {
  const parts = JSON.parse(key) as string[];
  const scoped = key.endsWith("}]") ? (parts.pop() as unknown as { scope: Scope }) : undefined;
  const tags: Tags = new Map();
  for (let index = 3; index < parts.length; index += 2) tags.set(parts[index], parts[index + 1]);
  return { name: parts[0], kind: parts[1] as SeriesKind, unit: parts[2], tags, ...scoped };
}

/** Says which limit a name or its tags break, if any. */
export function seriesProblem(name: string, tags: Tags): string | undefined {
  if (name === "") return "the name is empty. Give the metric a name";
  if (name.length > limits.nameLength) {
    return `the name has ${name.length} characters, over the limit of ${limits.nameLength}. Shorten it`;
  }
  if (tags.size > limits.tagsPerSeries) {
    return `there are ${tags.size} tags, over the limit of ${limits.tagsPerSeries}. Send fewer`;
  }
  for (const [key, value] of tags) {
    if (key.length > limits.tagKeyLength) {
      return `the tag key ${quote(key)} is over the limit of ${limits.tagKeyLength} characters. Shorten it`;
    }
    if (value.length > limits.tagValueLength) {
      return `the value of tag ${quote(key)} is over the limit of ${limits.tagValueLength} characters. Shorten it`;
    }
  }
  return undefined;
}

export function isCumulativeKind(kind: SeriesKind): boolean {
  return cumulativeKinds.includes(kind);
}

export function isDistributionKind(kind: SeriesKind): boolean {
  return (distributionKinds as readonly string[]).includes(kind);
}
