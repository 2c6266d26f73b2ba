import type { PairReply } from "../../schemas/experiments/compare.js";
import type { MetricComparison } from "../../schemas/experiments/experiments.js";
import { shortened, type Table } from "./document.js";

const requestTitles = new Map([
  ["latency", "Latency"],
  ["cost", "Cost per request"],
  ["tokens", "Tokens per request"],
  ["success", "Success rate"],
]);

export const words = (heading: string): Table["columns"][number] => ({ heading, isText: true });
export const figures = (...headings: string[]): Table["columns"] => headings.map((heading) => ({ heading }));

export function titleOf({ metric, source, unit }: MetricComparison): string {
  const title = source === "requests" ? requestTitles.get(metric)! : metric;
  return unit === "" ? title : `${title} (${unit})`;
}

export function levelOf({ confidence }: MetricComparison): string {
  return `${Number((100 * confidence).toPrecision(10))}% CI`;
}

export function pairName({ treatment, baseline }: PairReply, longest = 100): string {
  return `${shortened(treatment, longest)} vs ${shortened(baseline, longest)}`;
}
