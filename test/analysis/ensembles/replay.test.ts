import { expect, test } from "vitest";
import { replayEnsemble, searchEnsembles, summarizeEnsemble } from "../../../analysis/ensembles/index.js";
import { seededRandom, shuffle } from "../../../analysis/random.js";

const members = [
  { model: "a", cost_usd: 1, latency_ms: 100 },
  { model: "b", cost_usd: 2, latency_ms: 20 },
  { model: "c", cost_usd: 4, latency_ms: 300 },
];

/** One word for each query, one letter for each model. The right answer is "y", and "-" is a failure. */
function record(words) {
  return words.split(" ").flatMap((word, query) =>
    [...word].map((letter, place) => ({
      ...members[place],
      query_id: `q${query}`,
      expected: "Y",
      answer: letter === "-" ? null : letter,
      confidence: letter === "y" ? 0.9 : 0.5,
    })),
  );
}

const responses = record("yyy nyy yny yyn nny -yy");

test("a majority in parallel pays for every model and waits for the slowest", () => {
  expect(replayEnsemble(responses)).toMatchObject({
    queries: 6,
    undecided: 0,
    accuracy: 5 / 6,
    mean_consensus: expect.closeTo((2 + 4 * (2 / 3)) / 6, 12),
    cost_usd: 42,
    latency: { mean: 300, p99: 300 },
    warnings: [],
    best_single: { model: "c", accuracy: 5 / 6, only_ensemble_right: 1, only_model_right: 1, p_value: 1 },
  });
});

test("an undecided query is wrong", () => {
  expect(replayEnsemble(responses, { strategy: "unanimous" })).toMatchObject({
    undecided: 4,
    accuracy: 2 / 6,
  });
  expect(replayEnsemble(responses, { strategy: "unanimous", min_responses: 3 })).toMatchObject({
    undecided: 5,
    accuracy: 1 / 6,
  });
});

test("sequential stops when two agree", () => {
  // a and b agree on three queries, which cost 3 and take 120 ms. The others cost 7 and take 420 ms.
  expect(replayEnsemble(responses, { execution: "sequential" })).toMatchObject({
    calls: 15,
    cost_usd: 30,
    latency: { mean: 270 },
    accuracy: 5 / 6,
  });
});

test("a cascade takes the first confident answer", () => {
  // a settles three queries, b two and c one.
  expect(replayEnsemble(responses, { execution: "cascade" })).toMatchObject({
    accuracy: 1,
    cost_usd: 3 + 6 + 7,
    latency: { mean: (300 + 240 + 420) / 6 },
  });
});

test("hedged pays for every model started and takes the first answer", () => {
  // b starts at 50 ms and answers at 70, before a does and before c would start.
  expect(replayEnsemble(responses, { execution: "hedged", hedge_delay_ms: 50 })).toMatchObject({
    cost_usd: 18,
    accuracy: 4 / 6,
    latency: { max: 70 },
  });
  // Only a's failure at 100 ms starts b.
  expect(replayEnsemble(responses, { execution: "hedged", hedge_delay_ms: 100 })).toMatchObject({
    cost_usd: 8,
    accuracy: 4 / 6,
    latency: { p50: 100, max: 120 },
  });
});

test("the interval is Wilson's and the test is McNemar's exact one", () => {
  const result = replayEnsemble(record("nyy yny yyn ".repeat(6) + "nnn nnn"));
  // scipy.stats.binomtest(18, 20).proportion_ci(method="wilson")
  expect(result.accuracy_interval).toEqual([expect.closeTo(0.69897, 4), expect.closeTo(0.97213, 4)]);
  expect(result.best_single).toMatchObject({
    model: "a",
    difference: 0.3,
    p_value: expect.closeTo(2 / 2 ** 6, 10),
    significant: true,
  });
});

test("the summary describes each model and each pair", () => {
  const summary = summarizeEnsemble(responses);
  expect(summary).toMatchObject({ queries: 6, failures: 1, failure_rate: 1 / 18, cost_usd: 42 });
  expect(summary.models[0]).toMatchObject({
    model: "a",
    responses: 6,
    failures: 1,
    accuracy: 3 / 6,
    majority_agreement: 4 / 5,
    cost_usd: 6,
    latency: { p95: 100 },
  });
  expect(summary.agreement).toEqual([
    { models: ["a", "b"], queries: 5, agreement: 3 / 5 },
    { models: ["a", "c"], queries: 5, agreement: 2 / 5 },
    { models: ["b", "c"], queries: 6, agreement: 3 / 6 },
  ]);
});

test("the frontier holds the subsets that nothing cheaper matches", () => {
  const { candidates, frontier } = searchEnsembles(responses);
  expect(candidates).toHaveLength(7);
  expect(frontier.map(({ models, correct, cost_usd }) => [models.join(""), correct, cost_usd])).toEqual([
    ["a", 3, 6],
    ["b", 4, 12],
    ["ab", 5, 18],
    ["ac", 6, 30],
  ]);
  expect(searchEnsembles(responses, { max_models: 1 }).candidates).toHaveLength(3);
});

test("the later of two responses is used, in whatever order they come", () => {
  const retried = [...responses, { ...responses[12], answer: "y", timestamp: 1 }];
  const result = replayEnsemble(retried);
  expect(result).toMatchObject({ accuracy: 1, warnings: [expect.stringMatching(/same query again: 1/)] });
  expect(replayEnsemble(shuffle(retried, seededRandom(1)))).toEqual({
    ...result,
    mean_consensus: expect.closeTo(result.mean_consensus, 12),
  });
});

test("experiments do not share queries, and any model may carry the expected answer", () => {
  const again = responses.map((response) => ({ ...response, experiment_id: "again" }));
  expect(replayEnsemble([...responses, ...again]).queries).toBe(12);
  const sparse = responses.map((response) =>
    response.model === "a" ? response : { ...response, expected: undefined },
  );
  expect(replayEnsemble(sparse, { models: ["c"] }).accuracy).toBe(5 / 6);
});

const bare = [{ query_id: "q", model: "a", answer: "y" }];

test("what was not recorded is null, with a warning", () => {
  const result = replayEnsemble(bare);
  expect(result).toMatchObject({
    accuracy: null,
    accuracy_interval: null,
    best_single: null,
    latency: { count: 0, p50: null },
  });
  expect(result.warnings.join()).toMatch(/"expected".*"cost_usd".*"latency_ms"/);
});

const crowd = Array.from({ length: 11 }, (_, index) => ({ ...responses[0], model: `m${index}` }));

test.each([
  [() => replayEnsemble([]), /no recorded answers/],
  [() => replayEnsemble(responses, { models: ["a", "z"] }), /"z".*"a", "b", "c"/],
  [() => replayEnsemble(responses, { strategy: "constructor" }), /"strategy".*one of majority/],
  [() => replayEnsemble(bare, { execution: "cascade" }), /needs the measurement "confidence"/],
  [() => replayEnsemble(bare, { execution: "hedged" }), /needs the measurement "latency_ms"/],
  [() => searchEnsembles(bare), /No query has an "expected"/],
  [() => searchEnsembles(crowd), /more than 1023 subsets/],
])("a replay that cannot be made says why (%#)", (run, message) => {
  expect(run).toThrow(message);
});
