import { expect } from "vitest";
import {
  ensembleReplayReplySchema,
  ensembleSearchReplySchema,
  ensembleSummaryReplySchema,
  hedgingReplySchema,
} from "../../../schemas/ensembles.js";
import type { Api } from "../../support/api.js";
import { newDatabase, startClickHouse } from "../../support/clickhouse.js";
import { startCupel } from "../../support/cupel.js";
import { test } from "../../support/fixtures.js";

const START = Date.UTC(2026, 0, 1);

function response(metadata: object, measurements: object = {}, rest: object = {}) {
  return { type: "event", name: "ensemble.response", timestamp: START, metadata, measurements, ...rest };
}

const models = { a: [100, 1, 0.9], b: [200, 2, 0.6], c: [400, 4, 0.5] };
// Each model is wrong on one query, so the majority is right on all three.
const answers = [
  { expected: "Paris", a: "Lyon", b: "paris ", c: "PARIS" },
  { expected: 4, a: "4", b: 5, c: 4 },
  { expected: "x", a: "x", b: "x", c: "y" },
];
const recording = (rest: object = {}) =>
  answers.flatMap((query, query_id) =>
    Object.entries(models).map(([model, [latency_ms, cost_usd, confidence]]) =>
      response(
        { query_id, model, answer: query[model], expected: query.expected },
        { latency_ms, cost_usd, confidence },
        rest,
      ),
    ),
  );

const replay = (cupel: Api, body: object = {}) => cupel.call("POST", "/api/v1/ensembles/replay", body);
const hedge = (cupel: Api, body: object) => cupel.call("POST", "/api/v1/hedging/replay", body);

test("the summary has each model's figures, and its failures", async ({ cupel }) => {
  await cupel.send([
    ...recording(),
    response({ query_id: "late", model: "c", answer: "z", error: "timeout" }),
  ]);
  const summary = ensembleSummaryReplySchema.parse(await cupel.get("/api/v1/ensembles/summary"));
  expect(summary).toMatchObject({ queries: 4, undecided: 1, failures: 1, cost_usd: 21, accuracy: 1 });
  expect(summary.models.map(({ model, failures, latency }) => [model, failures, latency.p50])).toEqual([
    ["a", 0, 100],
    ["b", 0, 200],
    ["c", 1, 400],
  ]);
  const pair = await cupel.get("/api/v1/ensembles/summary?models=a,b");
  expect(pair.agreement).toEqual([{ models: ["a", "b"], queries: 3, agreement: 1 / 3 }]);
});

test("a replay follows the vote and the execution", async ({ cupel }) => {
  await cupel.send(recording());
  const majority = ensembleReplayReplySchema.parse(await replay(cupel, { strategy: "majority" }));
  expect(majority).toMatchObject({ queries: 3, accuracy: 1, cost_usd: 21, latency: { p50: 400 } });
  expect(majority.mean_consensus).toBeCloseTo(2 / 3);
  expect(majority.best_single).toMatchObject({ model: "a", accuracy: 2 / 3, only_ensemble_right: 1 });
  expect(await replay(cupel, { strategy: "unanimous" })).toMatchObject({ undecided: 3, accuracy: 0 });
  expect(await replay(cupel, { execution: "cascade" })).toMatchObject({ accuracy: 2 / 3, cost_usd: 3 });
  expect(await replay(cupel, { execution: "cascade", models: ["b", "a"] })).toMatchObject({
    cost_usd: 9,
    latency: { max: 300 },
  });
});

test("the search gives the frontier of cost against accuracy", async ({ cupel }) => {
  await cupel.send(recording());
  const search = ensembleSearchReplySchema.parse(await cupel.call("POST", "/api/v1/ensembles/search", {}));
  expect(search.candidates).toHaveLength(7);
  expect(search.frontier.map(({ models }) => models)).toEqual([["a"], ["a", "b", "c"]]);
});

test("objects, rankings and awkward text survive the store", async ({ cupel }) => {
  const alike = [
    [
      { x: 1, y: [2] },
      { y: [2], x: 1 },
    ],
    ['"quoted"\n\\ 😀', '"quoted"\n\\ 😀'],
    ["[not json", "[not json"],
    ["half \ud83d", "half \ud83d"],
    [1e20, 1e20],
    [0.1, "0.1"],
    [false, "false"],
    ["", ""],
  ];
  await cupel.send([
    ...alike.map(([answer, expected], query_id) =>
      response({ query_id, model: "a", answer, expected }, { cost_usd: 1, latency_ms: "NaN" }),
    ),
    response({ query_id: "ranked", model: "a", ranking: ["p", "q"], expected: "p" }),
    response({ query_id: "silent", model: "a", answer: null, expected: "null" }),
    response({ model: "a", answer: "no query" }),
  ]);
  const reply = await replay(cupel, { normalization: "none", strategy: "ranked_choice" });
  expect(reply).toMatchObject({ queries: 10, correct: 9, undecided: 1, cost_usd: 8, latency: { count: 0 } });
  expect(reply.warnings).toContain('Responses left out for lack of "query_id" or "model": 1.');
});

