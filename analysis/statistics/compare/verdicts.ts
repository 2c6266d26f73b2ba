// The last step: corrects the p-values of a family of comparisons together, and says what each pair shows.
import type {
  CompareReply,
  CompareSettings,
  Interval,
  PairReply,
} from "../../../schemas/experiments/compare.js";
import type { ResolutionReply, SideFinding, Verdict } from "../../../schemas/experiments/compare.js";
import { adjustPValues } from "../corrections.js";
import { normalCritical } from "../distributions.js";
import { alphaOf } from "../intervals.js";
import type { Finding } from "./pairs.js";
import { directionWarning, omnibusWarning } from "./warnings.js";
import { interpret, interpretPair } from "./wording.js";

/** The comparison of one metric, still without verdicts. */
export interface Draft extends Pick<CompareReply, "design" | "groups" | "choice" | "omnibus" | "warnings"> {
  pairs: Finding[];
  settings: CompareSettings;
}

const testsOfShape: readonly string[] = ["levene", "f_test", "kolmogorov_smirnov"];

/** 1 if the test finds the treatment higher, -1 if lower, and 0 if it cannot say. */
function directionOf({ test, effect_size: effect, difference }: Finding): number {
  if (testsOfShape.includes(test)) return 0;
  return Math.sign(effect?.name === "rank_biserial" ? effect.value : (difference ?? 0));
}

function withinMargin(
  interval: Interval | null,
  { margin, lower_is_better }: CompareSettings,
): Verdict | undefined {
  if (interval === null || margin === undefined) return undefined;
  const [low, high] = interval;
  if (low > -margin && high < margin) return "equivalent";
  if (lower_is_better === undefined) return undefined;
  return (lower_is_better ? high < margin : low > -margin) ? "no_worse" : undefined;
}

function verdictOfTest(finding: Finding, significant: boolean, settings: CompareSettings): Verdict {
  const bounded = testsOfShape.includes(finding.test)
    ? undefined
    : withinMargin(finding.confidence_interval, settings);
  if (bounded === "equivalent") return bounded;
  if (!significant) return bounded ?? (finding.p_value === null ? "untested" : "inconclusive");
  const direction = directionOf(finding);
  if (direction === 0) return "different";
  if (settings.lower_is_better === undefined) return direction > 0 ? "higher" : "lower";
  return direction < 0 === settings.lower_is_better ? "better" : "worse";
}

/** A few seeds can never make a significant share, so a large gap counts too. The second is where one side lost none. */
const LARGE_LOSSES = [0.2, 0.1];

/** 1 if the treatment lost clearly more than the baseline, -1 if clearly less. */
function lossDirection(failures: SideFinding | undefined): number {
  if (failures?.difference == null) return 0;
  const large = LARGE_LOSSES[Number(failures.baseline === 0 || failures.treatment === 0)];
  return failures.significant || Math.abs(failures.difference) >= large - 1e-9
    ? Math.sign(failures.difference)
    : 0;
}

/** What is left of a group that lost its hard cases looks better than the group is. */
function isFlattered(verdict: Verdict, { failures }: Finding, { latency }: CompareSettings): boolean {
  const lostMore = lossDirection(failures);
  if (verdict === "better" || verdict === "no_worse" || (latency && verdict === "lower")) return lostMore > 0;
  if (verdict === "worse" || (latency && verdict === "higher")) return lostMore < 0;
  return ["higher", "lower", "equivalent"].includes(verdict) && lostMore !== 0;
}

/** Failed requests have a comparison of their own, in the success rate. Divergence has only this one. */
function divergesMore({ baseline, treatment, failures }: Finding, groups: Draft["groups"]): boolean {
  const losses = groups.filter(({ name }) => name === baseline || name === treatment).map(({ lost }) => lost);
  return (
    failures?.significant === true && losses.every((lost) => lost?.failed === 0 && lost.unfinished === 0)
  );
}

function tailsDisagree(finding: Finding, significant: boolean): boolean {
  const shown = Object.values(finding.quantiles ?? {}).filter((found) => found.significant);
  const directions = shown.map(({ difference }) => Math.sign(difference ?? 0));
  if (significant) directions.push(directionOf(finding));
  return directions.includes(1) && directions.includes(-1);
}

/** The interval narrows with the root of the number of units. */
function resolutionOf(finding: Finding, settings: CompareSettings): ResolutionReply | undefined {
  const { confidence_interval: interval, difference, units } = finding;
  if (interval === null || difference === null || testsOfShape.includes(finding.test)) return undefined;
  const { margin, lower_is_better, confidence, power } = settings;
  const harm = lower_is_better === undefined ? Math.abs(difference) : difference * (lower_is_better ? 1 : -1);
  const target = Math.abs(margin === undefined ? difference : Math.max(margin - harm, harm));
  const allowance =
    1 + (power > 0.5 ? normalCritical(2 * (1 - power)) : 0) / normalCritical(alphaOf(confidence));
  const needed = units * ((((interval[1] - interval[0]) / 2) * allowance) / target) ** 2;
  return {
    ruled_out: Math.max(-interval[0], interval[1]),
    target,
    more_units: needed < Number.MAX_SAFE_INTEGER ? Math.max(1, Math.ceil(needed - units)) : null,
  };
}

function judge(finding: Finding, adjusted: number | null, { settings, design, groups }: Draft): PairReply {
  const significant = adjusted !== null && adjusted < alphaOf(settings.confidence);
  const plain = verdictOfTest(finding, significant, settings);
  const isMixed =
    settings.test === "auto" &&
    (tailsDisagree(finding, significant) ||
      isFlattered(plain, finding, settings) ||
      (plain === "inconclusive" && divergesMore(finding, groups)));
  const verdict = isMixed ? "mixed" : plain;
  const resolution = verdict === "inconclusive" ? resolutionOf(finding, settings) : undefined;
  const pair = { ...finding, p_adjusted: adjusted, significant, verdict, ...(resolution && { resolution }) };
  return { ...pair, interpretation: interpretPair(pair, settings, design) };
}

/** The drafts are one family: the chance of any false verdict among all their pairs is held to alpha. */
export function conclude(drafts: Draft[]): CompareReply[] {
  const pValues = drafts.flatMap(({ pairs }) => pairs.map(({ p_value }) => p_value));
  const adjusted = adjustPValues(pValues, drafts.at(0)?.settings.correction);
  let place = 0;
  return drafts.map((draft) => {
    const { design, groups, choice, omnibus, settings } = draft;
    const pairs = draft.pairs.map((finding) => judge(finding, adjusted[place++], draft));
    const { correction, confidence, margin = null } = settings;
    return {
      groups,
      design,
      choice,
      omnibus,
      pairs,
      correction,
      confidence,
      margin,
      interpretation: interpret({ groups, omnibus, pairs }, settings),
      warnings: [...draft.warnings, omnibusWarning(draft), ...pairs.map(directionWarning)].filter(
        (warning) => warning !== undefined,
      ),
    };
  });
}
