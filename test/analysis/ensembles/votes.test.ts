import fc from "fast-check";
import { expect, test } from "vitest";
import {
  answerNormalizer,
  answerSimilarity,
  ensembleVote,
  voteStrategies,
} from "../../../analysis/ensembles/index.js";

const said = (...answers) => answers.map((answer) => ({ answer }));
const sure = (...pairs) => pairs.map(([answer, confidence]) => ({ answer, confidence }));
const ranked = (...orders) => orders.map((order) => ({ ranking: [...order] }));
const runoff = { strategy: "ranked_choice" };
const borda = { strategy: "ranked_choice", ranking_method: "borda_count" };
const semantic = { strategy: "semantic_similarity" };

test.each([
  ["majority ignores case, space and failures", {}, said("Paris", " paris ", "Lyon", null), "paris", 2 / 3],
  ["a tie goes to the greater confidence", {}, sure(["a", 0.5], ["b", 0.6]), "b", 1 / 2],
  ["a full tie goes to the answer that sorts first", {}, said("b", "a"), "a", 1 / 2],
  ["0 and false are answers", {}, said(0, "0", false), "0", 2 / 3],
  [
    "weighted lets one sure model beat two unsure",
    { strategy: "weighted" },
    sure(["a", 0.3], ["a", 0.3], ["b", 0.9]),
    "b",
    0.6,
  ],
  ["weighted counts no confidence as 1", { strategy: "weighted" }, sure(["a"], ["b", 0.25]), "a", 0.8],
  ["0.1 + 0.2 ties with 0.3", { strategy: "weighted" }, sure(["b", 0.1], ["b", 0.2], ["a", 0.3]), "a", 0.5],
  [
    "best confidence",
    { strategy: "best_confidence" },
    sure(["a", 0.7], ["a", 0.7], ["b", 0.8], ["c"]),
    "b",
    0.8,
  ],
  ["unanimous", { strategy: "unanimous" }, said("A", "a"), "a", 1],
  ["one dissenter leaves unanimous undecided", { strategy: "unanimous" }, said("a", "a", "b"), null, 0],
  ["no answers leave a vote undecided", {}, said(null), null, 0],
  ["near spellings join", semantic, said("colours", "colour", "colors", "hue", "hue"), "colors", 3 / 5],
  [
    "word order is nothing to Jaccard",
    { ...semantic, similarity_metric: "jaccard" },
    said("red car", "car, red", "bus"),
    "car, red",
    2 / 3,
  ],
  [
    "a runoff moves the weakest answer's ballots",
    runoff,
    ranked("abc", "abc", "bac", "bac", "cba"),
    "b",
    3 / 5,
  ],
  [
    "spent ballots still count in a runoff's consensus",
    runoff,
    ranked("a", "a", "a", "b", "b", "c"),
    "a",
    3 / 6,
  ],
  [
    "an answer with no first place is out of a runoff",
    runoff,
    ranked("ad", "ad", "bd", "bd", "cdb"),
    "b",
    3 / 5,
  ],
  // a earns 2·3 = 6 points and b earns 1·3 + 2·2 = 7, of 5·2.
  ["Borda prefers the answer that all like", borda, ranked("abc", "abc", "abc", "bca", "bca"), "b", 7 / 10],
  ["Borda with one candidate", borda, said("a", "a"), "a", 1],
])("%s", (_, options, responses, answer, consensus) => {
  expect(ensembleVote(responses, options)).toMatchObject({
    answer,
    consensus: expect.closeTo(consensus, 12),
  });
});

test.each([
  ["numeric", "The answer is 4.", "4"],
  ["numeric", "$1,200.50", "1200.5"],
  ["numeric", "GPT-4", "4"],
  ["numeric", "x = -.5e1", "-5"],
  ["numeric", "12345678901234567891", "12345678901234567891"],
  ["numeric", " No idea", "no idea"],
  ["boolean", "Yes, it is", "true"],
  ["boolean", "That is not true", "false"],
  ["boolean", "Unknown", "unknown"],
  ["boolean", 0, "false"],
  ["json", '```json\n{"b": 1.0, "a": ["X"]}\n```', '{"a":["X"],"b":1}'],
  ["json", { b: 1, a: ["X"] }, '{"a":["X"],"b":1}'],
  ["none", " A", " A"],
])("%s reads %j as %j", (normalization, answer, expected) => {
  expect(answerNormalizer(normalization)(answer)).toBe(expected);
});

test("similarities follow their definitions", () => {
  expect(answerSimilarity("levenshtein")("kitten", "sitting")).toBeCloseTo(4 / 7, 12);
  expect(answerSimilarity("jaccard")("a b c", "b c d")).toBe(2 / 4);
  expect(answerSimilarity("cosine")("a a b", "a c")).toBeCloseTo(2 / Math.sqrt(10), 12);
});

const answer = fc.constantFrom("a b", "a b c", "b c", "c", "A B", "", "__proto__");
const response = fc.record(
  {
    answer,
    ranking: fc.array(answer, { maxLength: 4 }),
    confidence: fc.integer({ min: -1, max: 11 }).map((n) => n / 10),
  },
  { requiredKeys: [] },
);
const twoOrders = fc
  .array(response, { maxLength: 8 })
  .chain((all) => fc.tuple(fc.constant(all), fc.shuffledSubarray(all, { minLength: all.length })));

test.each([
  ...voteStrategies.map((strategy) => ({ strategy })),
  borda,
  ...["levenshtein", "jaccard", "cosine"].map((similarity_metric) => ({
    ...semantic,
    similarity_metric,
    similarity_threshold: 0.6,
  })),
])("order does not matter and consensus is within 0 and 1: %j", (options) => {
  const property = fc.property(twoOrders, ([responses, shuffled]) => {
    const verdict = ensembleVote(responses, options);
    expect(ensembleVote(shuffled, options)).toEqual(verdict);
    expect(verdict.consensus).toBeGreaterThanOrEqual(0);
    expect(verdict.consensus).toBeLessThanOrEqual(1);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});
