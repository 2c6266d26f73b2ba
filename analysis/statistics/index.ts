export type {
  CompareOptions,
  CompareReply,
  Correction,
  EffectSize,
  Interval,
} from "../../schemas/experiments/compare.js";
export type { GroupReply, OmnibusReply, PairReply, TestName } from "../../schemas/experiments/compare.js";
export { compareGroups, compareReducedGroups, compareSamples } from "./compare/compare-groups.js";
export type { TaggedSample } from "./design/table.js";
export type { GroupInput, SummaryGroup, ValuesGroup } from "./compare/groups.js";
export type { Pairing, Reducer, Reductions } from "./compare/reducer.js";
export { effectTitles, testTitles } from "./compare/wording.js";
export { adjustPValues } from "./corrections.js";
export {
  kolmogorovSmirnov,
  kolmogorovSmirnovFromGap,
  populationStabilityIndex,
  psiFromCounts,
} from "./drift.js";
export {
  cohensD,
  cohensDz,
  cohensH,
  cramersV,
  describeEffect,
  etaSquared,
  hedgesG,
  oddsRatio,
  omegaSquared,
  rankBiserial,
} from "./effect-sizes.js";
export {
  bootstrapInterval,
  meanDifferenceInterval,
  meanInterval,
  pairedRateDifferenceInterval,
  rateDifferenceInterval,
  rateInterval,
  type BootstrapOptions,
  type Rate,
} from "./intervals.js";
export { looksNormal, shapiroWilk } from "./normality.js";
export { requiredSampleSize, statisticalPower, type PowerDesign } from "./power.js";
export {
  kruskalWallis,
  kruskalWallisFromRanks,
  mannWhitney,
  mannWhitneyFromRanks,
  wilcoxon,
  wilcoxonFromRanks,
} from "./rank-tests.js";
export { rankSums, signedRankSums, type RankSums, type SignedRankSums } from "./ranks.js";
export { chiSquare, fisherExact, mcNemar, type CountTable } from "./rate-tests.js";
export type { TestResult } from "./result.js";
export { summarize, summarizeSuccesses, type Sample, type Summary, type Values } from "./summary.js";
export { oneSampleT, pairedT, studentT, welchT } from "./t-tests.js";
export { anova, fTest, levene, welchAnova } from "./variance-tests.js";
