// One rule, as a function of the samples and times that it is given. Live evaluation and backtests both run this.
import { microsOf } from "../../schemas/alerts/conditions.js";
import type { Rule } from "../../schemas/alerts/rules.js";
import type { Alert } from "../../schemas/alerts/alerts.js";
import type { Tags } from "../../schemas/metrics/series.js";
import { compileTagFilters } from "../../schemas/common/tag-filters.js";
import type { Micros } from "../../schemas/common/time.js";
import type { Sample, Verdict } from "./detector.js";
import { Increases } from "./increases.js";
import { Group, Lifecycle, type AlertSink } from "./lifecycle.js";
import { methodOf, type Method } from "./method.js";

const MAX_GROUPS = 100_000;

/** A group for which a polled condition is met. */
export interface Reading {
  group: Record<string, string>;
  value: number;
}

export interface EvaluatorOptions extends AlertSink {
  /** A backtest takes every sample to have arrived at its own time. */
  isBacktest: boolean;
}

function keyOf(tags: Record<string, string>): string {
  return JSON.stringify(Object.entries(tags).sort(([left], [right]) => (left < right ? -1 : 1)));
}

export class Evaluator {
  readonly method: Method;
  readonly lateness: Micros;
  readonly maxAge: Micros;
  readonly #lifecycle: Lifecycle;
  readonly #groups = new Map<string, Group>();
  readonly #passes: ReturnType<typeof compileTagFilters>;
  readonly #isBacktest: boolean;
  readonly #increases?: Increases;
  /** How far a group's clock stays behind its latest sample. */
  readonly #wait: Micros;

  constructor(rule: Rule, options: EvaluatorOptions) {
    this.method = methodOf(rule);
    this.lateness = microsOf(rule.lateness);
    this.maxAge = options.isBacktest ? Infinity : microsOf(rule.max_age);
    this.#lifecycle = new Lifecycle(rule, this.method.summary, options);
    this.#passes = compileTagFilters(rule.tags);
    this.#isBacktest = options.isBacktest;
    if (this.method.addsUpOver !== undefined) this.#increases = new Increases(this.method.addsUpOver);
    this.#wait = this.method.waits ? this.lateness : 0;
  }

  get rule(): Rule {
    return this.#lifecycle.rule;
  }

  /** Only for a rule that raises the same alerts, such as one with other receivers. */
  set rule(rule: Rule) {
    this.#lifecycle.rule = rule;
  }

  get hasOpenAlerts(): boolean {
    return this.#lifecycle.open.size > 0;
  }

