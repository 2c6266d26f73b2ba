// A comparison from start to finish, but for the verdicts: find the design, test its units, and add what it asks for.
import type { CompareReply, CompareSettings, GroupReply } from "../../../schemas/experiments/compare.js";
import { quote } from "../../../schemas/common/errors.js";
import type { Group, GroupInput } from "../compare/groups.js";
import type { Finding } from "../compare/pairs.js";
import type { Asking } from "../compare/reducer.js";
import { groupReply } from "../compare/replies.js";
import { testUnits, type TestedUnits } from "../compare/test-units.js";
import type { Draft } from "../compare/verdicts.js";
import { counted, testTitles, unitNoun } from "../compare/wording.js";
import { adjustPValues } from "../corrections.js";
import { alphaOf, meanInterval } from "../intervals.js";
import { finiteOrNull } from "../result.js";
import { isBinary, summarize } from "../summary.js";
import { coarsest, designReply, designWarnings, unitName } from "./describe.js";
import { TIME } from "./drift.js";
import { countLevels, levelsOf, type Factor } from "./factors.js";
import { refine, type PairContext } from "./findings.js";
import { distributionOf, shownLevels, type Distribution } from "./quantiles.js";
import { studyOf, type Circumstances, type Study, type StudyGroup } from "./study.js";
import { meanOf, total, type Cell, type Table } from "./table.js";

function samplesOf({ name, cells }: StudyGroup, { reduced }: Study): GroupInput {
  if (reduced === undefined || cells.length === 0) return { name, values: cells.map(({ mean }) => mean) };
  return { name, summary: reduced.groups[cells[0].group].summary };
}

function unitsOf({ name, cells }: StudyGroup, unit: Factor): GroupInput & { values: number[] } {
  const units = [...levelsOf(cells, unit).values()];
  const keys = units.map(([cell]) => (unit.has(cell) ? unit.of(cell) : null));
  return { name, values: units.map((own) => meanOf(own)), keys };
}

function groupReplyOf(group: StudyGroup, tested: Group, asRates: boolean, context: PairContext): GroupReply {
  const { study, settings } = context;
  const { per } = study.clues;
  let shown = tested;
  if (study.design.unit !== undefined) {
    const input = per ? unitsOf(group, per) : samplesOf(group, study);
    shown = "values" in input ? { ...input, summary: summarize(input.values) } : input;
  }
  const reply = groupReply(shown, asRates && (shown.summary.n === 0 || isBinary(shown.summary)), settings);
  const outer = coarsest(study);
  const units = outer ? countLevels(group.cells, outer) : total(group.cells);
  if (outer && units < reply.n && reply.mean !== null) {
    const between = summarize(unitsOf(group, outer).values);
    const shift = reply.mean - between.mean;
    const interval = meanInterval(between, settings.confidence);
    reply.confidence_interval = interval && [interval[0] + shift, interval[1] + shift];
  }
  const { quantile } = context.distributionOf(group.cells);
  const at = (name: keyof typeof shownLevels): number | null => finiteOrNull(quantile(shownLevels[name]));
  const percentiles = {
    p5: at("p5"),
    p25: at("p25"),
    p50: at("p50"),
    p75: at("p75"),
    p95: at("p95"),
    p99: at("p99"),
  };
  return { ...reply, units, percentiles, lost: group.lost };
}

/** Where the test of all groups would not follow the design, the tests of the pairs answer for it. */
function omnibusOf(
  { omnibus, pairs: classical }: TestedUnits,
  pairs: Finding[],
  context: PairContext,
): Draft["omnibus"] {
  const { study, settings } = context;
  const isChanged = study.design.paired || pairs.some(({ p_value }, at) => p_value !== classical[at].p_value);
  if (omnibus === null || settings.test !== "auto" || (!isChanged && omnibus.p_value !== null))
    return omnibus;
  const pValues = pairs.flatMap(({ p_value }) => p_value ?? []);
  if (pValues.length === 0) return omnibus;
  const p_value = Math.min(...adjustPValues(pValues, "benjamini_hochberg"));
  const result = { statistic: Math.min(...pValues), p_value, degrees_of_freedom: null, explanation: null };
  return { ...omnibus, ...result, test: "simes", significant: p_value < alphaOf(settings.confidence) };
}

