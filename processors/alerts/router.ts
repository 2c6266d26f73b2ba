// Takes a tenant's samples to the rules that watch them. This is the hot path: no object is made for a sample.
import { hash } from "node:crypto";
import { LRUCache } from "lru-cache";
import type { Sample } from "../../analysis/alerts/detector.js";
import type { Experiments } from "../../analysis/alerts/history.js";
import type { Group } from "../../analysis/alerts/lifecycle.js";
import { ByteCache } from "../../platform/byte-cache.js";
import { NO_STEP } from "../../platform/log/batch.js";
import { keyEnd, keyText } from "../../platform/log/encoded-key.js";
import { expandSection, type KeyList, type KeySection } from "../../platform/log/key-list.js";
import { parseSeriesKey, type Tags } from "../../schemas/series.js";
import type { Micros } from "../../schemas/time.js";
import type { PlacedBatch } from "./feed.js";
import type { RunningRule } from "./running-rule.js";
import { TagIndex } from "./tag-index.js";

const CACHE_BYTES = 256 * 1024 * 1024;
const ROW_SPAN = 2 ** 24;

/** The rules on one metric, and what the round at hand holds of it. */
class WatchedMetric {
  readonly rules: RunningRule[] = [];
  readonly index = new TagIndex();
  isInRound = false;
  least = Infinity;
  greatest = -Infinity;
  hasNonFinite = false;
  /** For each rule, whether it needs to see this round's samples. Empty if none does. */
  awake: boolean[] = [];

  /** A threshold that no value of the round can cross, and that has no alert to resolve, sleeps. */
  wakeRules(): boolean {
    const awake = this.rules.map(
      ({ evaluator }) =>
        evaluator.hasOpenAlerts ||
        (evaluator.method.mayBreach?.(this.least, this.greatest, this.hasNonFinite) ?? true),
    );
    this.awake = awake.includes(true) ? awake : [];
    this.isInRound = this.hasNonFinite = false;
    this.least = Infinity;
    this.greatest = -Infinity;
    return this.awake.length > 0;
  }
}

interface Match {
  /** The rule's place in its metric's list. */
  place: number;
  group: Group;
  /** Those of the series, with its experiment's condition. */
  tags: Tags;
}

interface WatchedSeries {
  metric: WatchedMetric;
  tags: Tags;
  /** The time of its latest sample in earlier rounds. */
  newest: Micros;
  /** Worked out when a rule first needs a sample of it, and again once an experiment has changed. */
  matches?: Match[];
  matchedAsOf?: Experiments;
  /** Whether a rule that matches it is awake, as of the round that had this list of them. */
  isNeeded: boolean;
  neededAsOf?: boolean[];
}

/** A batch, and for each of its keys the series, or `null` if no rule watches the metric. */
interface Part extends PlacedBatch {
  series: (WatchedSeries | null)[];
}

function findMatches({ metric, tags: own }: WatchedSeries, experiments: Experiments): Match[] {
  if (experiments.isHidden(own)) return [];
  const tags = experiments.withCondition(own);
  const matches: Match[] = [];
  for (const place of metric.index.candidates(tags)) {
    const group = metric.rules[place].evaluator.groupOf(tags);
    if (group !== undefined) matches.push({ place, group, tags });
  }
  return matches;
}

function matchesOf(series: WatchedSeries, experiments: Experiments): Match[] {
  if (series.matchedAsOf !== experiments) {
    series.matchedAsOf = experiments;
    series.matches = findMatches(series, experiments);
  }
  return series.matches!;
}

function isNeeded(series: WatchedSeries | null, experiments: Experiments): boolean {
  if (series === null) return false;
  const { awake } = series.metric;
  if (series.neededAsOf !== awake) {
    series.neededAsOf = awake;
    series.isNeeded = awake.length > 0 && matchesOf(series, experiments).some(({ place }) => awake[place]);
  }
  return series.isNeeded;
}

/** The rows that some rule needs, in order of time and arrival. Each is its part's index and its row in one number. */
function neededRows(parts: Part[], experiments: Experiments): number[] {
  const rows: number[] = [];
  const times: Micros[] = [];
  const arrivals: Micros[] = [];
  parts.forEach(({ batch: { samples, receivedAt }, series }, index) => {
    for (let row = 0; row < samples.length; row++) {
      if (!isNeeded(series[samples.series[row]], experiments)) continue;
      rows.push(index * ROW_SPAN + row);
      times.push(samples.times[row]);
      arrivals.push(receivedAt + samples.orders[row]);
    }
  });
  const order = (left: number, right: number): number =>
    times[left] - times[right] || arrivals[left] - arrivals[right];
  if (rows.every((_, place) => place === 0 || order(place - 1, place) <= 0)) return rows;
  return rows
    .map((_, place) => place)
    .sort(order)
    .map((place) => rows[place]);
}

