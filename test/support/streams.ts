// Running totals as OTLP sends them. Times are seconds after `T`.
import type { Api } from "./api.js";
import { attributes } from "./otlp.js";
import { promData } from "./promql-http.js";

/** A whole hour, in seconds. */
export const T = 1_700_002_800;
export const [DELTA, CUMULATIVE] = [1, 2];

/** A start of `null` is not sent. */
export type Reading = [start: number | null, time: number, total: number];
export const shapes = ["counter", "updown", "histogram", "exponential", "summary"] as const;
export type Shape = (typeof shapes)[number];

export interface Sending {
  name?: string;
  shape?: Shape;
  temporality?: number;
  scope?: string;
  version?: string;
  resource?: object;
  tags?: object;
}

export const micros = (seconds: number) => Math.round((T + seconds) * 1e6);
export const times = <Item>(length: number, make: (index: number) => Item) =>
  Array.from({ length }, (_, index) => make(index));

/** A distribution's total is its count. Every value in it is 3. */
export function metricOf(readings: Reading[], sending: Sending = {}) {
  const {
    name = "m",
    shape = "counter",
    temporality: aggregationTemporality = CUMULATIVE,
    tags = {},
  } = sending;
  const points = (fields: (total: number) => object) =>
    readings.map(([start, time, total]) => ({
      startTimeUnixNano: start === null ? undefined : `${micros(start)}000`,
      timeUnixNano: `${micros(time)}000`,
      attributes: attributes(tags),
      ...fields(total),
    }));
  const counted = (buckets: (count: number) => object) => ({
    aggregationTemporality,
    dataPoints: points((count) => ({ count, sum: 3 * count, ...buckets(count) })),
  });
  switch (shape) {
    case "histogram":
      return {
        name,
        histogram: counted((count) => ({ explicitBounds: [2, 4], bucketCounts: [0, count, 0] })),
      };
    case "exponential":
      return {
        name,
        exponentialHistogram: counted((count) => ({ positive: { offset: 1, bucketCounts: [count] } })),
      };
    case "summary":
      return { name, summary: counted(() => ({ quantileValues: [{ quantile: 0.5, value: 3 }] })) };
    default: {
      const dataPoints = points((asDouble) => ({ asDouble }));
      return { name, sum: { aggregationTemporality, isMonotonic: shape === "counter", dataPoints } };
    }
  }
}

export function resourceMetricsOf(readings: Reading[], sending: Sending = {}) {
  const { scope: name = "lib", version, resource = {} } = sending;
  const scopeMetrics = [{ scope: { name, version }, metrics: [metricOf(readings, sending)] }];
  return { resource: { attributes: attributes(resource) }, scopeMetrics };
}

export function sendReadings(cupel: Api, readings: Reading[], sending: Sending = {}) {
  return cupel.call("POST", "/v1/metrics?wait=true", {
    resourceMetrics: [resourceMetricsOf(readings, sending)],
  });
}

/** The aggregation and the PromQL name under which a shape's total appears. */
export function totalNames(shape: Shape, name = "m") {
  if (shape === "counter") return { aggregation: "sum", series: `${name}_total` };
  return shape === "updown"
    ? { aggregation: "sum", series: name }
    : { aggregation: "count", series: `${name}_count` };
}

export async function promValues(cupel: Api, query: string, seconds: number): Promise<number[]> {
  const { result } = await promData(cupel, "query", { query, time: T + seconds });
  return result.map(({ value }: { value: string[] }) => Number(value[1]));
}
