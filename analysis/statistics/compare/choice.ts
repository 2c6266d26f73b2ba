import type {
  CompareReply,
  CompareSettings,
  OmnibusTest,
  PairTest,
} from "../../../schemas/experiments/compare.js";
import { CupelError, quote } from "../../../schemas/common/errors.js";
import { expectedCounts } from "../rate-tests.js";
import { isBinary } from "../summary.js";
import { isTestable, outcomeTable, type Group, type GroupPair } from "./groups.js";
import type { Pairing } from "./reducer.js";
import { testTitles } from "./wording.js";

export interface MatchedPair extends GroupPair {
  /** Of treatment minus baseline, when the test is paired. */
  pairing?: Pairing;
}

type NamedTest = PairTest | OmnibusTest;

export interface Plan {
  choice: CompareReply["choice"];
  pairTest: PairTest;
  omnibusTest: OmnibusTest | null;
}

export const pairedTests: readonly string[] = ["paired_t", "wilcoxon", "mcnemar"];
export const rateTests: readonly string[] = ["chi_square", "fisher_exact", "mcnemar"];

/** The test of each pair and the test of all groups that go with each test. */
const families: Record<NamedTest, [PairTest, OmnibusTest]> = {
  student_t: ["student_t", "anova"],
  welch_t: ["welch_t", "welch_anova"],
  anova: ["welch_t", "anova"],
  welch_anova: ["welch_t", "welch_anova"],
  paired_t: ["paired_t", "anova"],
  mann_whitney: ["mann_whitney", "kruskal_wallis"],
  kruskal_wallis: ["mann_whitney", "kruskal_wallis"],
  wilcoxon: ["wilcoxon", "kruskal_wallis"],
  kolmogorov_smirnov: ["kolmogorov_smirnov", "kruskal_wallis"],
  chi_square: ["chi_square", "chi_square"],
  fisher_exact: ["fisher_exact", "chi_square"],
  mcnemar: ["mcnemar", "chi_square"],
  levene: ["levene", "levene"],
  f_test: ["f_test", "levene"],
};

export function usesPairing({ test, pair_by }: CompareSettings): boolean {
  if (pair_by === undefined && pairedTests.includes(test)) {
    const message = `"test" is "${test}", which needs pairs. Set "pair_by" to the tag that matches samples, such as "seed".`;
    throw new CupelError("invalid_request", message);
  }
  return pair_by !== undefined && (test === "auto" || pairedTests.includes(test));
}

/** Why the data are not successes and failures, if they are not. */
function obstacleToRates(groups: Group[], pairs: MatchedPair[]): string | undefined {
  const other = groups.find(({ summary }) => summary.n > 0 && !isBinary(summary));
  if (other) return `group ${quote(other.name)} has values other than 0 and 1`;
  return pairs.some(({ pairing }) => pairing?.repeatedKeys)
    ? "a key has several outcomes in one group"
    : undefined;
}

function chooseForRates(groups: Group[], paired: boolean): [NamedTest, string] {
  const binary = "Every value is 0 or 1";
  if (paired) return ["mcnemar", `${binary}, and the samples are paired`];
  const sparse = groups.some((group, index) =>
    groups
      .slice(index + 1)
      .some((other) => Math.min(...expectedCounts(outcomeTable([group, other])).flat()) < 5),
  );
  if (sparse) return ["fisher_exact", `${binary}, and an expected count is below 5`];
  return ["chi_square", `${binary}, and every expected count is at least 5`];
}

/** Always a test of means, which is what `difference` and its interval are of. */
function chooseAutomatically(groups: Group[], pairs: MatchedPair[], areAmounts = false): [NamedTest, string] {
  const testable = groups.filter(isTestable);
  const paired = pairs.some(({ pairing }) => pairing !== undefined);
  const areRates = !areAmounts && testable.length > 0 && !obstacleToRates(groups, pairs);
  if (areRates) return chooseForRates(testable, paired);
  if (paired) return ["paired_t", "The means of paired units are compared"];
  const grounds = "The means of independent units are compared, and their spreads may differ";
  return [groups.length > 2 ? "welch_anova" : "welch_t", grounds];
}

export function planTests(groups: Group[], pairs: MatchedPair[], settings: CompareSettings): Plan {
  const obstacle = rateTests.includes(settings.test) && obstacleToRates(groups, pairs);
  if (obstacle) {
    const message = `"test" is "${settings.test}", which compares success rates, but ${obstacle}. Use "auto".`;
    throw new CupelError("invalid_request", message);
  }
  const [test, grounds] =
    settings.test === "auto"
      ? chooseAutomatically(groups, pairs, settings.amounts)
      : [settings.test, "The request names the test"];
  const [pairTest, omnibusTest] = families[test];
  return {
    choice: {
      test,
      automatic: settings.test === "auto",
      reason: `${grounds}, so ${testTitles[test]} is used.`,
    },
    // With two groups ANOVA is Student's test, and the reply should not hold two different p-values.
    pairTest: test === "anova" && groups.length === 2 ? "student_t" : pairTest,
    omnibusTest: groups.length > 2 || test !== pairTest ? omnibusTest : null,
  };
}
