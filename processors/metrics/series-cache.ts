import { ByteCache } from "../../platform/bytes/byte-cache.js";
import { seriesId } from "../../platform/log/digests.js";
import { EncodedKey, keyText } from "../../platform/log/encoded-key.js";
import type { KeySection } from "../../platform/log/key-list.js";
import { KnownSections } from "../../platform/log/known-sections.js";
import { parseSeriesKey, type SeriesKey } from "../../schemas/metrics/series.js";

/** What all the series of one name share. */
export interface MetricEntry {
  tenant: string;
  name: string;
}

export interface SeriesEntry {
  id: bigint;
  /** The id's first 30 bits. Sorting by them is much faster than by a bigint. */
  roughId: number;
  metric: MetricEntry;
  experimentId: string;
  runId: string;
  /** Of a cumulative series, which has an entry for each of its scopes. Empty for any other. */
  scope: string;
  /** Whether a second sample with the same time and value is a repeat of the first. */
  mayRepeat: boolean;
  /** If it may repeat: no stored sample is later than this. NaN until the store has been asked. */
  storedUntil: number;
  /** The highest `linked` that the store is known to have for this series, or -1 if it may have no row. */
  stored: number;
  /** Until the store has a row. Asking a frame for one key would spell out all of its keys. */
  key: SeriesKey | undefined;
  /** The last range that had samples of this series, and the series' place in that range's list. */
  range: number;
  slot: number;
}

/** Past this many tenants and names, the cache starts again. That costs only the rewriting of some series rows. */
const MAX_NAMES = 1_000_000;

/** One tenant's part of the cache. */
export class TenantSeries {
  readonly #metrics = new Map<string, MetricEntry>();

  constructor(
    private readonly tenant: string,
    private readonly scope: number,
    private readonly entries: ByteCache<SeriesEntry>,
    private readonly sections: KnownSections<SeriesEntry>,
    private readonly onNewName: () => void,
  ) {}

  /** For the encoded key between `start` and `end`. */
  find(view: DataView, start: number, end: number): SeriesEntry {
    return this.entries.get(this.scope, view, start, end) ?? this.#add(view, start, end);
  }

  /** For each key of a frame. */
  findAll(section: KeySection): SeriesEntry[] {
    return this.sections.findAll(this.scope, section, (view, start, end) => this.find(view, start, end));
  }

  findKey(key: SeriesKey): SeriesEntry {
    const { view, start, end } = EncodedKey.of(key);
    return this.find(view, start, end);
  }

  #metricNamed(name: string): MetricEntry {
    let metric = this.#metrics.get(name);
    if (metric === undefined) {
      metric = { tenant: this.tenant, name };
      this.#metrics.set(name, metric);
      this.onNewName();
    }
    return metric;
  }

  #add(view: DataView, start: number, end: number): SeriesEntry {
    const key = keyText(view, start, end);
    const { name, kind, tags, scope = "" } = parseSeriesKey(key);
    const id = seriesId(this.tenant, key);
    const entry: SeriesEntry = {
      id,
      roughId: Number(id >> 34n),
      metric: this.#metricNamed(name),
      experimentId: tags.get("experiment_id") ?? "",
      runId: tags.get("run_id") ?? "",
      scope,
      mayRepeat: kind === "untyped",
      storedUntil: NaN,
      stored: -1,
      key,
      range: 0,
      slot: 0,
    };
    this.entries.set(
      this.scope,
      view,
      start,
      end,
      entry,
      entry.experimentId.length + entry.runId.length + scope.length,
    );
    return entry;
  }
}

/** Remembers ids, and which series are in the store already. */
export class SeriesCache {
  readonly #entries = new ByteCache<SeriesEntry>();
  readonly #sections = new KnownSections<SeriesEntry>(2_000_000);
  readonly #tenants = new Map<string, TenantSeries>();
  #names = 0;
  #lastScope = 0;
  #version = 0;

  of(tenant: string): TenantSeries {
    if (this.#names > MAX_NAMES) this.clear();
    let series = this.#tenants.get(tenant);
    if (series === undefined) {
      series = new TenantSeries(
        tenant,
        ++this.#lastScope,
        this.#entries,
        this.#sections,
        () => this.#names++,
      );
      this.#tenants.set(tenant, series);
    }
    return series;
  }

  /** Starts again if `version` has risen. */
  renewFor(version = 0): void {
    if (version > this.#version) this.clear();
    this.#version = Math.max(version, this.#version);
  }

  clear(): void {
    this.#entries.clear();
    this.#sections.clear();
    this.#tenants.clear();
    this.#names = 0;
  }
}
