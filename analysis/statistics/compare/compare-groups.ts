import { compareOptionsSchema } from "../../../schemas/experiments/compare.js";
import type { CompareOptions, CompareReply, CompareSettings } from "../../../schemas/experiments/compare.js";
import { CupelError } from "../../../schemas/common/errors.js";
import { withoutRoundingNoise } from "../summary.js";
import { planTests, rateTests, usesPairing, type MatchedPair } from "./choice.js";
import { pairsToTest, prepareGroups, type Group, type GroupInput } from "./groups.js";
import { pairReplies } from "./pairs.js";
import { reduce, unanswerable, type Asking, type Reducer } from "./reducer.js";
import { groupReply, omnibusReply } from "./replies.js";
import { directionWarning, groupWarnings, methodWarnings, pairingWarnings } from "./warnings.js";
import { interpret } from "./wording.js";

/** Other keys pass, so that a whole request can serve as the options. */
const optionsSchema = compareOptionsSchema.loose();

function settingsFrom(options: CompareOptions): CompareSettings {
  const parsed = optionsSchema.safeParse(options);
  if (parsed.success) return parsed.data;
  const [{ path, message }] = parsed.error.issues;
  throw new CupelError("invalid_request", `"${path.join(".") || "options"}" is not valid. ${message}.`);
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

function* comparison(inputs: readonly GroupInput[], options: CompareOptions): Asking<CompareReply> {
  const settings = settingsFrom(options);
  const { confidence, correction } = settings;
  const prepared = prepareGroups(inputs, settings);
  const matched = yield* matchPairs(prepared, settings);
  const plan = planTests(prepared, matched, settings);

  const groups = prepared.map((group) => groupReply(group, rateTests.includes(plan.pairTest), settings));
  const omnibus = plan.omnibusTest && (yield* omnibusReply(plan.omnibusTest, prepared, confidence));
  const pairs = yield* pairReplies(plan.pairTest, matched, settings);
  const warnings = [
    ...prepared.flatMap((group) => groupWarnings(group, plan, settings)),
    ...matched.flatMap((pair) => pairingWarnings(pair, settings)),
    ...methodWarnings(plan, matched, settings),
    ...pairs.map(directionWarning),
  ].filter((warning) => warning !== undefined);
  const interpretation = interpret({ groups, omnibus, pairs }, settings);
  return { groups, choice: plan.choice, omnibus, pairs, correction, confidence, interpretation, warnings };
}

/** Tests whether groups differ. Summaries are enough unless the test needs ranks or pairs. */
export function compareGroups(groups: readonly GroupInput[], options: CompareOptions = {}): CompareReply {
  const step = comparison(groups, options).next();
  if (!step.done) throw unanswerable(step.value);
  return step.value;
}

/** For groups too large to load: chooses the test from summaries, then asks `reducer` for only what it needs. */
export async function compareReducedGroups(
  groups: readonly GroupInput[],
  options: CompareOptions,
  reducer: Reducer,
): Promise<CompareReply> {
  const steps = comparison(groups, options);
  let step = steps.next();
  while (!step.done) {
    const answer = await reducer[step.value.kind]?.(step.value.names);
    if (answer === undefined) throw unanswerable(step.value);
    step = steps.next(answer);
  }
  return step.value;
}
