import type { Batch } from "../../platform/log/batch.js";
import type { KeyList } from "../../platform/log/key-list.js";
import { seriesTable } from "../../platform/store/tables.js";
import { parseSeriesKey, type SeriesKey } from "../../schemas/metrics/series.js";
import type { SeriesEntry, TenantSeries } from "./series-cache.js";
import type { Pass, Work } from "../work.js";

let lastRange = 0;

/** Lists a range's series, and notes those whose rows the store still lacks. */
class Resolver {
  readonly unstored = new Map<SeriesEntry, { key: SeriesKey; linked: number }>();
  readonly #range = ++lastRange;
  /** Batches that list the same series share their slots. */
  readonly #slotsOfLists = new Map<SeriesEntry[], Uint32Array>();

  constructor(private readonly work: Work) {}

  resolve(batch: Batch): void {
    const { samples, items } = batch;
    const known = this.work.surroundings.seriesCache.of(batch.tenant);
    const slots = this.#slotsOf(samples.keys, known);
    this.work.slots.set(batch, slots);

    // `linked` tells queries whether a series has any lineage ids, so that most can skip looking for them.
    samples.lineages.forEach((lineage, row) => {
      const entry = this.work.series[slots[samples.series[row]]];
      if (lineage !== null && entry.stored < 1) this.#need(entry, entry.key ?? samples.keyAt(row), 1);
    });
    for (const { series, lineage } of items.distributions)
      this.#need(known.findKey(series), series, lineage ? 1 : 0);
    for (const { series } of [...items.staleMarkers, ...items.exemplars])
      this.#need(known.findKey(series), series, 0);
  }

  #slotsOf(keys: KeyList, known: TenantSeries): Uint32Array {
    const framed = known.findAll(keys.framed);
    const entries =
      keys.added.length === 0
        ? framed
        : [...framed, ...keys.added.map(({ view, start, end }) => known.find(view, start, end))];
    let slots = this.#slotsOfLists.get(entries);
    if (slots !== undefined) return slots;
    slots = new Uint32Array(entries.length);
    for (let index = 0; index < entries.length; index++) slots[index] = this.#slotOf(entries[index]);
    this.#slotsOfLists.set(entries, slots);
    return slots;
  }

  #slotOf(entry: SeriesEntry): number {
    if (entry.range === this.#range) return entry.slot;
    entry.range = this.#range;
    entry.slot = this.work.series.push(entry) - 1;
    if (entry.key !== undefined) this.#need(entry, entry.key, 0);
    return entry.slot;
  }

  #need(entry: SeriesEntry, key: SeriesKey, linked: number): void {
    if (linked > Math.max(entry.stored, this.unstored.get(entry)?.linked ?? -1))
      this.unstored.set(entry, { key, linked });
  }
}

export const resolveSeries: Pass = {
  name: "resolve_series",
  description: "Gives each series its id, and writes the name and tags of new ones.",
  run(work) {
    const resolver = new Resolver(work);
    for (const batch of work.batches) resolver.resolve(batch);

    for (const [entry, { key, linked }] of resolver.unstored) {
      const { kind, unit, tags } = parseSeriesKey(key);
      const { tenant, name } = entry.metric;
      work.addRow(seriesTable, { tenant, name, series: entry.id, kind, unit, tags, linked });
      work.writtenSeries.set(entry, linked);
    }
  },
};
