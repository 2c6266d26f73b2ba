import type { SampleLineage } from "../../schemas/traces/lineage.js";
import type { DistributionPoint, Exemplar } from "../../schemas/log/records.js";
import { parseSeriesKey, type Series, type SeriesKey } from "../../schemas/metrics/series.js";
import type { Micros } from "../../schemas/common/time.js";
import type { Batch } from "../log/batch.js";

export type Distribution = Omit<DistributionPoint, "series" | "time" | "start" | "lineage">;

/** What every encoder takes. A point with neither `value` nor `distribution` says that its series has ended. */
export interface Point {
  /** Points of one series should share this object, so that it is encoded once. */
  series: Series;
  time: Micros;
  value?: number;
  distribution?: Distribution;
  step?: number;
  start?: Micros;
  lineage?: SampleLineage;
  exemplars?: Omit<Exemplar, "series">[];
  /** When it reached Cupel. It tells apart points that look alike. */
  arrival?: Micros;
}

/** Wraps `encode` so that it runs once for each series object. */
export function oncePerSeries<Encoded>(encode: (series: Series) => Encoded): (series: Series) => Encoded {
  const known = new WeakMap<Series, Encoded>();
  return (series) => {
    if (!known.has(series)) known.set(series, encode(series));
    return known.get(series)!;
  };
}

/** The samples, distributions and stale markers of a batch, in the order in which they came. */
export function pointsOf({ samples, items, receivedAt }: Batch): Point[] {
  const parsed = new Map<SeriesKey, Series>();
  const seriesOf = (key: SeriesKey): Series => {
    if (!parsed.has(key)) parsed.set(key, parseSeriesKey(key));
    return parsed.get(key)!;
  };
  const byIndex: Series[] = [];
  const points: Point[] = [];
  for (let row = 0; row < samples.length; row++) {
    const series = (byIndex[samples.series[row]] ??= seriesOf(samples.keyAt(row)));
    const { step, start, lineage } = samples.detailsAt(row);
    const arrival = receivedAt + samples.orders[row];
    points.push({
      series,
      time: samples.times[row],
      value: samples.values[row],
      step,
      start,
      lineage,
      arrival,
    });
  }
  for (const { series, time, start, lineage, order, ...distribution } of items.distributions) {
    points.push({
      series: seriesOf(series),
      time,
      start,
      lineage,
      distribution,
      arrival: receivedAt + order,
    });
  }
  if (items.exemplars.length > 0) {
    const latest = new Map(points.map((point) => [point.series, point]));
    for (const { series, time, value, labels } of items.exemplars) {
      const point = latest.get(seriesOf(series));
      if (point !== undefined) (point.exemplars ??= []).push({ time, value, labels });
    }
  }
  for (const { series, time, order } of items.staleMarkers) {
    points.push({ series: seriesOf(series), time, arrival: receivedAt + order });
  }
  return points.sort((one, other) => one.arrival! - other.arrival!);
}