test("experiments, tags and ranges select, and a deleted experiment is hidden", async ({ cupel }) => {
  const { id } = await cupel.call("POST", "/api/v1/experiments", { name: "first", condition: "control" });
  await cupel.send([
    ...recording({ experiment_id: id }),
    ...recording({ experiment_id: "other", tags: { dataset: "quiz" }, timestamp: START + 1000 }),
  ]);
  const filters = [{ experiment_id: id }, { tags: { dataset: "quiz" } }, { tags: { condition: "control" } }];
  for (const filter of [...filters, { from: START + 1 }])
    expect((await replay(cupel, filter)).queries).toBe(3);
  expect((await replay(cupel)).queries).toBe(6);
  await cupel.call("DELETE", `/api/v1/experiments/${id}`);
  expect((await replay(cupel)).queries).toBe(3);
});

test("too little data and an unknown model are named", async ({ cupel }) => {
  await expect(replay(cupel)).rejects.toThrow(/400.*not_enough_data.*ensemble\.response/);
  await cupel.send([...recording(), { name: "latency", value: 1 }]);
  const { status, body } = await cupel.request("POST", "/api/v1/ensembles/replay", { models: ["a", "gpt"] });
  expect([status, body.error.message]).toEqual([
    400,
    '"models" names "gpt", which has no recorded answer. Choose from "a", "b", "c".',
  ]);
  await expect(replay(cupel, { strategy: "dice" })).rejects.toThrow(/400.*strategy.*majority/);
  await expect(hedge(cupel, { name: "latency" })).rejects.toThrow(/at least 10 latencies, and there are 1/);
  await expect(hedge(cupel, { name: "latency", to: 5 })).rejects.toThrow(/and there are 0/);
  await expect(hedge(cupel, { name: "nothing" })).rejects.toThrow(/nothing.*has no samples/);
  await expect(hedge(cupel, { name: "latency", strategy: "per_workload" })).rejects.toThrow(/workload_by/);
});

test("hedging cuts a lone slow request to the delay and a fast one", async ({ cupel }) => {
  const samples = Array.from({ length: 20 }, (_, index) => ({
    name: "call_seconds",
    value: index === 15 ? 8 : 0.125,
    timestamp: START + index,
    tags: { route: index % 2 === 0 ? "chat" : "search" },
  }));
  await cupel.send([...samples.toReversed(), { name: "call_seconds", value: "NaN" }]);
  const fixed = { name: "call_seconds", strategy: "fixed", delay_ms: 200 };
  expect(hedgingReplySchema.parse(await hedge(cupel, fixed))).toMatchObject({
    requests: 20,
    skipped: 1,
    extra_requests: 1,
    baseline: { max: 8000 },
    latency: { max: 325 },
  });
  expect((await hedge(cupel, { ...fixed, unit: "ms" })).extra_requests).toBe(0);
  // Only in order of time do ten requests come before the slow one.
  expect((await hedge(cupel, { name: "call_seconds", strategy: "adaptive" })).latency.max).toBe(250);
  const { workloads } = await hedge(cupel, {
    name: "call_seconds",
    strategy: "per_workload",
    workload_by: "route",
    delays_ms: { chat: 100, search: 1000 },
  });
  expect(workloads).toMatchObject([
    { workload: "chat", extra_requests: 10 },
    { workload: "search", extra_requests: 1, latency: { max: 1125 } },
  ]);
});

test("a ClickHouse server gives the same replay as the embedded store", async ({ cupel, onTestFinished }) => {
  const clickhouse = await startClickHouse();
  onTestFinished(async () => void (await clickhouse.stop()));
  const remote = await startCupel({ args: ["--clickhouse", newDatabase(clickhouse)] });
  onTestFinished(async () => void (await remote.stop()));
  await expect(replay(remote)).rejects.toThrow("not_enough_data");
  await Promise.all([cupel.send(recording()), remote.send(recording())]);
  expect(await replay(remote)).toEqual(await replay(cupel));
});
