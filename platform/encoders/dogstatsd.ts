import type { SeriesKind } from "../../schemas/metrics/series.js";
import { oncePerSeries, type Point } from "./points.js";

/** A running total is a gauge, since the agent adds up whatever comes as a count. */
const types: Record<SeriesKind, "c" | "g" | "h"> = {
  gauge: "g",
  untyped: "g",
  counter: "c",
  histogram: "h",
  cumulative_counter: "g",
  delta_updown: "c",
  cumulative_updown: "g",
  delta_histogram: "c",
  cumulative_histogram: "g",
  summary: "g",
};

/** The format has no escapes, so its separators become underscores. */
const encodedSeries = oncePerSeries(({ name, tags }) => {
  const pairs = [...tags]
    .filter(([key, value]) => key !== "" && value !== "")
    .map(([key, value]) => `${key.replaceAll(":", "_")}:${value}`.replace(/[|,\p{Cc}]/gu, "_"));
  return { name: name.replace(/[^\w.]/gu, "_"), tags: pairs.length > 0 ? `|#${pairs.join(",")}` : "" };
});

function readingsOf({
  series,
  value,
  distribution,
}: Point): [suffix: string, value: unknown, type: string][] {
  const type = types[series.kind];
  if (distribution === undefined) return [["", value, type]];
  const { count, sum, min, max, quantiles = [] } = distribution;
  return [
    [".count", count, type],
    [".sum", sum, type],
    [".min", min, "g"],
    [".max", max, "g"],
    ...quantiles.map(([quantile, level]): [string, unknown, string] => [`.quantile_${quantile}`, level, "g"]),
  ];
}

/** Lines of `name:value|c|#key:value`, without newlines. Times, steps, lineage and non-finite values are left out. */
export function toDogStatsdLines(points: Point[]): string[] {
  return points.flatMap((point) => {
    const { name, tags } = encodedSeries(point.series);
    return readingsOf(point)
      .filter(([, value]) => Number.isFinite(value))
      .map(([suffix, value, type]) => `${name}${suffix}:${value}|${type}${tags}`);
  });
}
