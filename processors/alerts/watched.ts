// Which rules watch a metric, and which of them a series matches.
import type { Experiments } from "../../analysis/alerts/history.js";
import type { TotalSeries } from "../../analysis/alerts/increases.js";
import type { Group } from "../../analysis/alerts/lifecycle.js";
import type { Tags } from "../../schemas/metrics/series.js";
import type { Micros } from "../../schemas/common/time.js";
import type { RunningRule } from "./running-rule.js";
import { TagIndex } from "./tag-index.js";

/** The rules on one metric, and what the round at hand holds of it. */
export class WatchedMetric {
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
    const needed = awake.includes(true) ? awake : [];
    // Series know by the list's identity that what they worked out from it still holds.
    if (needed.length !== this.awake.length || needed.some((isAwake, place) => isAwake !== this.awake[place]))
      this.awake = needed;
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

export interface WatchedSeries {
  metric: WatchedMetric;
  tags: Tags;
  /** Set if it is cumulative. */
  total: TotalSeries | undefined;
  scope: string;
  /** The time of its latest sample in earlier rounds. */
  newest: Micros;
  /** Worked out when a rule first needs a sample of it, and again once an experiment has changed. */
  matches?: Match[];
  matchedAsOf?: Experiments;
  /** Whether a rule that matches it is awake, as of the round that had this list of them. */
  isNeeded: boolean;
  neededAsOf?: boolean[];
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

export function isNeeded(series: WatchedSeries | null, experiments: Experiments): boolean {
  if (series === null) return false;
  const { awake } = series.metric;
  if (series.neededAsOf !== awake || (awake.length > 0 && series.matchedAsOf !== experiments)) {
    series.neededAsOf = awake;
    series.isNeeded = awake.length > 0 && matchesOf(series, experiments).some(({ place }) => awake[place]);
  }
  return series.isNeeded;
}
