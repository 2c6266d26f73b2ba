import { get, type Parameters } from "../api.js";
import { formatTags } from "../format.js";
import { seriesColor } from "../theme.js";
import type { Drawing, Point } from "./drawing.js";
import { crowdingOf, MOST_LINES } from "./query-lines.js";
import { intervalFor } from "./time-ranges.js";

export const RANGE_ROUTE = "/prometheus/api/v1/query_range";

interface RangeReply {
  data: { result: { metric: Record<string, string>; values?: [seconds: number, value: string][] }[] };
  warnings?: string[];
}

export function promqlParameters(query: string, extent: [number, number]): Parameters {
  const step = intervalFor(extent);
  // The steps end on the range's end, so that the newest samples are seen.
  const start = extent[1] - step * Math.floor((extent[1] - extent[0]) / step);
  return { query, start: start / 1000, end: extent[1] / 1000, step: step / 1000 };
}

function labelOf({ __name__: name, ...labels }: Record<string, string>): string {
  const tags = formatTags(labels);
  if (name === undefined) return tags || "value";
  return tags === "" ? name : `${name} {${tags}}`;
}

export async function loadPromql(
  query: string,
  extent: [number, number],
  signal: AbortSignal,
): Promise<{ drawing: Drawing; warnings: string[] }> {
  const { data, warnings = [] } = await get<RangeReply>(RANGE_ROUTE, promqlParameters(query, extent), signal);
  const lines = data.result.slice(0, MOST_LINES).map(({ metric, values = [] }, index) => ({
    label: labelOf(metric),
    color: seriesColor(index),
    points: values.map(([seconds, text]): Point => [
      seconds * 1000,
      Number.isFinite(Number(text)) ? Number(text) : null,
    ]),
  }));
  return {
    drawing: { axis: "time", lines, extent },
    warnings: [...crowdingOf(data.result.length), ...warnings],
  };
}
