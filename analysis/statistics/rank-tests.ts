// The limits between exact and approximate p-values are SciPy's.
import { chiSquareUpperTail, normalUpperTail } from "./distributions.js";
import { rankSums, signedRankSums, type RankSums, type SignedRankSums } from "./ranks.js";
import { explanations, tested, untestable, type TestResult } from "./result.js";
import { differencesOf, sum, type Values } from "./summary.js";

/** Bounds the table of the exact Mann-Whitney test to 40 MB. */
const largestExactProduct = 10_000_000;

/** The share of the variance of ranks that ties leave. */
function tieFactor({ counts, tieTerm }: RankSums): number {
  const total = sum(counts);
  return 1 - tieTerm / (total * total * total - total);
}

/** The pairs in which the first group's value is the larger; a tie counts half. */
export function uStatistic({ counts, sums }: RankSums): number {
  return sums[0] - (counts[0] * (counts[0] + 1)) / 2;
}

/** P(U ≤ u). The orderings with each U are the coefficients of a Gaussian binomial, built a factor at a time. */
function exactULowerTail(u: number, smaller: number, larger: number): number {
  const orderings = new Float64Array(Math.floor(u) + 1);
  orderings[0] = 1;
  let allOrderings = 1;
  for (let factor = 1; factor <= smaller; factor++) {
    const shift = larger + factor;
    for (let at = orderings.length - 1; at >= shift; at--) orderings[at] -= orderings[at - shift];
    for (let at = factor; at < orderings.length; at++) orderings[at] += orderings[at - factor];
    allOrderings *= shift / factor;
  }
  return sum(orderings) / allOrderings;
}

export function mannWhitneyFromRanks(ranks: RankSums): TestResult {
  const [smaller, larger] = [Math.min(...ranks.counts), Math.max(...ranks.counts)];
  if (smaller === 0) return untestable(explanations.empty);
  if (tieFactor(ranks) <= 0) return untestable(explanations.allTied);
  const product = smaller * larger;
  const u = uStatistic(ranks);
  if (smaller <= 8 && ranks.tieTerm === 0 && product <= largestExactProduct) {
    return tested(u, 2 * exactULowerTail(Math.min(u, product - u), smaller, larger));
  }
  const deviation = Math.sqrt(((product * (smaller + larger + 1)) / 12) * tieFactor(ranks));
  return tested(u, 2 * normalUpperTail((Math.abs(u - product / 2) - 0.5) / deviation));
}

export function mannWhitney(first: Values, second: Values): TestResult {
  return mannWhitneyFromRanks(rankSums([first, second]));
}

/** The chance that random signs give a positive sum of at most `limit`. Doubled, shared ranks are whole. */
function exactSignedRankLowerTail(limit: number, ranks: number[]): number {
  const signings = new Float64Array(2 * limit + 1);
  signings[0] = 1;
  for (const rank of ranks) {
    for (let at = 2 * limit; at >= 2 * rank; at--) signings[at] += signings[at - 2 * rank];
  }
  return sum(signings) / 2 ** ranks.length;
}

function ranksForExactTest({ count, zeros, tieTerm, ranks }: SignedRankSums): number[] | undefined {
  if (count + zeros > (zeros === 0 && tieTerm === 0 ? 50 : 13)) return undefined;
  return tieTerm === 0 ? Array.from({ length: count }, (_, index) => index + 1) : ranks;
}

export function wilcoxonFromRanks(signed: SignedRankSums): TestResult {
  const { count, zeros, positiveSum, tieTerm } = signed;
  if (count + zeros === 0) return untestable(explanations.empty);
  if (count === 0) return untestable("The two values of every pair are equal, so there is nothing to rank.");
  const total = (count * (count + 1)) / 2;
  const statistic = Math.min(positiveSum, total - positiveSum);
  const ranks = ranksForExactTest(signed);
  if (ranks) return tested(statistic, 2 * exactSignedRankLowerTail(statistic, ranks));
  const deviation = Math.sqrt((total * (2 * count + 1)) / 12 - tieTerm / 48);
  return tested(statistic, 2 * normalUpperTail((total / 2 - statistic) / deviation));
}

/** The signed-rank test of `first − second`. */
export function wilcoxon(first: Values, second: Values): TestResult {
  return wilcoxonFromRanks(signedRankSums(differencesOf(first, second)));
}

export function kruskalWallisFromRanks(ranks: RankSums): TestResult {
  const { counts, sums } = ranks;
  if (counts.length < 2) return untestable(explanations.tooFewGroups);
  if (counts.includes(0)) return untestable(explanations.empty);
  if (tieFactor(ranks) <= 0) return untestable(explanations.allTied);
  const total = sum(counts);
  const spread = sum(counts.map((count, group) => (sums[group] - (count * (total + 1)) / 2) ** 2 / count));
  const h = (12 * spread) / (total * (total + 1)) / tieFactor(ranks);
  return tested(h, chiSquareUpperTail(h, counts.length - 1), counts.length - 1);
}

export function kruskalWallis(groups: readonly Values[]): TestResult {
  return kruskalWallisFromRanks(rankSums(groups));
}