  /** Whether `advance` could change anything. */
  get hasDeadlines(): boolean {
    return this.method.isTimed === true || (this.hasOpenAlerts && this.#lifecycle.holdFor > 0);
  }

  openAlerts(): Alert[] {
    return [...this.#lifecycle.open].map((group) => group.alert!);
  }

  /** The group of a series, or `undefined` if the rule's filters leave it out. */
  groupOf(tags: Tags): Group | undefined {
    const groupTags = this.#groupTagsOf(tags);
    return groupTags && this.#group(groupTags);
  }

  /** Takes in a sample from before evaluation began. */
  recall(group: Group, given: Sample): void {
    const sample = this.#corrected(this.#asIncrease(given));
    if (this.#isHistory(sample)) return this.#recallHistory(group, sample);
    group.detector.remember(sample);
    this.#note(group, sample);
  }

  /**
   * Ends the recalling: what fell due before `now` was an earlier run's business, and `open` is what it left.
   * A rule that misses a metric as a whole counts from `since`, even if the metric has never come.
   */
  resume(now: Micros, open: Alert[], since: Micros): void {
    if (this.#missesWholeMetric) {
      const group = this.#group({});
      if (group.newestArrival < since)
        this.recall(group, { time: since, arrival: since, value: 0, step: -1 });
    }
    for (const alert of open) this.#lifecycle.restore(this.#group(alert.group), alert);
    for (const group of this.#groups.values()) {
      const timed = this.method.isTimed || group.firesAt < Infinity ? this.#eventTime(group, now) : -Infinity;
      group.clock = Math.max(group.newest - this.#wait, timed);
    }
  }

  observe(group: Group, given: Sample, isRecalled = false): void {
    const sample = this.#corrected(this.#asIncrease(given));
    if (this.#isHistory(sample)) return isRecalled ? undefined : this.#recallHistory(group, sample);
    this.#settle(group, sample.time - this.#wait);
    const verdict = group.detector.observe(sample, isRecalled);
    if (sample.time < group.newest) return this.#applyLate(group, verdict, sample);
    this.#note(group, sample);
    if (!this.method.waits) this.#apply(group, verdict, group.clock, sample.arrival);
  }

  /** Says that the group had a sample at `time`, withheld because `mayBreach` showed it to be harmless. */
  skipped(group: Group, time: Micros): void {
    if (group.alert !== undefined || time <= group.newest) return;
    group.newest = group.newestArrival = time;
    group.clock = Math.max(group.clock, time);
  }

  /** Says that every sample that arrived before `now` has been observed, so that deadlines can pass. */
  advance(now: Micros): void {
    if (!this.hasDeadlines) return;
    for (const group of this.method.isTimed ? this.#groups.values() : this.#lifecycle.open) {
      this.#settle(group, this.#eventTime(group, now));
    }
  }

  /** For a polled condition: the groups that meet it at `time`. All others do not. */
  report(time: Micros, readings: Reading[]): void {
    const met = new Set<Group>();
    for (const { group: tags, value } of readings) {
      const group = this.#group(tags);
      met.add(group);
      if (group.alert === undefined) this.#lifecycle.begin(group, time, value);
      this.#lifecycle.fireIfDue(group, time);
    }
    for (const group of this.#lifecycle.open) if (!met.has(group)) this.#lifecycle.resolve(group, time);
  }

  /** Resolves and forgets each group that none of these series is in, since no sample would ever end its alert. */
  keepGroupsOf(series: Tags[], time: Micros): void {
    if (this.#missesWholeMetric) return;
    const groups = series.map((tags) => this.#groupTagsOf(tags)).filter((tags) => tags !== undefined);
    const kept = new Set(groups.map(keyOf));
    for (const [key, group] of this.#groups) {
      if (kept.has(key)) continue;
      if (group.alert !== undefined) this.#lifecycle.resolve(group, Math.max(time, group.newest));
      group.isDropped = true;
      this.#groups.delete(key);
    }
  }

  get #missesWholeMetric(): boolean {
    return this.rule.condition.type === "absent" && this.rule.group_by.length === 0;
  }

  #groupTagsOf(tags: Tags): Record<string, string> | undefined {
    if (!this.#passes((key) => tags.get(key))) return undefined;
    return Object.fromEntries(this.rule.group_by.map((key) => [key, tags.get(key) ?? ""]));
  }

  #group(tags: Record<string, string>): Group {
    const key = keyOf(tags);
    let group = this.#groups.get(key);
    if (group === undefined) {
      if (this.#groups.size >= MAX_GROUPS) this.#dropStalest();
      this.#groups.set(key, (group = new Group(tags, this.method.newDetector())));
    }
    return group;
  }

  #dropStalest(): void {
    const quiet = [...this.#groups].filter(([, group]) => group.alert === undefined);
    quiet.sort(([, left], [, right]) => left.newestArrival - right.newestArrival || 0);
    for (const [key, group] of quiet.slice(0, MAX_GROUPS / 10)) {
      group.isDropped = true;
      this.#groups.delete(key);
    }
  }

  #asIncrease(sample: Sample): Sample {
    if (sample.total === undefined || this.#increases === undefined) return sample;
    return { ...sample, value: this.#increases.of(sample.total, sample.time, sample.value) };
  }

  /** A time far in the future would make every later sample look late. */
  #corrected(sample: Sample): Sample {
    return sample.time - sample.arrival > this.maxAge ? { ...sample, time: sample.arrival } : sample;
  }

  #isHistory({ time, arrival }: Sample): boolean {
    return arrival - time > this.maxAge;
  }

  /** Imported samples may serve as a baseline, but must start no deadline. */
  #recallHistory(group: Group, sample: Sample): void {
    if (!this.method.isTimed && sample.time >= group.newest) group.detector.remember(sample);
  }

  #note(group: Group, { time, arrival }: Sample): void {
    if (time < group.newest) return;
    group.newest = time;
    group.newestArrival = this.#isBacktest ? time : arrival;
  }

  /** A group's time runs on from its latest sample, so a sender that buffers, or has a slow clock, is not missed. */
  #eventTime({ newest, newestArrival }: Group, now: Micros): Micros {
    const time = newest === -Infinity ? now : newest + Math.max(0, now - newestArrival);
    return time - (this.#isBacktest ? 0 : this.lateness);
  }

  /** Deals with the deadlines before `time`, in order. */
  #settle(group: Group, time: Micros): void {
    const { detector } = group;
    while (group.clock < time) {
      const change = detector.nextChange?.(group.clock) ?? Infinity;
      const due = Math.min(change, group.firesAt);
      if (due >= time) break;
      this.#apply(group, due === change ? detector.verdictAt!(due) : undefined, due, 0);
      group.clock = Math.max(group.clock, due + 1);
    }
    group.clock = Math.max(group.clock, time);
  }

  #apply(group: Group, verdict: Verdict, time: Micros, serial: number): void {
    if (group.alert === undefined) {
      if (verdict === true) this.#lifecycle.begin(group, time, group.detector.figure, serial);
    } else if (verdict === false) this.#lifecycle.resolve(group, time);
    else this.#lifecycle.fireIfDue(group, time);
  }

  /** A newer sample has the last word, but a breach must not go unseen: it fires and resolves at once. */
  #applyLate(group: Group, verdict: Verdict, { time, arrival }: Sample): void {
    const isUnseen = verdict === true && group.alert === undefined && group.raisedLateAt !== group.newest;
    if (!isUnseen || this.#lifecycle.holdFor > 0) return;
    group.raisedLateAt = group.newest;
    this.#lifecycle.begin(group, time, group.detector.figure, arrival);
    this.#lifecycle.resolve(group, group.newest);
  }
}
