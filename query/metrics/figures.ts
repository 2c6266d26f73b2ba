import { toWireNumber } from "../../schemas/common/json.js";
import {
  percentileLevel,
  type Figure,
  type PlainAggregation,
  type QueryRow,
} from "../../schemas/metrics/query.js";
import { SECOND } from "../../schemas/common/time.js";
import type { Plan } from "./plan.js";
import type { Cell, Summary } from "./summary.js";

function defined(value: number | undefined): number | null {
  return value !== undefined && Number.isFinite(value) ? value : null;
}

function variance({ count, squaredDeviations, bucketed }: Summary): number {
  return count < 2 || bucketed !== undefined ? NaN : squaredDeviations / (count - 1);
}

/** The part of the range that the row covers. Where that has no end, the row's own points give one. */
function secondsCovered({ bucket, summary }: Cell, { bucketing, range }: Plan): number {
  const span = bucketing.span?.(bucket);
  if (span !== undefined) {
    return (Math.min(span[1], range.to ?? Infinity) - Math.max(span[0], range.from ?? -Infinity)) / SECOND;
  }
  const edges = bucketing.label(bucket).step === undefined ? range : {};
  return ((edges.to ?? summary.latest) - (edges.from ?? summary.earliest)) / SECOND;
}

const plainFigures: Record<PlainAggregation, (summary: Summary, cell: Cell, plan: Plan) => Figure> = {
  count: ({ count }) => count,
  non_finite: ({ nonFinite }) => nonFinite,
  sum: ({ increase, total }) => defined(increase ?? total),
  mean: ({ total, count }) => defined(total / count),
  min: ({ min }) => defined(min),
  max: ({ max }) => defined(max),
  first: ({ first }) => (first === undefined ? null : toWireNumber(first[2])),
  last: ({ last }) => (last === undefined ? null : toWireNumber(last[2])),
  variance: (summary) => defined(variance(summary)),
  std_dev: (summary) => defined(Math.sqrt(variance(summary))),
  rate: ({ increase, total }, cell, plan) => defined((increase ?? total) / secondsCovered(cell, plan)),
};

function percentile({ bucketed, percentiles, min, max }: Summary, level: number, plan: Plan): Figure {
  if (bucketed === undefined) return defined(percentiles?.[plan.levels.indexOf(level)]);
  if (bucketed.isEmpty) return defined(bucketed.reported?.values.get(level));
  return min <= max ? defined(bucketed.percentile(level, min, max)) : null;
}

export function figureOf(aggregation: string, cell: Cell, plan: Plan): Figure {
  const level = percentileLevel(aggregation);
  if (level !== undefined) return percentile(cell.summary, level, plan);
  return plainFigures[aggregation as PlainAggregation](cell.summary, cell, plan);
}

export function bucketCounts(
  { atOrBelow, bucketed, count, min, max }: Summary,
  bounds: number[],
): QueryRow["buckets"] {
  const cumulative = bounds.map(
    (bound, index) => (atOrBelow?.[index] ?? 0) + (bucketed?.countAtOrBelow(bound, min, max) ?? 0),
  );
  return [...cumulative, count].map((upToHere, index) => ({
    le: bounds[index] ?? "Infinity",
    count: upToHere - (cumulative[index - 1] ?? 0),
    cumulative: upToHere,
  }));
}

/** Why a row is not exact, if it is not. */
export function caveatsOf({ bucketed }: Summary, { aggregations, levels, bounds }: Plan): string[] {
  if (bucketed === undefined) return [];
  const estimatesExtreme =
    (aggregations.has("min") && bucketed.minIsEstimate) ||
    (aggregations.has("max") && bucketed.maxIsEstimate);
  const caveats = [];
  if (levels.length > 0 && bucketed.reported)
    caveats.push("A summary's percentiles are the last that it reported.");
  if ((levels.length > 0 || bounds) && !bucketed.isEmpty) {
    caveats.push(
      "Percentiles and bucket counts of a bucketed histogram are interpolated within its buckets.",
    );
  }
  if (estimatesExtreme)
    caveats.push("The sender reported no extreme for this range, so a bucket's edge stands in.");
  return caveats;
}
