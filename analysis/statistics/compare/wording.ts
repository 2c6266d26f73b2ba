import type {
  CompareSettings,
  EffectSize,
  GroupReply,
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
  return `${count === 0 ? "no" : count} ${noun}${count === 1 ? "" : "s"}`;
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
  if (verdict === "different") return `${both} differ significantly${aspects[test] ?? ""}`;
  if (verdict !== "better" && verdict !== "worse") {
    return `${quote(treatment)} is significantly ${verdict} than ${quote(baseline)}`;
  }
  const side = (verdict === "better") === settings.lower_is_better ? "lower" : "higher";
  return `${quote(treatment)} is significantly ${side}, and so ${verdict}, than ${quote(baseline)}`;
}

function statedDifference({ difference, confidence_interval }: UnwordedPair, confidence: number): string {
  if (difference === null) return "";
  const level = Number((confidence * 100).toPrecision(10));
  const range = confidence_interval?.map(formatNumber).join(" to ");
  return ` The means differ by ${formatNumber(difference)}${range ? ` (${level}% interval ${range})` : ""}.`;
}

export function interpretPair(pair: UnwordedPair, settings: CompareSettings): string {
  const difference = statedDifference(pair, settings.confidence);
  if (pair.p_adjusted === null) {
    return `${quote(pair.treatment)} cannot be tested against ${quote(pair.baseline)}. ${pair.explanation}${difference}`;
  }
  const p = `${pair.p_adjusted === pair.p_value ? "" : "adjusted "}${statedP(pair.p_adjusted)}`;
  const effect = pair.significant ? statedEffect(pair.effect_size) : "";
  return `${finding(pair, settings)} (${p} by ${testTitles[pair.test]}).${difference}${effect}`;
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
