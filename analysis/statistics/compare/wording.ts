import type {
  CompareSettings,
  DesignReply,
  EffectSize,
  GroupReply,
  Interval,
  OmnibusReply,
} from "../../../schemas/experiments/compare.js";
import type { PairReply, TestName } from "../../../schemas/experiments/compare.js";
import { quote } from "../../../schemas/common/errors.js";

/** As they read in the middle of a sentence. */
export const testTitles: Record<TestName, string> = {
  student_t: "Student's t test",
  welch_t: "Welch's t test",
  paired_t: "the paired t test",
  mann_whitney: "the Mann-Whitney U test",
  wilcoxon: "the Wilcoxon signed-rank test",
  anova: "ANOVA",
  welch_anova: "Welch's ANOVA",
  kruskal_wallis: "the Kruskal-Wallis test",
  chi_square: "the chi-square test",
  fisher_exact: "Fisher's exact test",
  mcnemar: "McNemar's test",
  kolmogorov_smirnov: "the Kolmogorov-Smirnov test",
  levene: "Levene's test",
  f_test: "the F test",
  cluster_t: "the cluster-robust t test",
  stratified_t: "the stratified t test",
  quantile: "Woodruff's test of quantiles",
  simes: "Simes's test of all pairs",
};

export const effectTitles: Record<EffectSize["name"], string> = {
  cohens_d: "Cohen's d",
  cohens_dz: "Cohen's dz",
  hedges_g: "Hedges' g",
  rank_biserial: "rank-biserial r",
  eta_squared: "eta squared",
  omega_squared: "omega squared",
  odds_ratio: "odds ratio",
  cramers_v: "Cramér's V",
  variance_ratio: "variance ratio",
};

const mostPairsToSpellOut = 10;

export function formatNumber(value: number): string {
  if (!Number.isFinite(value)) return "unknown";
  const rounded = Number(value.toPrecision(3));
  return rounded !== 0 && Math.abs(rounded) < 1e-4 ? rounded.toExponential() : String(rounded);
}

export function counted(count: number, noun: string): string {
  return `${count === 0 ? "no" : count} ${count === 1 ? noun : plural(noun)}`;
}

/** Takes "run", and also `value of "seed"`. */
export function plural(noun: string): string {
  return noun.replace(/^(\w+)( of .*)$|$/s, (_, head = "", rest = "") => `${head}s${rest}`);
}

export function percent(share: number): string {
  return `${formatNumber(100 * share)}%`;
}

/** What one unit of a design is called in a sentence. */
export function unitNoun(unit: string): string {
  if (unit === "run_id") return "run";
  if (unit === "time") return "block of time";
  return ["sample", "request", "run"].includes(unit) ? unit : `value of ${quote(unit)}`;
}

function statedP(p: number): string {
  return p < 1e-300 ? "p < 1e-300" : `p = ${formatNumber(p)}`;
}

function statedEffect(effect: EffectSize | null): string {
  if (!effect) return "";
  return ` The effect is ${effect.interpretation} (${effectTitles[effect.name]} = ${formatNumber(effect.value)}).`;
}

type UnwordedPair = Omit<PairReply, "interpretation">;

function finding({ baseline, treatment, verdict, test }: UnwordedPair, settings: CompareSettings): string {
  const both = `${quote(treatment)} and ${quote(baseline)}`;
  const aspects: Partial<Record<TestName, string>> = {
    levene: " in spread",
    f_test: " in spread",
    kolmogorov_smirnov: " in distribution",
  };
  if (verdict === "inconclusive")
    return `No significant difference${aspects[test] ?? ""} was found between ${both}`;
  if (verdict === "mixed") return `The result for ${quote(treatment)} against ${quote(baseline)} is mixed`;
  if (verdict === "equivalent") return `${both} are equivalent, to within the margin of ${settings.margin}`;
  if (verdict === "no_worse")
    return `${quote(treatment)} is no worse than ${quote(baseline)}, to within the margin of ${settings.margin}`;
  if (verdict === "different") return `${both} differ significantly${aspects[test] ?? ""}`;
  if (verdict !== "better" && verdict !== "worse") {
    return `${quote(treatment)} is significantly ${verdict} than ${quote(baseline)}`;
  }
  const side = (verdict === "better") === settings.lower_is_better ? "lower" : "higher";
  return `${quote(treatment)} is significantly ${side}, and so ${verdict}, than ${quote(baseline)}`;
}

function statedInterval(interval: Interval | null, { confidence }: CompareSettings): string {
  const level = Number((confidence * 100).toPrecision(10));
  return interval ? ` (${level}% interval ${interval.map(formatNumber).join(" to ")})` : "";
}

