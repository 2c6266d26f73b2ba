import { spellOutBuckets } from "../../analysis/exponential-buckets.js";
import { toWireNumber } from "../../schemas/common/json.js";
import { limits } from "../../schemas/common/limits.js";
import type { DistributionPoint, ExponentialBuckets } from "../../schemas/log/records.js";
import type { Otlp } from "./messages.js";

/** The part of a point that differs by its type. Each reader below gives it, or the problem with it. */
export type Shape = Pick<DistributionPoint, "bounds" | "counts" | "exponential" | "quantiles">;

const MAX_SCALE = 64;
const TOO_MANY = `there are over ${limits.histogramBuckets} buckets or quantiles. Send fewer`;

export function explicitShape(point: Otlp<"HistogramPoint">): Shape | string {
  const bounds = [...(point.explicitBounds ?? [])];
  const counts = [...(point.bucketCounts ?? [])];
  if (counts.length > limits.histogramBuckets) return TOO_MANY;
  if (counts.length !== bounds.length + 1 && counts.length + bounds.length > 0) {
    return `there are ${counts.length} "bucketCounts" for ${bounds.length} "explicitBounds". Send one more count than bounds`;
  }
  if (bounds.some((bound, index) => Number.isNaN(bound) || (index > 0 && bound <= bounds[index - 1]))) {
    return '"explicitBounds" do not ascend. Sort them, and send each once';
  }
  // Some senders spell out the infinite ends, which the outer buckets already have.
  if (bounds.at(-1) === Infinity) {
    bounds.pop();
    counts.push(counts.pop()! + counts.pop()!);
  }
  if (bounds[0] === -Infinity) {
    bounds.shift();
    counts.unshift(counts.shift()! + counts.shift()!);
  }
  return { bounds, counts };
}

export function exponentialShape(point: Otlp<"ExponentialPoint">): Shape | string {
  const { scale = 0, zeroCount = 0, zeroThreshold = 0 } = point;
  const positive = toRun(point.positive);
  const negative = toRun(point.negative);
  if (positive.counts.length + negative.counts.length > limits.histogramBuckets) return TOO_MANY;
  if (Math.abs(scale) > MAX_SCALE) return `"scale" is ${scale}. Send one from -${MAX_SCALE} to ${MAX_SCALE}`;
  if (!Number.isFinite(zeroThreshold) || zeroThreshold < 0) {
    return `"zeroThreshold" is ${zeroThreshold}. Send a finite number that is not negative`;
  }
  const exponential = { scale, zeroCount, zeroThreshold, positive, negative };
  return { ...spellOutBuckets(exponential), exponential };
}

function toRun(buckets: Otlp<"Buckets"> | undefined): ExponentialBuckets["positive"] {
  return { offset: buckets?.offset ?? 0, counts: buckets?.bucketCounts ?? [] };
}

export function summaryShape({ quantileValues = [] }: Otlp<"SummaryPoint">): Shape | string {
  if (quantileValues.length > limits.histogramBuckets) return TOO_MANY;
  const quantiles: Shape["quantiles"] = [];
  for (const { quantile = 0, value = 0 } of quantileValues) {
    if (!(quantile >= 0 && quantile <= 1)) return `a "quantile" is ${quantile}. Send one from 0 to 1`;
    quantiles.push([quantile, toWireNumber(value)]);
  }
  return { bounds: [], counts: [], quantiles };
}
