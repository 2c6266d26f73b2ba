// How metrics are ordered, and divided into sections by their prefix.
import type { RunSummary } from "../../../schemas/runs/runs.js";
import { distinct } from "../../records.js";

export const SYSTEM = "system";
const NO_PREFIX = "Metrics";
const SPLIT = /^(train|training|val|valid|validation|eval|test|system)[_.]/i;
const sectionOrder = [/^Metrics$/, /^train/i, /^(val|eval)/i, /^test/i, /^(?!system$)/, /^/];
const metricOrder = [/(^|[/_.])loss$/i, /acc|reward|rew_|score|f1|map/i, /loss|nll/i, /^/];

function byRank(patterns: RegExp[]): (left: string, right: string) => number {
  const rankOf = (name: string): number => patterns.findIndex((pattern) => pattern.test(name));
  const { compare } = new Intl.Collator("en", { numeric: true });
  return (left, right) => rankOf(left) - rankOf(right) || compare(left, right);
}

export function sectionOf(metric: string): string {
  const slash = metric.indexOf("/");
  return slash > 0 ? metric.slice(0, slash) : (SPLIT.exec(metric)?.[1] ?? NO_PREFIX);
}

/** Those that people look at first come first. */
export function inOrder(metrics: string[]): string[] {
  return metrics.toSorted(byRank(metricOrder));
}

export function metricsOf(runs: RunSummary[]): string[] {
  return inOrder(distinct(runs.flatMap(({ metrics }) => Object.keys(metrics))));
}

export function sectionsOf(metrics: string[]): [title: string, metrics: string[]][] {
  const sections = new Map<string, string[]>();
  for (const metric of metrics) {
    const title = sectionOf(metric);
    if (!sections.has(title)) sections.set(title, []);
    sections.get(title)!.push(metric);
  }
  const compare = byRank(sectionOrder);
  return [...sections].sort(([left], [right]) => compare(left, right));
}

/** Every word must be in the name. `|` separates alternatives. */
export function matches(name: string, search: string): boolean {
  const lowered = name.toLowerCase();
  const alternatives = search.toLowerCase().split("|");
  return alternatives.some((words) => words.split(/\s+/).every((word) => lowered.includes(word)));
}