export class Router {
  /** Every sample of a watched metric so far arrived before this. */
  arrivedBefore: Micros = 0;
  readonly #metrics = new Map<string, WatchedMetric>();
  readonly #series = new ByteCache<WatchedSeries | null>(CACHE_BYTES);
  readonly #sections = new LRUCache<string, Part["series"]>({
    maxSize: 1_000_000,
    sizeCalculation: (series) => series.length + 1,
  });
  readonly #sample: Sample = { time: NaN, arrival: NaN, value: NaN, step: NaN };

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
    const parts = batches.map((placed) => ({ ...placed, series: this.#seriesOf(placed.batch.samples.keys) }));
    const inRound: WatchedMetric[] = [];
    for (const part of parts) this.#survey(part, inRound);
    if (inRound.length === 0) return false;
    if (inRound.filter((metric) => metric.wakeRules()).length > 0) {
      for (const row of neededRows(parts, experiments))
        this.#observe(parts[Math.floor(row / ROW_SPAN)], row % ROW_SPAN);
    }
    for (const part of parts) this.#noteTimes(part);
    return true;
  }

  #survey({ batch: { samples }, series }: Part, inRound: WatchedMetric[]): void {
    for (let row = 0; row < samples.length; row++) {
      const metric = series[samples.series[row]]?.metric;
      if (metric === undefined) continue;
      if (!metric.isInRound) inRound.push(metric);
      metric.isInRound = true;
      const value = samples.values[row];
      if (value < metric.least) metric.least = value;
      if (value > metric.greatest) metric.greatest = value;
      if (!Number.isFinite(value)) metric.hasNonFinite = true;
    }
  }

  #noteTimes({ batch: { samples, receivedAt }, series }: Part): void {
    let lastOrder = -Infinity;
    for (let row = 0; row < samples.length; row++) {
      const watched = series[samples.series[row]];
      if (watched === null) continue;
      const order = samples.orders[row];
      if (order > lastOrder) lastOrder = order;
      const time = Math.min(samples.times[row], receivedAt + order);
      if (time > watched.newest) watched.newest = time;
    }
    this.arrivedBefore = Math.max(this.arrivedBefore, receivedAt + lastOrder + 1);
  }

  #observe({ batch: { samples, receivedAt }, series, partition, offset }: Part, row: number): void {
    const watched = series[samples.series[row]]!;
    const { rules, awake } = watched.metric;
    const sample = this.#sample;
    sample.time = samples.times[row];
    sample.arrival = receivedAt + samples.orders[row];
    sample.value = samples.values[row];
    sample.step = samples.steps?.[row] ?? NO_STEP;
    for (const match of watched.matches!) {
      const { evaluator, judgesFrom, recalledBefore } = rules[match.place];
      if (!awake[match.place] || offset < judgesFrom[partition]) continue;
      if (match.group.isDropped) match.group = evaluator.groupOf(match.tags)!;
      if (evaluator.method.mayBreach !== undefined) evaluator.skipped(match.group, watched.newest);
      evaluator.observe(match.group, sample, sample.arrival < recalledBefore);
    }
  }

  #seriesOf({ framed, added }: KeyList): Part["series"] {
    const series = framed.isCompressed ? this.#knownSection(framed) : this.#findEach(framed);
    if (added.length === 0) return series;
    return [...series, ...added.map(({ view, start, end }) => this.#find(view, start, end))];
  }

  /** A long list of keys that has come before is known by its compressed bytes. */
  #knownSection(section: KeySection): Part["series"] {
    const digest = hash("sha256", section.bytes, "base64");
    if (!this.#sections.has(digest)) this.#sections.set(digest, this.#findEach(section));
    return this.#sections.get(digest)!;
  }

  #findEach(section: KeySection): Part["series"] {
    const view = expandSection(section);
    let end = 0;
    return Array.from({ length: section.count }, () => this.#find(view, end, (end = keyEnd(view, end))));
  }

  #find(view: DataView, start: number, end: number): WatchedSeries | null {
    const known = this.#series.get(0, view, start, end);
    if (known !== undefined) return known;
    const { name, tags } = parseSeriesKey(keyText(view, start, end));
    const metric = this.#metrics.get(name);
    const series =
      metric === undefined
        ? null
        : {
            metric,
            tags,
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
