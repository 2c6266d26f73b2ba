import { toWireNumber, type Json } from "../../schemas/common/json.js";
import { OWN_SCOPE_NAME, scopeParts } from "../../schemas/metrics/scopes.js";
import type { Series, SeriesKind } from "../../schemas/metrics/series.js";
import { KIND_MARKER, STEP_MARKER, TIME_MARKER } from "./markers.js";
import { fitsOtlp, runsOf, toAttributes, toNanos, traceContext } from "./otlp-values.js";
import { oncePerSeries, type Distribution, type Point } from "./points.js";

const DELTA = { aggregationTemporality: 1 };
const CUMULATIVE = { aggregationTemporality: 2 };
const NO_RECORDED_VALUE = 1;
/** Buckets about 2 % wide. */
const OBSERVATION_SCALE = 5;

const resourceKeys = new Set(["service.name", "service.namespace", "service.instance.id"]);

/** The field of an OTLP metric that holds each kind, and what stands beside its points. */
const shapes: Record<SeriesKind, [field: string, properties: object]> = {
  gauge: ["gauge", {}],
  untyped: ["gauge", {}],
  counter: ["sum", { ...DELTA, isMonotonic: true }],
  cumulative_counter: ["sum", { ...CUMULATIVE, isMonotonic: true }],
  delta_updown: ["sum", DELTA],
  cumulative_updown: ["sum", CUMULATIVE],
  histogram: ["exponentialHistogram", DELTA],
  delta_histogram: ["histogram", DELTA],
  cumulative_histogram: ["histogram", CUMULATIVE],
  summary: ["summary", {}],
};

const encodedSeries = oncePerSeries(({ name, kind, unit, tags, scope }) => {
  const ofResource = [...tags].filter(([key]) => resourceKeys.has(key));
  return {
    metricKey: JSON.stringify([name, kind, unit]),
    originKey: JSON.stringify([ofResource, scope]),
    scope: scope === undefined ? { name: OWN_SCOPE_NAME } : scopeParts(scope),
    resource: { attributes: toAttributes(ofResource) },
    attributes: toAttributes([...tags].filter(([key]) => !resourceKeys.has(key))),
  };
});

function lacksOtlpType({ kind }: Series): boolean {
  return kind === "histogram" || kind === "untyped";
}

/** Steps and lineage ids go in an exemplar. As attributes, they would make a series of every sample. */
function markerExemplars({ series, time, step, lineage }: Point, value: number): object[] {
  if (!lacksOtlpType(series) && step === undefined && lineage === undefined && fitsOtlp(time)) return [];
  const entries: [string, Json][] = [[KIND_MARKER, series.kind], ...Object.entries(lineage ?? {})];
  if (step !== undefined) entries.push([STEP_MARKER, step]);
  if (!fitsOtlp(time)) entries.push([TIME_MARKER, time]);
  const exemplar = { timeUnixNano: toNanos(time), asDouble: toWireNumber(value) };
  return [{ ...exemplar, filteredAttributes: toAttributes(entries), ...traceContext(lineage ?? {}) }];
}

function exemplarsOf(point: Point): object[] | undefined {
  const exemplars = point.value === undefined ? [] : markerExemplars(point, point.value);
  for (const { time, value, labels } of point.exemplars ?? []) {
    const ids = traceContext(labels);
    const others = Object.entries(labels).filter(
      ([key]) => !(key === "trace_id" && ids.traceId) && !(key === "span_id" && ids.spanId),
    );
    exemplars.push({
      timeUnixNano: toNanos(time),
      asDouble: value,
      filteredAttributes: toAttributes(others),
      ...ids,
    });
  }
  return exemplars.length > 0 ? exemplars : undefined;
}

/** One observation is a histogram of one, which any receiver can merge with the others. */
function observationFields(value: number): object {
  const exact = toWireNumber(value);
  const totals = { count: "1", sum: exact, min: exact, max: exact, scale: OBSERVATION_SCALE };
  if (value === 0 || !Number.isFinite(value)) return { ...totals, zeroCount: "1" };
  const offset = Math.ceil(Math.log2(Math.abs(value)) * 2 ** OBSERVATION_SCALE) - 1;
  return { ...totals, [value > 0 ? "positive" : "negative"]: { offset, bucketCounts: ["1"] } };
}

function distributionFields(distribution: Distribution, kind: SeriesKind): object {
  const { sum, min, max, bounds, counts, exponential, quantiles = [] } = distribution;
  const count = String(distribution.count);
  if (kind === "summary")
    return { count, sum, quantileValues: quantiles.map(([quantile, value]) => ({ quantile, value })) };
  const totals = { count, sum, min, max };
  if (exponential === undefined)
    return { ...totals, explicitBounds: bounds, bucketCounts: counts.map(String) };
  const { scale, zeroCount, zeroThreshold } = exponential;
  const [positive, negative] = [exponential.positive, exponential.negative].map((run) => ({
    offset: run.offset,
    bucketCounts: run.counts.map(String),
  }));
  return { ...totals, scale, zeroCount: String(zeroCount), zeroThreshold, positive, negative };
}

function dataPointsOf(point: Point): object[] {
  const { series, value, distribution, start, lineage = {} } = point;
  const { attributes } = encodedSeries(series);
  const shared = {
    attributes,
    startTimeUnixNano: start ? toNanos(start) : undefined,
    timeUnixNano: toNanos(point.time),
    exemplars: series.kind === "summary" ? undefined : exemplarsOf(point),
  };
  if (value !== undefined) {
    const fields = series.kind === "histogram" ? observationFields(value) : { asDouble: toWireNumber(value) };
    return [Object.assign(shared, fields)];
  }
  if (distribution !== undefined) {
    const withLineage = [...attributes, ...toAttributes(Object.entries(lineage))];
    return [{ ...shared, attributes: withLineage, ...distributionFields(distribution, series.kind) }];
  }
  const ended = { ...shared, flags: NO_RECORDED_VALUE };
  if (series.kind !== "untyped") return [ended];
  // Receivers ignore the exemplars of such a point, so a twin of it carries the kind.
  return [ended, { ...ended, attributes: [...attributes, ...toAttributes([[KIND_MARKER, series.kind]])] }];
}

function metricsOf(points: Point[], help?: ReadonlyMap<string, string>): object[] {
  const metrics = new Map<string, { metric: object; dataPoints: object[] }>();
  for (const point of points) {
    const { name, kind, unit } = point.series;
    const field = point.distribution?.exponential ? "exponentialHistogram" : shapes[kind][0];
    const key = field + encodedSeries(point.series).metricKey;
    if (!metrics.has(key)) {
      const dataPoints: object[] = [];
      const metric = {
        name,
        unit,
        description: help?.get(name),
        [field]: { ...shapes[kind][1], dataPoints },
      };
      metrics.set(key, { metric, dataPoints });
    }
    metrics.get(key)!.dataPoints.push(...dataPointsOf(point));
  }
  return [...metrics.values()].map(({ metric }) => metric);
}

/** An `ExportMetricsServiceRequest`, ready for `JSON.stringify`. `help` has descriptions by metric name. */
export function toOtlpMetrics(
  points: Point[],
  help?: ReadonlyMap<string, string>,
): { resourceMetrics: object[] } {
  const runs = runsOf(points, ({ series }) => encodedSeries(series).originKey);
  return {
    resourceMetrics: runs.map((run) => ({
      resource: encodedSeries(run[0].series).resource,
      scopeMetrics: [{ scope: encodedSeries(run[0].series).scope, metrics: metricsOf(run, help) }],
    })),
  };
}
