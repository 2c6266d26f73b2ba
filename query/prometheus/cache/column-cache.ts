// Keeps the samples of gauges and remote write between queries, so that a dashboard scans the store only once.
import type { Commit } from "../../../platform/flow/progress.js";
import type { Platform } from "../../../platform/platform.js";
import { MILLISECOND } from "../../../schemas/common/time.js";
import type { PackedSeries, SelectRequest } from "../engine/index.js";
import type { Match } from "../source/matching.js";
import type { Reading } from "../source/reading.js";
import { countSamples, readInBatches } from "../source/scans.js";
import { Column } from "./column.js";
import { MetricColumns } from "./metric-columns.js";

const IDLE_MILLIS = 15 * 60_000;
/** A dashboard's window moves on and leaves samples and series behind, so a metric begins afresh now and then. */
const LIFE_MILLIS = 60 * 60_000;
/** A range that ends no longer ago than this, or than its own length, is read to the present and then kept up. */
const RECENT_MILLIS = 60 * 60_000;
/** One load may fill half of the cache at eight bytes a sample. */
const CACHE_BYTES_PER_SAMPLE = 16;
/** An instant selector that would show under one sample in eight of more than these is thinned by the store. */
const SPARSE_FROM_SAMPLES = 4_000_000;

/** A series whose column does not reach the end of the request. `column` is a copy, which no commit touches. */
interface Lack {
  match: Match;
  owner: MetricColumns;
  column: Column;
}

const keyOf = (tenant: string, name: string): string => `${tenant}\n${name}`;

/** Only for a process that sees every commit. */
export class ColumnCache {
  /** The least recently used come first. */
  readonly #metrics = new Map<string, MetricColumns>();

  constructor(
    private readonly platform: Platform,
    private readonly maxBytes: number,
  ) {
    platform.progress.on("commit", (commit) => this.#follow(commit));
    platform.progress.on("deleted", () => this.#metrics.clear());
  }

  /** The samples of each match that has any, or `undefined` if there are too many to keep. */
  async read(reading: Reading, matches: Match[]): Promise<Map<Match, PackedSeries> | undefined> {
    const { tenant, request } = reading;
    const names = new Set(matches.map(({ metric }) => metric.name));
    const owners = new Map([...names].map((name) => [name, this.#use(keyOf(tenant, name))]));
    const found = new Map<Match, PackedSeries>();
    const show = (match: Match, column: Column): void => {
      const excerpt = column.excerpt(match.labels, request.start, request.end);
      if (excerpt !== undefined) found.set(match, excerpt);
    };

    const lacks: Lack[] = [];
    for (const match of matches) {
      const owner = owners.get(match.metric.name)!;
      const column = owner.find(match.id, request.start);
      if (column !== undefined && column.until > request.end) show(match, column);
      else lacks.push({ match, owner, column: column?.copy() ?? new Column(request.start) });
    }
    if (lacks.length === 0) return found;

    // A load that is under way often brings what is lacking.
    const underWay = lacks.find(({ owner }) => owner.loading !== undefined)?.owner.loading;
    if (underWay !== undefined) return underWay.done.then(() => this.read(reading, matches));
    return (await this.#load(reading, lacks, show)) ? found : undefined;
  }

  async #load(
    reading: Reading,
    lacks: Lack[],
    show: (match: Match, column: Column) => void,
  ): Promise<boolean> {
    const owners = new Set(lacks.map(({ owner }) => owner));
    let finish!: () => void;
    const done = new Promise<void>((resolve) => (finish = resolve));
    for (const owner of owners) owner.loading = { done, changes: [] };
    try {
      if (!(await this.#fill(reading, lacks))) return false;
      for (const { match, owner, column } of lacks) {
        show(match, column);
        owner.keep(match.id, column);
      }
      for (const owner of owners) for (const change of owner.loading!.changes) owner.apply(change);
      this.#shrink();
      return true;
    } finally {
      for (const owner of owners) owner.loading = undefined;
      finish();
    }
  }

  async #fill(reading: Reading, lacks: Lack[]): Promise<boolean> {
    const { request } = reading;
    const age = this.platform.clock.now() / MILLISECOND - request.end;
    const end = age <= Math.max(RECENT_MILLIS, request.end - request.start) ? Infinity : request.end;
    const start = lacks.reduce((least, { column }) => Math.min(least, column.until), Infinity);
    const matches = lacks.map(({ match }) => match);
    const samples = await countSamples(reading, matches, { start, end });
    if (!this.#suits(request, samples, lacks.length)) return false;

    // Two names can show one series.
    const waiting = new Map<bigint, Column[]>();
    for (const { match, column } of lacks) waiting.set(match.id, [...(waiting.get(match.id) ?? []), column]);
    for await (const runs of readInBatches(reading, matches, { start, end }, samples)) {
      for (const run of runs) for (const column of waiting.get(run.series) ?? []) column.extend(end + 1, run);
    }
    for (const { column } of lacks) column.extend(end + 1);
    return true;
  }

  #suits({ hints, maxSamples }: SelectRequest, samples: number, series: number): boolean {
    const shown = hints.selector === "instant" ? series * hints.windowEnds.count : Infinity;
    const most = Math.min(maxSamples, this.maxBytes / CACHE_BYTES_PER_SAMPLE);
    return samples <= most && samples <= Math.max(SPARSE_FROM_SAMPLES, 8 * shown);
  }

  #use(key: string): MetricColumns {
    const owner = this.#metrics.get(key) ?? new MetricColumns();
    owner.usedAt = Date.now();
    this.#metrics.delete(key);
    this.#metrics.set(key, owner);
    return owner;
  }

  #follow({ metrics }: Commit): void {
    for (const change of metrics) {
      const owner = this.#metrics.get(keyOf(change.tenant, change.name));
      owner?.apply(change);
      owner?.loading?.changes.push(change);
    }
    this.#shrink();
  }

  #shrink(): void {
    const now = Date.now();
    let bytes = 0;
    for (const owner of this.#metrics.values()) bytes += owner.bytes;
    for (const [key, owner] of this.#metrics) {
      const isFresh = now - owner.usedAt < IDLE_MILLIS && now - owner.madeAt < LIFE_MILLIS;
      if (isFresh && bytes <= this.maxBytes) continue;
      bytes -= owner.bytes;
      this.#metrics.delete(key);
    }
  }
}
