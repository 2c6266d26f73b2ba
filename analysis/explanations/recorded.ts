import { CupelError, quote } from "../../schemas/common/errors.js";
import { DAY, formatTime, intervalOrigin, type Micros } from "../../schemas/common/time.js";
import { groupedBy, meanOfKnown, pairsOf } from "../collections.js";
import { checkedPositive, listNames } from "../settings.js";
import { mean, sum } from "../statistics/summary.js";
import { explanationQuality, passesExplanationGate } from "./gate.js";
import { rankAgreement } from "./rank-agreement.js";

/** One `xai.explanation` event. */
export interface RecordedExplanation {
  model: string;
  method: string;
  instance_id?: string;
  /** By name, or a list whose positions are the names. Entries that are not finite numbers are ignored. */
  feature_weights: Readonly<Record<string, unknown>> | readonly unknown[];
  timestamp: Micros;
  score?: number | null;
  faithfulness?: number | null;
  infidelity?: number | null;
  /** The share of the axioms that hold. */
  axioms?: number | null;
}

export interface RecordedImportance {
  feature: string;
  /** The mean absolute weight. An explanation that leaves the feature out counts as 0. */
  importance: number;
  mean_weight: number;
  /** The mean share of an explanation's absolute weight, which does not depend on the method's units. */
  share: number;
}

export interface RecordedQuality {
  mean_score: number | null;
  mean_faithfulness: number | null;
  mean_infidelity: number | null;
  mean_quality: number | null;
  gate: { passed: number; failed: number; unmeasured: number; pass_rate: number | null };
}

/** Drift is the part of all importance that moved to other features: 0 for none, 1 for all. */
export interface ImportanceDrift {
  method: string;
  timestamp: string;
  explanations: number;
  top_feature: string;
  from_first: number;
  from_previous: number;
}

export interface MethodAgreement {
  methods: string[];
  /** How many instances both explained. */
  instances: number;
  /** Spearman's correlation of absolute weights, averaged over those instances. */
  rank_correlation: number | null;
  same_top_feature: number | null;
  /** The same correlation between the two methods' overall importance. */
  overall_rank_correlation: number;
}

export interface ExplanationGroup {
  explanations: number;
  importance: RecordedImportance[];
  quality: RecordedQuality;
}

export interface ModelExplanations extends ExplanationGroup {
  model: string;
  methods: (ExplanationGroup & { method: string })[];
  agreement: MethodAgreement[];
  drift: ImportanceDrift[];
}

export interface ExplanationSummary {
  explanations: number;
  /** Those without one usable weight. */
  skipped: number;
  models: ModelExplanations[];
}

const MOST_METHODS = 50;

type Weighted = RecordedExplanation & { weights: [feature: string, weight: number][] };

function importanceOf(explanations: Weighted[]): RecordedImportance[] {
  const totals = new Map<string, RecordedImportance>();
  for (const { weights } of explanations) {
    const size = sum(weights.map(([, weight]) => Math.abs(weight))) || 1;
    for (const [feature, weight] of weights) {
      const total = totals.get(feature) ?? { feature, importance: 0, mean_weight: 0, share: 0 };
      total.importance += Math.abs(weight) / explanations.length;
      total.mean_weight += weight / explanations.length;
      total.share += Math.abs(weight) / size / explanations.length;
      totals.set(feature, total);
    }
  }
  return [...totals.values()].sort((a, b) => b.importance - a.importance || (a.feature < b.feature ? -1 : 1));
}

/** One field of two importance lists, lined up over the features of either. */
function linedUp(lists: RecordedImportance[][], field: "importance" | "share"): number[][] {
  const features = [...new Set(lists.flat().map(({ feature }) => feature))];
  return lists.map((list) => {
    const values = new Map(list.map((entry) => [entry.feature, entry[field]]));
    return features.map((feature) => values.get(feature) ?? 0);
  });
}

function correlationOf(lists: RecordedImportance[][]): number {
  const [first, second] = linedUp(lists, "importance");
  return rankAgreement(first, second);
}

function movedShare(lists: RecordedImportance[][]): number {
  const [before, after] = linedUp(lists, "share");
  return sum(before.map((share, index) => Math.abs(share - after[index]))) / 2;
}

function qualityOf(explanations: Weighted[]): RecordedQuality {
  const qualities: number[] = [];
  let passed = 0;
  for (const { faithfulness, infidelity, axioms } of explanations) {
    if (faithfulness == null || infidelity == null) continue;
    qualities.push(explanationQuality(faithfulness, infidelity, axioms ?? undefined));
    passed += Number(passesExplanationGate(faithfulness, infidelity));
  }
  const measured = qualities.length;
  return {
    mean_score: meanOfKnown(explanations.map(({ score }) => score)),
    mean_faithfulness: meanOfKnown(explanations.map(({ faithfulness }) => faithfulness)),
    mean_infidelity: meanOfKnown(explanations.map(({ infidelity }) => infidelity)),
    mean_quality: meanOfKnown(qualities),
    gate: {
      passed,
      failed: measured - passed,
      unmeasured: explanations.length - measured,
      pass_rate: measured === 0 ? null : passed / measured,
    },
  };
}

