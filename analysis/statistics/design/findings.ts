// What the design adds to the classical test of a pair: its own estimate, the tails, the losses and the items.
import { compareLimits, type CompareSettings } from "../../../schemas/experiments/compare.js";
import type { ItemsReply, SideFinding } from "../../../schemas/experiments/compare.js";
import { quote } from "../../../schemas/common/errors.js";
import type { Finding } from "../compare/pairs.js";
import { rateTests } from "../compare/choice.js";
import { testReply } from "../compare/replies.js";
import { alphaOf, rateDifferenceInterval } from "../intervals.js";
import { fisherExact } from "../rate-tests.js";
import { finiteOrNull } from "../result.js";
import { TIME } from "./drift.js";
import { levelsOf, type Factor } from "./factors.js";
import {
  everyLook,
  inferMean,
  needsSkewCorrection,
  singleLook,
  type Inference,
  type Rule,
} from "./inference.js";
import { layOut, ownValues, type Design, type Layout, type Sides } from "./layout.js";
import { inferQuantile, levelOf, tailLevels, type Distribution } from "./quantiles.js";
import type { Circumstances, Study, StudyGroup } from "./study.js";
import { meanOf, total, type Cell } from "./table.js";
import { contrastOf, type Contrast } from "./variance.js";

export interface PairContext {
  study: Study;
  settings: CompareSettings;
  circumstances: Circumstances;
  distributionOf(cells: Cell[]): Distribution;
}

/**
 * The interval of a sequential test is narrowest where its information is about 10. That is put near the planned
 * size, or else at 20 runs or 300 samples.
 */
function informationOf(units: number, { study, circumstances: { progress } }: PairContext): number {
  const { per, run } = study.clues;
  if (study.isCollapsed || per || (run && units <= 100)) return units / 2;
  return progress ? 12 * progress : units / 30;
}

function ruleFor(units: number, context: PairContext): Rule {
  const alpha = alphaOf(context.settings.confidence);
  return context.settings.sequential ? everyLook(alpha, informationOf(units, context)) : singleLook(alpha);
}

function sideFinding({ difference, baseline, result, interval }: Inference, alpha: number): SideFinding {
  return {
    baseline: finiteOrNull(baseline),
    treatment: finiteOrNull(baseline + difference),
    difference: finiteOrNull(difference),
    confidence_interval: interval,
    p_value: result.pValue,
    significant: result.pValue !== null && result.pValue < alpha,
  };
}

function failuresOf(groups: Sides<StudyGroup>, { confidence }: CompareSettings): SideFinding | undefined {
  if (groups.every(({ lost }) => lost.share === 0) || groups.some(({ attempted }) => attempted === 0))
    return undefined;
  const [treatment, baseline] = groups.map(({ lost, attempted: n }) => ({
    successes: Math.round(lost.share * n),
    n,
  }));
  const [own, other] = groups.map(({ lost }) => lost.share);
  const inference = {
    difference: own - other,
    baseline: other,
    result: fisherExact([treatment, baseline].map(({ successes, n }) => [successes, n - successes])),
    interval: rateDifferenceInterval(treatment, baseline, confidence),
  };
  return { ...sideFinding(inference, alphaOf(confidence)), treatment: own };
}

function itemsOf(groups: Sides<StudyGroup>, factor: Factor): ItemsReply {
  const [treatment, baseline] = groups.map(({ cells }) => levelsOf(cells.filter(factor.has), factor));
  const missing = (
    lacking: typeof treatment,
    having: typeof treatment,
  ): ItemsReply["missing_in_baseline"] => {
    const items = [...having].flatMap(([level, [cell]]) => (lacking.has(level) ? [] : factor.label(cell)));
    return { count: items.length, items: items.sort().slice(0, compareLimits.listedItems) };
  };
  const changes = [...treatment].flatMap(([level, cells]) => {
    const [after, before] = [meanOf(cells), meanOf(baseline.get(level) ?? [])];
    const change = {
      item: factor.label(cells[0]),
      baseline: before,
      treatment: after,
      difference: after - before,
    };
    return Number.isFinite(change.difference) && change.difference !== 0 ? change : [];
  });
  changes.sort(
    (one, other) => Math.abs(other.difference) - Math.abs(one.difference) || (one.item < other.item ? -1 : 1),
  );
  return {
    tag: factor.name,
    changed_most: changes.slice(0, compareLimits.listedItems),
    missing_in_baseline: missing(baseline, treatment),
    missing_in_treatment: missing(treatment, baseline),
  };
}

