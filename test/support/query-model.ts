// The query API as naively as it can be written. It shares no code with the server, and
// takes its calendar from Luxon's DateTime, where the server works with offsets.
import { DateTime } from "luxon";

export interface ModelSample {
  name: string;
  /** Microseconds. */
  time: number;
  value: number;
  step?: number;
  tags: Map<string, string>;
}

type Filter = string | string[] | { not: string } | { regex: string };

export interface ModelQuery {
  name: string;
  aggregations: string[];
  group_by?: string[];
  tags?: Record<string, Filter>;
  from?: number;
  to?: number;
  interval?: "minute" | "hour" | "day" | "week";
  step_interval?: number;
  timezone?: string;
}

function passes(value: string, filter: Filter) {
  if (typeof filter === "string") return value === filter;
  if (Array.isArray(filter)) return filter.includes(value);
  return "not" in filter ? value !== filter.not : new RegExp(filter.regex, "su").test(value);
}

function bucketOf(sample: ModelSample, { interval, step_interval, timezone = "UTC" }: ModelQuery) {
  if (step_interval) return Math.floor(sample.step! / step_interval) * step_interval;
  if (!interval) return 0;
  return DateTime.fromMillis(Math.floor(sample.time / 1000), { zone: timezone })
    .startOf(interval)
    .toMillis();
}

function percentile(values: number[], level: number) {
  const sorted = values.toSorted((a, b) => a - b);
  const position = level * (sorted.length - 1);
  const below = sorted[Math.floor(position)];
  return below + (position - Math.floor(position)) * (sorted[Math.ceil(position)] - below);
}

function aggregate(name: string, samples: ModelSample[]) {
  const inTimeOrder = samples.toSorted((a, b) => a.time - b.time).map(({ value }) => value);
  const finite = inTimeOrder.filter(Number.isFinite);
  const sum = finite.reduce((total, value) => total + value, 0);
  const mean = sum / finite.length;
  const variance = finite.reduce((total, value) => total + (value - mean) ** 2, 0) / (finite.length - 1);
  if (name === "first" || name === "last") {
    const value = inTimeOrder.at(name === "first" ? 0 : -1)!;
    return Number.isFinite(value) ? value : String(value);
  }
  if (name === "count") return finite.length;
  if (name === "non_finite") return samples.length - finite.length;
  if (name === "sum") return sum;
  if (finite.length === 0) return null;
  if (name === "mean") return mean;
  if (name === "min") return Math.min(...finite);
  if (name === "max") return Math.max(...finite);
  if (name === "variance") return finite.length < 2 ? null : variance;
  if (name === "std_dev") return finite.length < 2 ? null : Math.sqrt(variance);
  return percentile(finite, name === "median" ? 0.5 : Number(name.slice(1)) / 100);
}

function compareGroups(left: string[], right: string[]) {
  for (const [index, value] of left.entries())
    if (value !== right[index]) return value < right[index] ? -1 : 1;
  return 0;
}

/** `samples` are in the order in which they were sent. */
export function modelRows(samples: ModelSample[], query: ModelQuery) {
  const { group_by = [], tags = {}, from = -Infinity, to = Infinity } = query;
  const cells = new Map<string, { group: string[]; bucket: number; samples: ModelSample[] }>();
  for (const sample of samples) {
    const tag = (key: string) => sample.tags.get(key) ?? "";
    if (sample.name !== query.name || sample.time < from || sample.time >= to) continue;
    if (query.step_interval && sample.step === undefined) continue;
    if (!Object.entries(tags).every(([key, filter]) => passes(tag(key), filter))) continue;
    const cell = { group: group_by.map(tag), bucket: bucketOf(sample, query), samples: [] };
    const key = JSON.stringify(cell);
    if (!cells.has(key)) cells.set(key, cell);
    cells.get(key)!.samples.push(sample);
  }
  return [...cells.values()]
    .sort((left, right) => compareGroups(left.group, right.group) || left.bucket - right.bucket)
    .map((cell) => ({
      group: Object.fromEntries(group_by.map((key, index) => [key, cell.group[index]])),
      ...(query.interval && { timestamp: new Date(cell.bucket).toISOString().replace(".000", "") }),
      ...(query.step_interval && { step: cell.bucket }),
      ...Object.fromEntries(query.aggregations.map((name) => [name, aggregate(name, cell.samples)])),
    }));
}

export function toEvent({ name, time, value, step, tags }: ModelSample) {
  return {
    name,
    timestamp: time,
    value: Number.isFinite(value) ? value : String(value),
    step,
    tags: Object.fromEntries(tags),
  };
}
