// Turns results into the parts of the reply, where a number that does not exist is null.
import type {
  CompareSettings,
  EffectSize,
  GroupReply,
  OmnibusReply,
} from "../../../schemas/experiments/compare.js";
import type { OmnibusTest, TestReply } from "../../../schemas/experiments/compare.js";
import { alphaOf, meanInterval, rateInterval } from "../intervals.js";
import { shapiroWilk } from "../normality.js";
import { explanations, finiteOrNull, untestable, type TestResult } from "../result.js";
import { isConstant } from "../summary.js";
import { oneSampleT } from "../t-tests.js";
import { isTestable, successesOf, type Group } from "./groups.js";
import { measureOmnibus, type Measurement } from "./measurements.js";
import type { Asking } from "./reducer.js";

const largestForShapiroWilk = 5000;

export function testReply<Name extends string>(test: Name, result: TestResult): TestReply<Name> {
  return {
    test,
    statistic: result.statistic,
    p_value: result.pValue,
    degrees_of_freedom: result.degreesOfFreedom ?? null,
    explanation: result.explanation ?? null,
  };
}

export function effectsReply({ result, effects }: Measurement): {
  effect_size: EffectSize | null;
  other_effect_sizes: EffectSize[];
} {
  const [main = null, ...others] = result.pValue === null ? [] : effects;
  return { effect_size: main, other_effect_sizes: others.filter((effect) => effect !== null) };
}

export function refusal(explanation: string): Measurement {
  return { result: untestable(explanation), effects: [] };
}

export function groupReply(
  { name, summary, values }: Group,
  asRates: boolean,
  settings: CompareSettings,
): GroupReply {
  const { n } = summary;
  const { confidence, reference_mean } = settings;
  const constant = isConstant(summary);
  const reply: GroupReply = {
    name,
    n,
    mean: finiteOrNull(summary.mean),
    std_dev: n < 2 ? null : finiteOrNull(constant ? 0 : Math.sqrt(summary.variance)),
    median: finiteOrNull(summary.median),
    min: finiteOrNull(summary.min),
    max: finiteOrNull(summary.max),
    skewness: constant ? null : finiteOrNull(summary.skewness),
    kurtosis: constant ? null : finiteOrNull(summary.kurtosis),
    confidence_interval: meanInterval(summary, confidence),
  };
  if (asRates) {
    reply.successes = successesOf(summary);
    reply.confidence_interval = rateInterval({ successes: reply.successes, n }, confidence);
  } else if (values && n >= 3 && n <= largestForShapiroWilk) {
    reply.normality = testReply("shapiro_wilk", shapiroWilk(values));
  }
  if (reference_mean !== undefined)
    reply.one_sample = testReply("one_sample_t", oneSampleT(summary, reference_mean));
  return reply;
}

function* measureTestable(test: OmnibusTest, groups: Group[]): Asking<Measurement> {
  if (groups.length < 2) return refusal("Fewer than 2 groups have the 2 samples that a test needs.");
  if (test !== "chi_square" && groups.every(({ summary }) => isConstant(summary)))
    return refusal(explanations.constant);
  return yield* measureOmnibus(test, groups);
}

export function* omnibusReply(test: OmnibusTest, groups: Group[], confidence: number): Asking<OmnibusReply> {
  const measurement = yield* measureTestable(test, groups.filter(isTestable));
  const { pValue } = measurement.result;
  return {
    ...testReply(test, measurement.result),
    ...effectsReply(measurement),
    significant: pValue !== null && pValue < alphaOf(confidence),
  };
}