function replacing(finding: Finding, test: Finding["test"], inference: Inference): Finding {
  const { difference, baseline, result, interval } = inference;
  const isTested = result.pValue !== null;
  return {
    ...finding,
    ...testReply(test, result),
    difference: finiteOrNull(difference),
    relative_difference: finiteOrNull(difference / Math.abs(baseline)),
    confidence_interval: interval,
    interval_method: "analytic",
    effect_size: isTested ? finding.effect_size : null,
    other_effect_sizes: isTested ? finding.other_effect_sizes : [],
    power: isTested && test !== "cluster_t" && test !== "quantile" ? finding.power : null,
  };
}

function testFor({ clusters, strata, paired }: Design): Finding["test"] {
  if (clusters.length > 0) return "cluster_t";
  if (strata) return "stratified_t";
  return paired ? "paired_t" : "welch_t";
}

/** The classical test stands wherever the design asks nothing more of it. */
function withMean(
  finding: Finding,
  layout: Layout,
  contrast: Contrast,
  rule: Rule,
  settings: CompareSettings,
): Finding {
  const { clusters, strata, items, unit } = layout.design;
  const isPlain = clusters.length === 0 && !strata && !settings.sequential && (!items || items === unit);
  const isRate = rateTests.includes(finding.test);
  const isSkewed =
    needsSkewCorrection(contrast) && !(isRate && isPlain) && finding.interval_method === "analytic";
  if (isPlain && !isSkewed) return finding;
  const inference = inferMean(contrast, rule);
  // Rates of 0 % and 100 % have no variance, and only their exact test can judge them.
  if (isRate && contrast.variance === 0 && clusters.length === 0 && !settings.sequential) return finding;
  const test = testFor(layout.design);
  return { ...replacing(finding, test, inference), ...(isSkewed && { skew_corrected: true }) };
}

function needsMoreRuns(
  groups: Sides<StudyGroup>,
  { design: { unit }, isCollapsed, clues }: Study,
): string | undefined {
  if (!isCollapsed && (unit === undefined || unit !== clues.per)) return undefined;
  const lone = groups.find(({ cells }) => (unit ? levelsOf(cells, unit).size : total(cells)) === 1);
  if (lone === undefined) return undefined;
  return (
    `Group ${quote(lone.name)} has one run, and the samples of one run cannot show how much runs differ. ` +
    `It needs more seeds: at least 2 runs in each group, and better 5.`
  );
}

export function refine(classical: Finding, groups: Sides<StudyGroup>, context: PairContext): Finding {
  const { study, settings } = context;
  const { design } = study;
  const failures = failuresOf(groups, settings);
  const itemFactor = design.paired ? design.unit : design.items;
  const finding: Finding = {
    ...classical,
    explanation: (classical.p_value === null && needsMoreRuns(groups, study)) || classical.explanation,
    ...(failures && { failures }),
    ...(itemFactor && itemFactor.name !== TIME && { items: itemsOf(groups, itemFactor) }),
  };
  const isAuto = settings.test === "auto";
  if (!isAuto && !settings.latency) return finding;
  const layout = layOut([groups[0].cells, groups[1].cells], design);
  if (layout.sides.some((cells) => cells.length === 0)) return finding;

  const contrast = contrastOf(layout, ownValues);
  const rule = ruleFor(contrast.units, context);
  const ofQuantile = (level: number): Inference => {
    const distributions = layout.sides.map((cells, side) =>
      context.distributionOf(cells.length === groups[side].cells.length ? groups[side].cells : cells),
    );
    return inferQuantile(layout, distributions, level, rule);
  };
  if (settings.latency) {
    const tail = (level: number): SideFinding => sideFinding(ofQuantile(level), alphaOf(settings.confidence));
    finding.quantiles = { p50: tail(tailLevels.p50), p95: tail(tailLevels.p95), p99: tail(tailLevels.p99) };
  }
  if (!isAuto) return finding;
  const level = levelOf(settings.statistic);
  const counted = { ...finding, units: contrast.units };
  if (level !== undefined)
    return {
      ...replacing(counted, "quantile", ofQuantile(level)),
      effect_size: null,
      other_effect_sizes: [],
    };
  const hasObstacle = finding.p_value === null && !rateTests.includes(finding.test);
  return hasObstacle ? counted : withMean(counted, layout, contrast, rule, settings);
}
