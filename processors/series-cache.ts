import { hash } from "node:crypto";
import { parseSeriesKey, type SeriesKey } from "../schemas/series.js";

/** Past this, the cache starts again. That costs only the rewriting of some series rows. */
const MAX_BYTES = 768 * 1024 * 1024;
const ENTRY_OVERHEAD_BYTES = 200;

/** What all the series of one name share. */
export interface MetricEntry {
  tenant: string;
  name: string;
}

export interface SeriesEntry {
  key: SeriesKey;
  id: bigint;
  /** The id, rounded. Sorting by it is much faster than by a bigint. */
  roughId: number;
  metric: MetricEntry;
  experimentId: string;
  runId: string;
  /** The highest `linked` that the store is known to have for this series, or -1 if it may have no row. */
  stored: number;
  /** Scratch space for sorting: the series' place in the range at hand, or -1. */
  slot: number;
}

/** A series' id is a hash of its tenant and key, so every processor gives it the same one without asking. */
export function seriesId(tenant: string, key: SeriesKey): bigint {
  return BigInt(`0x${hash("sha256", `${tenant}\n${key}`).slice(0, 16)}`);
}

interface TenantSeries {
  series: Map<SeriesKey, SeriesEntry>;
  metrics: Map<string, MetricEntry>;
}

/** Remembers ids, and which series are in the store already. */
export class SeriesCache {
  #tenants = new Map<string, TenantSeries>();
  #bytes = 0;

  /** A function that finds or makes the entry for a key of this tenant. */
  resolver(tenant: string): (key: SeriesKey) => SeriesEntry {
    if (this.#bytes > MAX_BYTES) this.clear();
    if (!this.#tenants.has(tenant)) this.#tenants.set(tenant, { series: new Map(), metrics: new Map() });
    const known = this.#tenants.get(tenant)!;
    return (key) => known.series.get(key) ?? this.#add(tenant, known, key);
  }

  clear(): void {
    this.#tenants = new Map();
    this.#bytes = 0;
  }

  #add(tenant: string, known: TenantSeries, slice: SeriesKey): SeriesEntry {
    // A key is a slice of its record's text, and would keep all of that alive. A copy does not.
    const key = Buffer.from(slice).toString();
    const { name, tags } = parseSeriesKey(key);
    if (!known.metrics.has(name)) known.metrics.set(name, { tenant, name });
    const id = seriesId(tenant, key);
    const entry: SeriesEntry = {
      key,
      id,
      roughId: Number(id),
      metric: known.metrics.get(name)!,
      experimentId: tags.get("experiment_id") ?? "",
      runId: tags.get("run_id") ?? "",
      stored: -1,
      slot: -1,
    };
    known.series.set(key, entry);
    this.#bytes += key.length + ENTRY_OVERHEAD_BYTES;
    return entry;
  }
}
