// From the view in the URL to the query that it stands for.
import type { QueryInput } from "../../../schemas/metrics/query.js";
import type { Metric } from "../../catalogue.js";
import type { Drawing } from "../../charts/drawing.js";
import { lifetimeOf } from "../../charts/query-lines.js";
import { extentOfWindow, intervalFor, POINTS_ACROSS } from "../../charts/time-ranges.js";
import type { View } from "../../view.js";

export const exploreTabs = { "": "Metrics", promql: "PromQL" };
export const LIVE_MS = 2000;
/** Stands for no grouping in the URL, where leaving it out means the default. */
export const UNGROUPED = "-";

const BRIEF_MS = 60_000;

export interface Choices {
  aggregation: string;
  group: string;
  axis: Drawing["axis"];
}

export function choicesOf(view: View, metric: Metric, tags: Map<string, string[]>): Choices {
  const hasSteps = metric.last_step !== null;
  // The steps of an imported file all get about the same time, and would make one point.
  const [first, last] = lifetimeOf(metric);
  const usualAxis = last - first < BRIEF_MS ? "step" : "time";
  return {
    aggregation: view.text("aggregation", metric.kind === "counter" ? "sum" : "mean"),
    group: view.text("group", hasSteps && tags.has("run_id") ? "run_id" : UNGROUPED),
    axis: hasSteps && view.text("axis", usualAxis) === "step" ? "step" : "time",
  };
}

export function filtersOf({ search }: View): [key: string, values: string[]][] {
  const names = [...new Set(search.keys())].filter((name) => name.startsWith("tag."));
  return names.map((name) => [name.slice("tag.".length), search.getAll(name)]);
}

/** The part of the x axis that was dragged over, in milliseconds. */
export function zoomOf(view: View): [number, number] | undefined {
  const [from, to] = [view.number("from"), view.number("to")];
  return from !== undefined && to !== undefined ? [from, to] : undefined;
}

export function zoomTo(view: View, from: number, to: number): void {
  view.change({ from: Math.floor(from), to: Math.ceil(to) });
}

export const noZoom = { from: undefined, to: undefined };

export function queryOf(
  view: View,
  metric: Metric,
  { aggregation, group, axis }: Choices,
): { query: QueryInput; extent?: [number, number] } {
  const filters = filtersOf(view);
  const window = view.text("window") || undefined;
  const zoom = zoomOf(view);
  const query: QueryInput = {
    name: metric.name,
    aggregations: [aggregation, "non_finite"],
    ...(group !== UNGROUPED && { group_by: [group] }),
    ...(filters.length > 0 && { tags: Object.fromEntries(filters) }),
  };
  if (axis === "step") {
    return { query: { ...query, window, step_interval: Math.ceil((metric.last_step! + 1) / POINTS_ACROSS) } };
  }
  const extent = zoom ?? extentOfWindow(view.text("window"));
  const range = zoom
    ? { from: new Date(zoom[0]).toISOString(), to: new Date(zoom[1]).toISOString() }
    : { window };
  const millis = intervalFor(extent ?? lifetimeOf(metric));
  return {
    query: { ...query, ...range, interval: millis < 1000 ? `${millis}ms` : `${millis / 1000}s` },
    extent,
  };
}