function statedDifference(pair: UnwordedPair, settings: CompareSettings, { statistic }: DesignReply): string {
  if (pair.difference === null) return "";
  const subject = statistic.startsWith("p") ? `The values of ${statistic}` : `The ${statistic}s`;
  return ` ${subject} differ by ${formatNumber(pair.difference)}${statedInterval(pair.confidence_interval, settings)}.`;
}

function statedQuantiles({ quantiles }: UnwordedPair, settings: CompareSettings): string {
  const changes = Object.entries(quantiles ?? {}).flatMap(([name, found]) => {
    if (!found.significant || found.difference === null) return [];
    const change = `${formatNumber(Math.abs(found.difference))} ${found.difference < 0 ? "lower" : "higher"}`;
    return `${name} is ${change}${statedInterval(found.confidence_interval, settings)}`;
  });
  return changes.length === 0 ? "" : ` Its ${changes.join(", and its ")}.`;
}

function statedFailures({ failures, baseline, treatment }: UnwordedPair): string {
  if (!failures) return "";
  const shares = `${percent(failures.treatment ?? 0)} of ${quote(treatment)} and ${percent(failures.baseline ?? 0)} of ${quote(baseline)}`;
  const evidence = failures.p_value === null ? "" : ` (${statedP(failures.p_value)})`;
  return ` ${shares} failed, diverged or never finished${evidence}.`;
}

function statedResolution(
  { resolution }: UnwordedPair,
  { margin }: CompareSettings,
  { unit }: DesignReply,
): string {
  if (!resolution) return "";
  const { ruled_out, target, more_units } = resolution;
  const excluded = ` A difference of more than ${formatNumber(ruled_out)} either way is ruled out.`;
  if (more_units === null) return excluded;
  const question = margin === undefined ? `a difference of ${formatNumber(target)}` : "the margin";
  const more = `${more_units} more ${more_units === 1 ? unitNoun(unit) : plural(unitNoun(unit))}`;
  return `${excluded} About ${more} in all would settle ${question}.`;
}

export function interpretPair(pair: UnwordedPair, settings: CompareSettings, design: DesignReply): string {
  const figures = statedDifference(pair, settings, design) + statedQuantiles(pair, settings);
  if (pair.verdict === "untested") {
    const refusal = `${quote(pair.treatment)} cannot be tested against ${quote(pair.baseline)}.`;
    return `${refusal} ${pair.explanation}${figures}${statedFailures(pair)}`;
  }
  const adjusted = pair.p_adjusted === pair.p_value ? "" : "adjusted ";
  const subject = pair.verdict === "mixed" ? `for the ${design.statistic}, ` : "";
  const evidence =
    pair.p_adjusted === null
      ? ""
      : ` (${subject}${adjusted}${statedP(pair.p_adjusted)} by ${testTitles[pair.test]})`;
  const effect = pair.significant ? statedEffect(pair.effect_size) : "";
  const closing = statedFailures(pair) + statedResolution(pair, settings, design);
  return `${finding(pair, settings)}${evidence}.${figures}${effect}${closing}`;
}

function interpretOmnibus({ test, p_value, significant, explanation, effect_size }: OmnibusReply): string {
  if (p_value === null) return `The groups cannot be tested together. ${explanation}`;
  const evidence = `(${statedP(p_value)} by ${testTitles[test]})`;
  if (significant) return `The groups differ significantly ${evidence}.${statedEffect(effect_size)}`;
  return `Taken together, the groups do not differ significantly ${evidence}.`;
}

function interpretLoneGroup({ name, one_sample }: GroupReply, { reference_mean }: CompareSettings): string {
  const alone = `There is only one group, ${quote(name)}, so there is no other to compare it with.`;
  if (one_sample?.p_value == null) return alone;
  return `${alone} The one-sample t test of its mean against ${reference_mean} gives ${statedP(one_sample.p_value)}.`;
}

export function interpret(
  { groups, omnibus, pairs }: { groups: GroupReply[]; omnibus: OmnibusReply | null; pairs: PairReply[] },
  settings: CompareSettings,
): string {
  if (groups.every(({ n }) => n === 0)) return "There are no samples to compare.";
  if (groups.length === 1) return interpretLoneGroup(groups[0], settings);
  const sentences = omnibus ? [interpretOmnibus(omnibus)] : [];
  if (pairs.length <= mostPairsToSpellOut) sentences.push(...pairs.map((pair) => pair.interpretation));
  else {
    const significant = pairs.filter((pair) => pair.significant).length;
    sentences.push(`The ${pairs.length} pairs show ${counted(significant, "significant difference")}.`);
  }
  return sentences.join(" ");
}
