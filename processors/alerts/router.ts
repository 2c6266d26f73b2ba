// Takes a tenant's samples to the rules that watch them. This is the hot path: no object is made for a sample.
import type { Sample } from "../../analysis/alerts/detector.js";
import type { Experiments } from "../../analysis/alerts/history.js";
import { totalSeriesOf } from "../../analysis/alerts/increases.js";
import { lineageOf } from "../../analysis/streams/streams.js";
import { ByteCache } from "../../platform/bytes/byte-cache.js";
import { NO_STEP, type Batch } from "../../platform/log/batch.js";
import { keyText } from "../../platform/log/encoded-key.js";
import type { KeyList } from "../../platform/log/key-list.js";
import { KnownSections } from "../../platform/log/known-sections.js";
import { parseSeriesKey } from "../../schemas/metrics/series.js";
import type { Micros } from "../../schemas/common/time.js";
import type { PlacedBatch } from "./feed.js";
import type { RunningRule } from "./running-rule.js";
import { Survey, type SeriesList } from "./survey.js";
import { WatchedMetric, type WatchedSeries } from "./watched.js";

const CACHE_BYTES = 256 * 1024 * 1024;
const ROW_SPAN = 2 ** 24;

interface Part extends PlacedBatch {
  survey: Survey;
}

/** The rows that some rule needs. Each is its part's index and its row in one number. */
class NeededRows {
  readonly rows: number[] = [];
  readonly times: Micros[] = [];
  readonly arrivals: Micros[] = [];

  add({ samples, receivedAt }: Batch, index: number, needed: Uint8Array): void {
    const { length, series } = samples;
    for (let row = 0; row < length; row++) {
      if (needed[series[row]] === 0) continue;
      const place = this.rows.length;
      this.rows[place] = index * ROW_SPAN + row;
      this.times[place] = samples.times[row];
      this.arrivals[place] = receivedAt + samples.orders[row];
    }
  }

  /** In order of time and arrival. */
  sorted(): number[] {
    const { rows, times, arrivals } = this;
    const order = (left: number, right: number): number =>
      times[left] - times[right] || arrivals[left] - arrivals[right];
    let place = 1;
    while (place < rows.length && order(place - 1, place) <= 0) place++;
    if (place >= rows.length) return rows;
    return rows
      .map((_, place) => place)
      .sort(order)
      .map((place) => rows[place]);
  }
}

export class Router {
  /** Every sample of a watched metric so far arrived before this. */
  arrivedBefore: Micros = 0;
  readonly #metrics = new Map<string, WatchedMetric>();
  readonly #series = new ByteCache<WatchedSeries | null>(CACHE_BYTES);
  readonly #sections = new KnownSections<WatchedSeries | null>(1_000_000);
  readonly #sample: Sample = { time: NaN, arrival: NaN, value: NaN, step: NaN, total: undefined };

  constructor(rules: RunningRule[]) {
    for (const rule of rules) {
      const name = rule.evaluator.rule.metric!;
      if (!this.#metrics.has(name)) this.#metrics.set(name, new WatchedMetric());
      const { rules: ofMetric, index } = this.#metrics.get(name)!;
      index.add(ofMetric.push(rule) - 1, rule.evaluator.rule.tags);
    }
  }

  /** Tells whether any sample was of a watched metric. */
  route(batches: PlacedBatch[], experiments: Experiments): boolean {
    if (this.#metrics.size === 0) return false;
    const surveys = new Map<SeriesList, Survey>();
    const parts = batches.flatMap((placed): Part[] => {
      const series = this.#seriesIfReadable(placed.batch.samples.keys);
      if (series === undefined) return [];
      const survey = surveys.get(series) ?? new Survey(series);
      surveys.set(series, survey);
      survey.add(placed.batch);
      return [{ ...placed, survey }];
    });
    const inRound: WatchedMetric[] = [];
    for (const survey of surveys.values()) survey.tellMetrics(inRound);
    if (inRound.length === 0) return false;
    if (inRound.filter((metric) => metric.wakeRules()).length > 0) {
      const needed = new NeededRows();
      parts.forEach(({ batch, survey }, index) => needed.add(batch, index, survey.needed(experiments)));
      for (const row of needed.sorted()) this.#observe(parts[Math.floor(row / ROW_SPAN)], row % ROW_SPAN);
    }
    for (const survey of surveys.values()) {
      survey.tellSeries();
      this.arrivedBefore = Math.max(this.arrivedBefore, survey.lastArrival + 1);
    }
    return true;
  }

  #observe({ batch: { samples, receivedAt }, survey, partition, offset }: Part, row: number): void {
    const watched = survey.series[samples.series[row]]!;
    const { rules, awake } = watched.metric;
    const sample = this.#sample;
    sample.time = samples.times[row];
    sample.arrival = receivedAt + samples.orders[row];
    sample.value = samples.values[row];
    sample.step = samples.steps?.[row] ?? NO_STEP;
    sample.total = watched.total && {
      series: watched.total,
      scope: watched.scope,
      lineage: lineageOf(samples.lineages[row]),
      start: samples.starts?.[row] ?? 0,
    };
    for (const match of watched.matches!) {
      const { evaluator, judgesFrom, recalledBefore } = rules[match.place];
      if (!awake[match.place] || offset < judgesFrom[partition]) continue;
      if (match.group.isDropped) match.group = evaluator.groupOf(match.tags)!;
      if (evaluator.method.mayBreach !== undefined) evaluator.skipped(match.group, watched.newest);
      evaluator.observe(match.group, sample, sample.arrival < recalledBefore);
    }
  }

  /** A batch whose keys cannot be read is in the dead letters already. */
  #seriesIfReadable(keys: KeyList): SeriesList | undefined {
    try {
      return this.#seriesOf(keys);
    } catch {
      return undefined;
    }
  }

  #seriesOf({ framed, added }: KeyList): SeriesList {
    const series = this.#sections.findAll(0, framed, (view, start, end) => this.#find(view, start, end));
    if (added.length === 0) return series;
    return [...series, ...added.map(({ view, start, end }) => this.#find(view, start, end))];
  }

  #find(view: DataView, start: number, end: number): WatchedSeries | null {
    const known = this.#series.get(0, view, start, end);
    if (known !== undefined) return known;
    const parsed = parseSeriesKey(keyText(view, start, end));
    const metric = this.#metrics.get(parsed.name);
    const series =
      metric === undefined
        ? null
        : {
            metric,
            tags: parsed.tags,
            total: totalSeriesOf(parsed),
            scope: parsed.scope ?? "",
            newest: -Infinity,
            matches: undefined,
            matchedAsOf: undefined,
            isNeeded: false,
            neededAsOf: undefined,
          };
    this.#series.set(0, view, start, end, series, series === null ? 0 : 4 * (end - start));
    return series;
  }
}