const groundsFor: Partial<Record<Finding["test"], string>> = {
  cluster_t: "The units fall in clusters that are not independent",
  stratified_t: "The values depend on a tag that the groups share",
  quantile: "A quantile is compared",
};

function choiceOf({ choice, pairs: classical }: TestedUnits, pairs: Finding[]): CompareReply["choice"] {
  const changed = pairs.find(({ test }, at) => test !== classical[at].test)?.test;
  const grounds = changed && (groundsFor[changed] ?? "Rates are compared as the means of their units");
  const reason = changed ? `${grounds}, so ${testTitles[changed]} is used.` : choice.reason;
  const isSkewed = pairs.some((pair) => pair.skew_corrected);
  const skew = isSkewed
    ? " The values are skewed, so it is more cautious on the side of their long tail."
    : "";
  return { ...choice, test: changed ?? choice.test, reason: reason + skew };
}

function pairWarnings(
  { baseline, treatment, items, interval_method }: Finding,
  context: PairContext,
): string[] {
  const { study, settings } = context;
  const warnings: string[] = [];
  const missing = items ? [items.missing_in_treatment.count, items.missing_in_baseline.count] : [0, 0];
  if (items && !study.design.paired && missing[0] + missing[1] > 0) {
    warnings.push(
      `${quote(treatment)} lacks ${counted(missing[0], unitNoun(items.tag))} that ${quote(baseline)} has, ` +
        `which lacks ${missing[1]}. Only shared ones are compared.`,
    );
  }
  const isAuto = settings.test === "auto";
  const { clusters, strata } = study.design;
  const needsAnalytic = clusters.length > 0 || strata || settings.sequential || settings.statistic !== "mean";
  if (isAuto && needsAnalytic && settings.interval_method !== interval_method)
    warnings.push("The intervals are analytic, since the bootstrap would not follow this design.");
  return warnings;
}

export function* draftOf(
  table: Table,
  settings: CompareSettings,
  circumstances: Circumstances = {},
): Asking<Draft> {
  const study = studyOf(table, settings, circumstances);
  const { unit, paired } = study.design;
  const distributions = new Map<Cell[], Distribution>();
  const context: PairContext = {
    study,
    settings,
    circumstances,
    distributionOf(cells) {
      const known = distributions.get(cells) ?? distributionOf(cells, study.reduced);
      distributions.set(cells, known);
      return known;
    },
  };
  const inputs = study.groups.map((group) => (unit ? unitsOf(group, unit) : samplesOf(group, study)));
  // A named test keeps a `pair_by` that it cannot use, so that it can say so.
  const unusedKey = settings.test === "auto" ? undefined : settings.pair_by;
  const pair_by = paired ? unit?.name : unusedKey;
  const noun = unitNoun(unitName(study, unit, circumstances.noun));
  const tested = yield* testUnits(inputs, { ...settings, pair_by }, noun);

  const named = (name: string): StudyGroup =>
    study.groups[tested.groups.findIndex((group) => group.name === name)];
  const pairs = tested.pairs.map((pair) =>
    refine(pair, [named(pair.treatment), named(pair.baseline)], context),
  );
  const warnings = [
    ...designWarnings(study, settings),
    // Blocks of time without a partner are the ragged ends of the experiment, and no missing items.
    ...tested.warnings.filter((warning) => unit?.name !== TIME || !warning.startsWith("Pairing")),
    ...pairs.flatMap((pair) => pairWarnings(pair, context)),
  ];
  const sharedUnits = paired && pairs.length === 1 ? pairs[0].units : undefined;
  return {
    design: designReply(study, settings, circumstances, sharedUnits),
    groups: study.groups.map((group, at) => groupReplyOf(group, tested.groups[at], tested.asRates, context)),
    choice: choiceOf(tested, pairs),
    omnibus: omnibusOf(tested, pairs, context),
    pairs,
    warnings: [...new Set(warnings)],
    settings,
  };
}
