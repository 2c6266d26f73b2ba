import { expect, test } from "vitest";
import {
  compareGroups,
  compareReducedGroups,
  summarize,
  summarizeSuccesses,
} from "../../../analysis/index.js";
import { draw } from "./samples.js";

const total = (values) => values.reduce((sum, value) => sum + value, 0);
const countOf = (values, holds) => values.filter(holds).length;
const rankIn = (all) => (value) =>
  countOf(all, (each) => each < value) + (countOf(all, (each) => each === value) + 1) / 2;
const tieTermOf = (all) => total(all.map((value) => countOf(all, (each) => each === value) ** 2 - 1));

/** Each reduction straight from its definition, as a store would compute it. */
function reducerOf(data, asked) {
  const differencesOf = ([first, second]) => data[first].map((value, index) => value - data[second][index]);
  const reductions = {
    rankSums(names) {
      const all = names.flatMap((name) => data[name]);
      const sums = names.map((name) => total(data[name].map(rankIn(all))));
      return { counts: names.map((name) => data[name].length), sums, tieTerm: tieTermOf(all) };
    },
    pairing: (names) => ({
      differences: summarize(differencesOf(names)),
      unmatched: [0, 0],
      repeatedKeys: 0,
    }),
    signedRankSums(names) {
      const differences = differencesOf(names);
      const sizes = differences.filter(Boolean).map(Math.abs);
      const positiveSum = total(differences.filter((value) => value > 0).map(rankIn(sizes)));
      return {
        count: sizes.length,
        zeros: differences.length - sizes.length,
        positiveSum,
        tieTerm: tieTermOf(sizes),
      };
    },
    deviations: (names) =>
      names.map((name) => {
        const { median } = summarize(data[name]);
        return summarize(data[name].map((value) => Math.abs(value - median)));
      }),
    largestGap(names) {
      const share = (name, limit) => countOf(data[name], (value) => value <= limit) / data[name].length;
      const all = names.flatMap((name) => data[name]);
      return Math.max(...all.map((limit) => Math.abs(share(names[0], limit) - share(names[1], limit))));
    },
  };
  return Object.fromEntries(
    Object.entries(reductions).map(([kind, compute]) => [
      kind,
      async (names) => {
        asked.add(kind);
        return compute(names);
      },
    ]),
  );
}

/** Rounded, and without the extras that only loaded values give. */
function comparable(reply) {
  return JSON.parse(JSON.stringify(reply), (key, part) => {
    if (["normality", "psi", "percentiles", "lost", "units", "items", "reason"].includes(key))
      return undefined;
    return typeof part === "number" ? Number(part.toPrecision(9)) : part;
  });
}

const tied = { a: draw([1, 200, "tied", 0]), b: draw([2, 200, "tied", 0.3]), c: draw([3, 200, "tied", 0.1]) };
const skewed = { a: draw([4, 200, "skewed", 0]), b: [...draw([5, 199, "skewed", 0.3]), 500] };
const binary = { a: tied.a.map((value) => Number(value > 0)), b: tied.b.map((value) => Number(value > 0)) };
const summariesOf = (data) => Object.keys(data).map((name) => ({ name, summary: summarize(data[name]) }));

test.each([
  [{}, [], tied],
  [{}, [], binary],
  [{ test: "mann_whitney" }, ["rankSums"], skewed],
  [{ test: "kruskal_wallis" }, ["rankSums"], tied],
  [{ test: "welch_anova" }, [], tied],
  [{ test: "f_test" }, [], skewed],
  [{ test: "levene" }, ["deviations"], tied],
  [{ test: "kolmogorov_smirnov" }, ["largestGap"], skewed],
  [{ pair_by: "seed", test: "paired_t" }, ["pairing"], tied],
  [{ pair_by: "seed" }, ["pairing"], binary],
  [{ pair_by: "seed", test: "wilcoxon" }, ["pairing", "signedRankSums"], skewed],
  [{ pair_by: "seed", test: "wilcoxon" }, ["pairing", "rankSums", "signedRankSums"], tied],
])("with %j, summaries give the reply that values give, and ask for %j", async (options, needed, data) => {
  const loaded = Object.keys(data).map((name) => ({
    name,
    values: data[name],
    keys: [...data[name].keys()],
  }));
  const asked = new Set();
  const reduced = await compareReducedGroups(summariesOf(data), options, reducerOf(data, asked));
  expect(comparable(reduced)).toEqual(comparable(compareGroups(loaded, options)));
  expect(reduced.pairs[0].p_value).toBeGreaterThan(0);
  expect([...asked]).toEqual(needed);
});

test("a rank test of summaries alone says what is missing", () => {
  expect(() => compareGroups(summariesOf(skewed), { test: "mann_whitney" })).toThrow(/needs "rankSums"/);
});

test("a count of successes has the summary of its zeros and ones", () => {
  expect(comparable(summarizeSuccesses(total(binary.a), 200))).toEqual(comparable(summarize(binary.a)));
});
