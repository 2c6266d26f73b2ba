import type { Batch } from "../../platform/log/batch.js";
import {
  descriptionsTable,
  distributionsTable,
  exemplarsTable,
  staleMarkersTable,
} from "../../platform/store/tables.js";
import type { Ordered } from "../../schemas/log/records.js";
import type { SeriesKey } from "../../schemas/metrics/series.js";
import type { Micros } from "../../schemas/common/time.js";
import { lineageCells, type Pass, type Work } from "../work.js";

interface PointCells {
  tenant: string;
  name: string;
  series: bigint;
  time: Micros;
  arrival: Micros;
}

function storeBatch(work: Work, { tenant, receivedAt, items }: Batch): void {
  const known = work.surroundings.seriesCache.of(tenant);
  const cellsOf = ({ series, time, order }: Ordered<{ series: SeriesKey; time: Micros }>): PointCells => {
    const { metric, id } = known.findKey(series);
    return { tenant, name: metric.name, series: id, time, arrival: receivedAt + order };
  };

  for (const point of items.distributions) {
    const { start, count, bounds, counts, quantiles = [], exponential } = point;
    work.addRow(distributionsTable, {
      ...cellsOf(point),
      ...lineageCells(point.lineage),
      start,
      scope: known.findKey(point.series).scope,
      count,
      // NaN stands for a figure that was not sent.
      sum: Number(point.sum),
      min: Number(point.min),
      max: Number(point.max),
      bounds,
      counts,
      quantile_levels: quantiles.map(([level]) => level),
      quantile_values: quantiles.map(([, value]) => Number(value)),
      exponential: exponential === undefined ? "" : JSON.stringify(exponential),
    });
  }
  for (const marker of items.staleMarkers) work.addRow(staleMarkersTable, cellsOf(marker));
  for (const exemplar of items.exemplars) {
    const labels = new Map(Object.entries(exemplar.labels));
    work.addRow(exemplarsTable, { ...cellsOf(exemplar), value: Number(exemplar.value), labels });
  }
  for (const { name, help, unit, type = "", order } of items.descriptions) {
    work.addRow(descriptionsTable, { tenant, name, arrival: receivedAt + order, help, unit, type });
  }
}

export const storeOtherPoints: Pass = {
  name: "store_other_points",
  description: "Writes bucketed histograms, summaries, stale markers, exemplars and metric descriptions.",
  run(work) {
    for (const batch of work.batches) storeBatch(work, batch);
  },
};
