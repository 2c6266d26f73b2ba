import { compareLimits } from "../../../schemas/experiments/compare.js";
import type {
  CompareSettings,
  Interval,
  PairReply,
  PairTest,
  PowerReply,
} from "../../../schemas/experiments/compare.js";
import { CupelError, quote } from "../../../schemas/common/errors.js";
import { largestExactSample } from "../drift.js";
import { cohensD, cohensDz, cohensH } from "../effect-sizes.js";
import { alphaOf, bootstrapInterval } from "../intervals.js";
import { requiredSampleSize, statisticalPower, type PowerDesign } from "../power.js";
import { explanations, finiteOrNull } from "../result.js";
import { isConstant, mean, sum } from "../summary.js";
import { rateTests, type MatchedPair } from "./choice.js";
import { isTestable } from "./groups.js";
import { measureIndependent, measurePaired, type Measurement } from "./measurements.js";
import { joinByKey, loadedValues, type Asking } from "./reducer.js";
import { effectsReply, refusal, testReply } from "./replies.js";
import { counted } from "./wording.js";

/** What the tests found of a pair, before any correction or verdict. */
export type Finding = Omit<
  PairReply,
  "p_adjusted" | "significant" | "verdict" | "resolution" | "interpretation"
>;

function obstacleIn(test: PairTest, { baseline, treatment, pairing }: MatchedPair): string | undefined {
  const small = [baseline, treatment].find((group) => !isTestable(group));
  if (small)
    return `Group ${quote(small.name)} has ${counted(small.summary.n, "sample")}; a test needs at least 2.`;
  if (pairing && pairing.differences.n < 2) {
    return `The groups have ${counted(pairing.differences.n, "matched pair")}; a test needs at least 2.`;
  }
  if (rateTests.includes(test)) return undefined;
  if (isConstant(baseline.summary) && isConstant(treatment.summary)) return explanations.constant;
  if (test === "paired_t" && pairing && isConstant(pairing.differences)) {
    return "Every pair differs by the same amount (zero variance), so there is no noise to judge it against.";
  }
  return undefined;
}

function* measure(test: PairTest, pair: MatchedPair, confidence: number): Asking<Measurement> {
  const obstacle = obstacleIn(test, pair);
  if (obstacle) return refusal(obstacle);
  const { treatment, baseline, pairing } = pair;
  if (pairing) return yield* measurePaired(test, [treatment, baseline], pairing.differences, confidence);
  return yield* measureIndependent(test, [treatment, baseline], confidence);
}

function requireAffordableDriftTests(pairs: MatchedPair[]): void {
  const sizes = pairs.map(({ baseline, treatment }) => [baseline.summary.n, treatment.summary.n]);
  const exact = sizes.filter((both) => Math.max(...both) <= largestExactSample);
  if (sum(exact.map(([rows, columns]) => rows * columns)) <= compareLimits.exactDriftCells) return;
  const cause = `"test" is "kolmogorov_smirnov", and ${exact.length} exact tests of this size would take too long.`;
  throw new CupelError("query_too_costly", `${cause} Set "baseline", or compare fewer groups.`);
}

export function canBootstrap(pairs: MatchedPair[], { resamples }: CompareSettings): boolean {
  const groups = pairs.flatMap(({ baseline, treatment }) => [baseline, treatment]);
  const draws = resamples * sum(groups.map(({ summary }) => summary.n));
  return loadedValues(groups) !== undefined && draws <= compareLimits.bootstrapDraws;
}

function bootstrapDifference(
  { treatment, baseline, pairing }: MatchedPair,
  settings: CompareSettings,
): Interval | null {
  if (pairing) return bootstrapInterval([joinByKey([treatment, baseline]).differences], mean, settings);
  const sides = [treatment.values ?? [], baseline.values ?? []];
  return bootstrapInterval(sides, (first, second) => mean(first) - mean(second), settings);
}

function observedDesign(test: PairTest, pair: MatchedPair): [PowerDesign["design"], number | null] {
  const [treatment, baseline] = [pair.treatment.summary, pair.baseline.summary];
  if (pair.pairing) return ["paired", cohensDz(pair.pairing.differences)];
  if (rateTests.includes(test)) return ["rates", cohensH(treatment.mean, baseline.mean)];
  return ["two_sample", cohensD(treatment, baseline)];
}

function powerReply(test: PairTest, pair: MatchedPair, settings: CompareSettings): PowerReply | null {
  const [design, observed] = observedDesign(test, pair);
  const effect = settings.minimum_effect ?? observed;
  if (effect === null) return null;
  const planned = { design, effect: Math.abs(effect), alpha: alphaOf(settings.confidence) };
  const n = pair.pairing?.differences.n ?? pair.baseline.summary.n;
  return {
    effect: planned.effect,
    power: statisticalPower({ ...planned, n, ratio: pair.treatment.summary.n / n }),
    required_sample_size: requiredSampleSize({ ...planned, power: settings.power }),
  };
}

/** The tests of rates are more cautious than their intervals, which could otherwise exclude a zero that the test allows. */
function agreeingWithTest({ result, interval = null }: Measurement, confidence: number): Interval | null {
  if (interval === null || (result.pValue ?? 0) < alphaOf(confidence)) return interval;
  return [Math.min(interval[0], 0), Math.max(interval[1], 0)];
}

function differencesReply({
  baseline,
  treatment,
  pairing,
}: MatchedPair): Pick<PairReply, "difference" | "relative_difference" | "median_difference" | "pairing"> {
  const difference = pairing ? pairing.differences.mean : treatment.summary.mean - baseline.summary.mean;
  const medians = pairing ? pairing.differences.median : treatment.summary.median - baseline.summary.median;
  const reply = {
    difference: finiteOrNull(difference),
    relative_difference: finiteOrNull(difference / Math.abs(baseline.summary.mean)),
    median_difference: finiteOrNull(medians),
  };
  if (!pairing) return reply;
  const [unmatched_treatment, unmatched_baseline] = pairing.unmatched;
  return { ...reply, pairing: { matched: pairing.differences.n, unmatched_baseline, unmatched_treatment } };
}

export function* pairFindings(
  test: PairTest,
  pairs: MatchedPair[],
  settings: CompareSettings,
): Asking<Finding[]> {
  if (test === "kolmogorov_smirnov") requireAffordableDriftTests(pairs);
  const bootstrap = settings.interval_method === "bootstrap" && canBootstrap(pairs, settings);
  const findings: Finding[] = [];
  for (const pair of pairs) {
    const measurement = yield* measure(test, pair, settings.confidence);
    const { result, direction, psi } = measurement;
    const interval =
      settings.test === "auto"
        ? agreeingWithTest(measurement, settings.confidence)
        : (measurement.interval ?? null);
    findings.push({
      baseline: pair.baseline.name,
      treatment: pair.treatment.name,
      ...testReply(test, result),
      ...differencesReply(pair),
      confidence_interval: bootstrap && interval ? bootstrapDifference(pair, settings) : interval,
      interval_method: bootstrap ? "bootstrap" : "analytic",
      ...effectsReply(measurement),
      power: result.pValue !== null && direction !== undefined ? powerReply(test, pair, settings) : null,
      units: pair.pairing?.differences.n ?? pair.baseline.summary.n + pair.treatment.summary.n,
      ...(psi !== undefined && { psi }),
    });
  }
  return findings;
}
