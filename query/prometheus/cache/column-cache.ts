// Keeps the samples of gauges, remote write and cumulative sums between queries, so that a dashboard scans the store only once.
import { groupBy } from "../../../analysis/collections.js";
import type { Commit } from "../../../platform/flow/progress.js";
import type { Platform } from "../../../platform/platform.js";
import { MILLISECOND } from "../../../schemas/common/time.js";
import type { SelectRequest } from "../engine/index.js";
import type { Match } from "../source/matching.js";
import type { Reading } from "../source/reading.js";
import { countSamples, inBatches } from "../source/scans.js";
import type { Form, KeptSeries } from "./forms.js";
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
interface Lack<Loaded, Shown> {
  match: Match;
  owner: MetricColumns;
  column: KeptSeries<Loaded, Shown>;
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

  /** What each match has for the request, if anything. Gives `undefined` if there is too much to keep. */
  async read<Loaded, Shown>(
    reading: Reading,
    matches: Match[],
    form: Form<Loaded, Shown>,
  ): Promise<Map<Match, Shown> | undefined> {
    const span = form.spanOf(reading.request);
    const names = new Set(matches.map(({ metric }) => metric.name));
    const owners = new Map([...names].map((name) => [name, this.#use(keyOf(reading.tenant, name))]));
    const found = new Map<Match, Shown>();
    const show = (match: Match, column: KeptSeries<Loaded, Shown>): void => {
      const shown = column.show(match, span);
      if (shown !== undefined) found.set(match, shown);
    };

    const lacks: Lack<Loaded, Shown>[] = [];
    for (const match of matches) {
      const owner = owners.get(match.metric.name)!;
      // A series' id tells its kind, so it is always kept in the same form.
      const column = owner.find(match.id, span.start) as KeptSeries<Loaded, Shown> | undefined;
      if (column !== undefined && column.until > span.end) show(match, column);
      else lacks.push({ match, owner, column: column?.copy() ?? form.begin(span.start) });
    }
    if (lacks.length === 0) return found;

    // A load that is under way often brings what is lacking.
    const underWay = lacks.find(({ owner }) => owner.loading !== undefined)?.owner.loading;
    if (underWay !== undefined) return underWay.done.then(() => this.read(reading, matches, form));
    return this.#loading(new Set(lacks.map(({ owner }) => owner)), async () => {
      if (!(await this.#fill(reading, lacks, form))) return undefined;
      for (const { match, owner, column } of lacks) {
        show(match, column);
        owner.keep(match.id, column);
      }
      return found;
    });
  }

  /** Applies once more what was committed during `load`, since its reads may have missed it. */
  async #loading<Result>(owners: Set<MetricColumns>, load: () => Promise<Result>): Promise<Result> {
    let finish!: () => void;
    const done = new Promise<void>((resolve) => (finish = resolve));
    for (const owner of owners) owner.loading = { done, changes: [] };
    try {
      return await load();
    } finally {
      for (const owner of owners) {
        for (const change of owner.loading!.changes) owner.apply(change);
        owner.loading = undefined;
      }
      this.#shrink();
      finish();
    }
  }

  async #fill<Loaded, Shown>(
    reading: Reading,
    lacks: Lack<Loaded, Shown>[],
    form: Form<Loaded, Shown>,
  ): Promise<boolean> {
    const asked = form.spanOf(reading.request);
    const age = this.platform.clock.now() / MILLISECOND - asked.end;
    const span = {
      start: lacks.reduce((least, { column }) => Math.min(least, column.until), Infinity),
      end: age <= Math.max(RECENT_MILLIS, asked.end - asked.start) ? Infinity : asked.end,
    };
    const matches = lacks.map(({ match }) => match);
    const samples = await countSamples(reading, matches, span);
    if (!this.#suits(reading.request, samples, lacks.length)) return false;

    const bySeries = groupBy(lacks, ({ match }) => match.id);
    for (const from of inBatches(reading.tenant, matches, span, samples)) {
      for (const [id, loaded] of await form.load(reading, from))
        for (const { column } of bySeries.get(id) ?? []) column.extend(span.end + 1, loaded);
    }
    for (const { column } of lacks) column.extend(span.end + 1);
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