function describeGroup(explanations: Weighted[]): ExplanationGroup {
  return {
    explanations: explanations.length,
    importance: importanceOf(explanations),
    quality: qualityOf(explanations),
  };
}

/** Where a method explained an instance twice, the later explanation is compared. */
function agreementOf(first: Weighted[], second: Weighted[]): MethodAgreement {
  const [firstLatest, secondLatest] = [first, second].map(
    (group) => new Map(group.map((one) => [one.instance_id, one])),
  );
  const shared = [...firstLatest].flatMap(([instance, explanation]) => {
    const other = instance ? secondLatest.get(instance) : undefined;
    return other === undefined ? [] : [[importanceOf([explanation]), importanceOf([other])]];
  });
  return {
    methods: [first[0].method, second[0].method],
    instances: shared.length,
    rank_correlation: meanOfKnown(shared.map(correlationOf)),
    same_top_feature:
      shared.length === 0 ? null : mean(shared.map(([a, b]) => Number(a[0].feature === b[0].feature))),
    overall_rank_correlation: correlationOf([importanceOf(first), importanceOf(second)]),
  };
}

/** Measured within one method, or a change in the mix of methods would look like a change in the model. */
function driftOf(explanations: Weighted[], interval: Micros): ImportanceDrift[] {
  const origin = intervalOrigin(interval);
  const startOf = (time: Micros): Micros => origin + Math.floor((time - origin) / interval) * interval;
  const periods = groupedBy(explanations, ({ timestamp }) => startOf(timestamp));
  const importances = periods.map(([, inPeriod]) => importanceOf(inPeriod));
  return periods.map(([start, inPeriod], index) => ({
    method: inPeriod[0].method,
    timestamp: formatTime(start),
    explanations: inPeriod.length,
    top_feature: importances[index][0].feature,
    from_first: movedShare([importances[0], importances[index]]),
    from_previous: movedShare([importances[Math.max(0, index - 1)], importances[index]]),
  }));
}

function describeModel(model: string, explanations: Weighted[], interval: Micros): ModelExplanations {
  const methods = groupedBy(explanations, ({ method }) => method);
  if (methods.length > MOST_METHODS) {
    throw new CupelError(
      "query_too_costly",
      `The model ${quote(model)} has ${methods.length} methods, and the limit is ${MOST_METHODS}. Choose one with "method".`,
    );
  }
  return {
    model,
    ...describeGroup(explanations),
    methods: methods.map(([method, group]) => ({ method, ...describeGroup(group) })),
    agreement: pairsOf(methods).map(([[, first], [, second]]) => agreementOf(first, second)),
    drift: methods.flatMap(([, group]) => driftOf(group, interval)),
  };
}

function narrowed(explanations: Weighted[], field: "model" | "method", name: string | undefined): Weighted[] {
  if (name === undefined) return explanations;
  const kept = explanations.filter((explanation) => explanation[field] === name);
  if (kept.length > 0) return kept;
  const known = [...new Set(explanations.map((explanation) => explanation[field]))].sort();
  throw new CupelError(
    "invalid_request",
    `No explanation has the ${field} ${quote(name)}. Choose from ${listNames(known)}.`,
  );
}

/** Importance, agreement between methods, quality and drift for each model. `interval` is drift's period. */
export function summarizeExplanations(
  recorded: readonly RecordedExplanation[],
  options: { model?: string; method?: string; interval?: Micros } = {},
): ExplanationSummary {
  const interval = checkedPositive("interval", options.interval ?? DAY);
  const usable = recorded
    .map((explanation) => {
      const entries = Object.entries(explanation.feature_weights ?? {});
      return {
        ...explanation,
        weights: entries.filter((entry): entry is [string, number] => Number.isFinite(entry[1])),
      };
    })
    .filter(({ weights }) => weights.length > 0)
    .sort((a, b) => a.timestamp - b.timestamp);
  if (usable.length === 0) {
    throw new CupelError(
      "not_enough_data",
      `There are no explanations to summarise. Send "xai.explanation" events with "model", "method" and numeric "feature_weights", or widen the range.`,
    );
  }
  const chosen = narrowed(narrowed(usable, "model", options.model), "method", options.method);
  return {
    explanations: chosen.length,
    skipped: recorded.length - usable.length,
    models: groupedBy(chosen, ({ model }) => model).map(([model, group]) =>
      describeModel(model, group, interval),
    ),
  };
}
