// What could make a researcher trust a result more than it deserves.
import {
  compareLimits,
  type CompareReply,
  type CompareSettings,
  type PairReply,
} from "../../../schemas/experiments/compare.js";
import { quote } from "../../../schemas/common/errors.js";
import { fewestToJudgeShape } from "../normality.js";
import { isConstant } from "../summary.js";
import { rateTests, usesPairing, type MatchedPair, type Plan } from "./choice.js";
import { isTestable, type Group, type GroupInput } from "./groups.js";
import { canBootstrap } from "./pairs.js";
import { counted, testTitles } from "./wording.js";

/** For groups that come as bare values, whose runs cannot be told apart. */
export function dependenceWarning({ name, runs, stepped }: GroupInput, n: number): string | undefined {
  if (n < 2 || !(runs ? runs < n : stepped)) return undefined;
  const origin = runs ? `come from ${counted(runs, "run")}` : "are numbered steps";
  return (
    `The ${n} samples of ${quote(name)} ${origin}. Steps of one run are not independent samples, ` +
    `so p-values may be far too small. Give one value for each run, and set "per" to say so.`
  );
}

function sizeWarning(group: Group, noun: string): string | undefined {
  const { n } = group.summary;
  const size = `Group ${quote(group.name)} has ${n > 0 ? "only " : ""}${counted(n, noun)}`;
  if (!isTestable(group)) return `${size}, so it is left out of the tests.`;
  if (n >= fewestToJudgeShape) return undefined;
  return `${size}. So small a group can show only large effects, and its normality cannot be checked.`;
}

export function groupWarnings(group: Group, plan: Plan, noun: string): (string | undefined)[] {
  const { name, summary, nonFinite } = group;
  const constant = isTestable(group) && isConstant(summary) && !rateTests.includes(plan.pairTest);
  return [
    sizeWarning(group, noun),
    constant ? `Every ${noun} of ${quote(name)} has the same value (zero variance).` : undefined,
    nonFinite
      ? `The tests leave out ${counted(nonFinite, "non-finite value")} of ${quote(name)}.`
      : undefined,
  ];
}

export function pairingWarnings(
  { baseline, treatment, pairing }: MatchedPair,
  settings: CompareSettings,
): string[] {
  if (!pairing) return [];
  const { differences, unmatched, repeatedKeys } = pairing;
  const subject = `Pairing ${quote(treatment.name)} with ${quote(baseline.name)} by ${quote(settings.pair_by)}`;
  const warnings: string[] = [];
  if (unmatched[0] + unmatched[1] > 0) {
    warnings.push(
      `${subject} leaves ${unmatched[0]} unmatched in the first and ${unmatched[1]} in the second. ` +
        `The test leaves them out, and has ${counted(differences.n, "matched pair")}.`,
    );
  }
  if (repeatedKeys > 0) {
    warnings.push(
      `${subject} finds ${counted(repeatedKeys, "key")} with several samples in one group, and takes their mean.`,
    );
  }
  const shrunk = differences.n < Math.min(baseline.summary.n, treatment.summary.n, fewestToJudgeShape);
  if (shrunk && differences.n >= 2)
    warnings.push(`${subject} gives only ${differences.n} pairs, which is very few.`);
  return warnings;
}

export function methodWarnings(plan: Plan, pairs: MatchedPair[], settings: CompareSettings): string[] {
  const warnings: string[] = [];
  const paired = usesPairing(settings);
  if (settings.pair_by !== undefined && !paired) {
    warnings.push(`"pair_by" has no effect on ${testTitles[plan.choice.test]}. Use "auto" or a paired test.`);
  }
  if (settings.interval_method === "bootstrap" && !canBootstrap(pairs, settings)) {
    warnings.push(
      `The intervals are analytic: a bootstrap needs the values loaded, and may draw at most ` +
        `${compareLimits.bootstrapDraws} of them (samples times "resamples").`,
    );
  }
  return warnings;
}

export function omnibusWarning({
  omnibus,
  design,
}: Pick<CompareReply, "omnibus" | "design">): string | undefined {
  if (design.paired_by === null || omnibus === null || omnibus.test === "simes") return undefined;
  return "The test of all groups together ignores the pairing. The tests of each pair use it.";
}

export function directionWarning({ baseline, treatment, ...pair }: PairReply): string | undefined {
  const { significant, effect_size: effect, difference } = pair;
  if (!significant || effect?.name !== "rank_biserial" || effect.value * (difference ?? 0) >= 0)
    return undefined;
  return (
    `For ${quote(treatment)} against ${quote(baseline)}, the ranks and the means point in opposite directions. ` +
    `The verdict follows the ranks; look at the extreme values, which move the means.`
  );
}
