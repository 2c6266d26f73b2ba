// The ways into a comparison for programs that hold the data themselves.
import type { CompareOptions, CompareReply, CompareSettings } from "../../../schemas/experiments/compare.js";
import { CupelError, quote } from "../../../schemas/common/errors.js";
import { draftOf } from "../design/draft.js";
import { tableOf, type TaggedSample } from "../design/table.js";
import { prepareGroups, type GroupInput, type ValuesGroup } from "./groups.js";
import { alone, answeredBy, type Asking, type Reducer } from "./reducer.js";
import { groupReply } from "./replies.js";
import { settingsFrom } from "./settings.js";
import { testUnits } from "./test-units.js";
import { conclude, type Draft } from "./verdicts.js";
import { dependenceWarning } from "./warnings.js";

/** Works out the design from the samples' tags, steps and times, and then tests whether the groups differ. */
export function compareSamples(samples: readonly TaggedSample[], options: CompareOptions = {}): CompareReply {
  return conclude([alone(draftOf(tableOf(samples), settingsFrom(options)))])[0];
}

function* draftOfValues(groups: readonly ValuesGroup[], settings: CompareSettings): Asking<Draft> {
  const { pair_by: tag } = settings;
  const samples = groups.flatMap(({ name, values, keys }) =>
    Array.from(values, (value, at) => ({ group: name, value, tags: tag ? { [tag]: keys?.[at] } : {} })),
  );
  const names = groups.map(({ name }) => name);
  // Here `per` only says that the caller has reduced each run already.
  return yield* draftOf(tableOf(samples, names), { ...settings, per: undefined });
}

/** For groups in which each value is known to be one independent unit. */
export function* draftOfUnits(inputs: readonly GroupInput[], settings: CompareSettings): Asking<Draft> {
  if (settings.sequential || settings.statistic !== "mean") {
    const message = `"sequential" and "statistic" need the values of every group, and "test" to be "auto".`;
    throw new CupelError("invalid_request", message);
  }
  const { groups, asRates, ...tested } = yield* testUnits(inputs, settings);
  const paired_by = tested.pairs.some(({ pairing }) => pairing) ? (settings.pair_by ?? null) : null;
  const design = {
    unit: settings.per ?? paired_by ?? "sample",
    units: paired_by ? tested.pairs[0].units : groups.reduce((units, { summary }) => units + summary.n, 0),
    paired_by,
    clustered_by: null,
    stratified_by: null,
    steps: null,
    statistic: "mean",
    sequential: false,
    reason: `Each value is taken as an independent unit${paired_by ? `, paired by ${quote(paired_by)}` : ""}.`,
  };
  return { ...tested, design, settings, groups: groups.map((group) => groupReply(group, asRates, settings)) };
}

function* comparison(inputs: readonly GroupInput[], options: CompareOptions): Asking<CompareReply> {
  const settings = settingsFrom(options);
  const prepared = prepareGroups(inputs, settings);
  const isComplete = (group: GroupInput): group is ValuesGroup =>
    "values" in group && (settings.pair_by === undefined || group.keys !== undefined);
  const [reply] = conclude([
    settings.test === "auto" && inputs.every(isComplete)
      ? yield* draftOfValues(inputs, settings)
      : yield* draftOfUnits(inputs, settings),
  ]);
  const unreduced = settings.per === undefined ? prepared : [];
  const cautions = unreduced.flatMap((group) => dependenceWarning(group, group.summary.n) ?? []);
  return { ...reply, warnings: [...cautions, ...reply.warnings] };
}

/** Tests whether groups of independent values differ. Summaries are enough unless the test needs ranks or pairs. */
export function compareGroups(groups: readonly GroupInput[], options: CompareOptions = {}): CompareReply {
  return alone(comparison(groups, options));
}

/** For groups too large to load: chooses the test from summaries, then asks `reducer` for only what it needs. */
export function compareReducedGroups(
  groups: readonly GroupInput[],
  options: CompareOptions,
  reducer: Reducer,
): Promise<CompareReply> {
  return answeredBy(reducer, comparison(groups, options));
}
