// The classical tests, on groups in which each value is one independent unit.
import type { CompareReply, CompareSettings } from "../../../schemas/experiments/compare.js";
import { withoutRoundingNoise } from "../summary.js";
import { planTests, rateTests, usesPairing, type MatchedPair } from "./choice.js";
import { pairsToTest, prepareGroups, type Group, type GroupInput } from "./groups.js";
import { pairFindings, type Finding } from "./pairs.js";
import { reduce, type Asking } from "./reducer.js";
import { omnibusReply } from "./replies.js";
import { groupWarnings, methodWarnings, pairingWarnings } from "./warnings.js";

export interface TestedUnits extends Pick<CompareReply, "choice" | "omnibus" | "warnings"> {
  /** The baseline is first. */
  groups: Group[];
  pairs: Finding[];
  asRates: boolean;
}

function* matchPairs(groups: Group[], settings: CompareSettings): Asking<MatchedPair[]> {
  const pairs: MatchedPair[] = pairsToTest(groups, settings);
  if (!usesPairing(settings)) return pairs;
  for (const pair of pairs) {
    const sides = [pair.treatment, pair.baseline];
    const pairing = yield* reduce("pairing", sides);
    const sources = sides.map(({ summary }) => summary);
    pair.pairing = { ...pairing, differences: withoutRoundingNoise(pairing.differences, sources) };
  }
  return pairs;
}

/** `noun` is what warnings call a unit. */
export function* testUnits(
  inputs: readonly GroupInput[],
  settings: CompareSettings,
  noun = "sample",
): Asking<TestedUnits> {
  const groups = prepareGroups(inputs, settings);
  const matched = yield* matchPairs(groups, settings);
  const plan = planTests(groups, matched, settings);
  const omnibus = plan.omnibusTest && (yield* omnibusReply(plan.omnibusTest, groups, settings.confidence));
  const pairs = yield* pairFindings(plan.pairTest, matched, settings);
  const warnings = [
    ...groups.flatMap((group) => groupWarnings(group, plan, noun)),
    ...matched.flatMap((pair) => pairingWarnings(pair, settings)),
    ...methodWarnings(plan, matched, settings),
  ].filter((warning) => warning !== undefined);
  return {
    groups,
    choice: plan.choice,
    omnibus,
    pairs,
    asRates: rateTests.includes(plan.pairTest),
    warnings,
  };
}
