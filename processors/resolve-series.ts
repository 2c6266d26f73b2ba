import { seriesTable } from "../platform/store/tables.js";
import { parseSeriesKey } from "../schemas/series.js";
import type { SeriesEntry } from "./series-cache.js";
import type { Stage } from "./work.js";

export const resolveSeries: Stage = {
  name: "resolve_series",
  description: "Gives each series its id, and writes the name and tags of new ones.",
  run(work) {
    // `linked` tells queries whether a series has any lineage ids, so that most can skip looking for them.
    const unstored = new Map<SeriesEntry, number>();
    const need = (entry: SeriesEntry, linked: number): void => {
      if (entry.stored < linked) unstored.set(entry, Math.max(linked, unstored.get(entry) ?? 0));
    };

    for (const batch of work.batches) {
      const { samples, items } = batch;
      const resolve = work.surroundings.seriesCache.resolver(batch.tenant);
      const entries = samples.keys.map((key) => resolve(key));
      work.series.set(batch, entries);
      for (const entry of entries) need(entry, 0);
      samples.lineages.forEach((lineage, row) => lineage !== null && need(entries[samples.series[row]], 1));
      for (const point of items.distributions)
        need(resolve(point.series), point.lineage === undefined ? 0 : 1);
      for (const point of [...items.staleMarkers, ...items.exemplars]) need(resolve(point.series), 0);
    }

    for (const [entry, linked] of unstored) {
      const { name, kind, unit, tags } = parseSeriesKey(entry.key);
      work.addRow(seriesTable, {
        tenant: entry.metric.tenant,
        name,
        series: entry.id,
        kind,
        unit,
        tags,
        linked,
      });
    }
    work.afterCommit.push(() => {
      for (const [entry, linked] of unstored) entry.stored = Math.max(entry.stored, linked);
    });
  },
};
