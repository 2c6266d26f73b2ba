import { expect } from "vitest";
import { test } from "../../support/fixtures.js";
import { event, sample } from "./story.js";

/** It goes back from step 3 to step 0, and ends at step 2. */
const restored = (id: string, final: number, tags = {}) => [
  event(id, "run.start", 0),
  ...[1, 0.01, 100, 100].map((value, step) => sample(id, "loss", value, step, step + 1, { tags })),
  event(id, "run.restore", 5, { checkpoint: "ck0" }, { step: 0 }),
  sample(id, "loss", 0.5, 1, 6, { tags }),
  sample(id, "loss", final, 2, 7, { tags }),
];

const pairsOf = ({ points }) => points.map(({ step, max }) => [step, max]);

test("a run follows the attempt that went on, and keeps the one that was abandoned", async ({ cupel }) => {
  await cupel.send([
    ...restored("r", 0.5),
    sample("r", "accuracy", 0.9, 3, 4),
    sample("plain", "loss", 7, 3),
  ]);
  const run = await cupel.get("/api/v1/runs/r");
  expect(run).toMatchObject({ last_step: 2, metrics: { loss: { last: 0.5, best: 0.5, max: 1, count: 3 } } });
  expect(Object.keys(run.metrics)).toEqual(["loss"]);
  expect((await cupel.get("/api/v1/runs?metrics=other")).runs).toMatchObject([
    { last_step: 3 },
    { last_step: 2 },
  ]);

  const kept = [
    [0, 1],
    [1, 0.5],
    [2, 0.5],
  ];
  const left = [
    [1, 0.01],
    [2, 100],
    [3, 100],
  ];
  expect((await cupel.get("/api/v1/runs/r/curves")).curves.map(pairsOf)).toEqual([kept]);
  expect((await cupel.get("/api/v1/runs/r/curves?name=loss&abandoned=true")).curves.map(pairsOf)).toEqual([
    left,
  ]);
  const chart = await cupel.call("POST", "/api/v1/run-charts", {
    name: "loss",
    ids: ["r", "plain"],
    abandoned: true,
    marks: true,
  });
  expect(chart.lines).toMatchObject([{ points: [[3, 7]] }, { points: kept, abandoned: left, restores: [0] }]);
});

test("groups and comparisons leave abandoned steps out", async ({ cupel }) => {
  await cupel.send([
    ...[0.2, 0.4].flatMap((final, seed) => restored(`a${seed}`, final, { arm: "a" })),
    ...[0.6, 0.8].flatMap((final, seed) => restored(`b${seed}`, final, { arm: "b" })),
  ]);
  const { groups } = await cupel.get("/api/v1/run-groups?name=loss&by=arm");
  expect(groups[0].points.map(({ mean }) => mean)).toEqual([1, 0.5, expect.closeTo(0.3)]);
  expect(groups[1].best.mean).toBe(0.5);

  const means = async (request: object) => {
    const reply = await cupel.call("POST", "/api/v1/compare", {
      name: "loss",
      per: "run_id",
      per_aggregation: "last",
      ...request,
    });
    return reply.groups.map(({ name, mean }) => [name, Number(mean.toFixed(9))]);
  };
  expect(await means({ by: "arm" })).toEqual([
    ["a", 0.3],
    ["b", 0.7],
  ]);
  const run_groups = [0, 1].map((seed) => ({ name: `seed ${seed}`, run_ids: [`a${seed}`, `b${seed}`] }));
  expect(await means({ by: "seed", run_groups })).toEqual([
    ["seed 0", 0.4],
    ["seed 1", 0.6],
  ]);
});

test("a restore without a step goes by its checkpoint, or by where each metric begins again", async ({
  cupel,
}) => {
  const before = (id: string) => [0, 10, 20, 30].map((step) => sample(id, "loss", 9, step));
  await cupel.send([
    ...before("named"),
    event("named", "run.checkpoint", 10, { checkpoint: "ck" }, { step: 10 }),
    event("named", "run.recovery.checkpoint_selected", 40, { checkpoint: "ck" }),
    event("named", "run.recovery.completed", 41),
    ...before("bare"),
    event("bare", "run.restore", 40),
    sample("bare", "loss", 1, 20, 41),
    ...before("twice"),
    event("twice", "run.restore", 40, {}, { step: 20 }),
    sample("twice", "loss", 5, 25, 41),
    event("twice", "run.restore", 50, {}, { step: 10 }),
    sample("twice", "loss", 1, 10, 51),
  ]);
  const curveOf = async (id: string) => pairsOf((await cupel.get(`/api/v1/runs/${id}/curves`)).curves[0]);
  expect(await curveOf("named")).toEqual([
    [0, 9],
    [10, 9],
  ]);
  expect(await curveOf("bare")).toEqual([
    [0, 9],
    [10, 9],
    [20, 1],
  ]);
  expect(await curveOf("twice")).toEqual([
    [0, 9],
    [10, 1],
  ]);
});

test("the lowest rank that logs a metric speaks for the run", async ({ cupel }) => {
  const ofRank = (name: string, value: number, rank: number) =>
    sample("r", name, value, 0, rank, { tags: { rank } });
  await cupel.send([ofRank("loss", 1, 0), ofRank("loss", 3, 1), ofRank("wait", 5, 10), ofRank("wait", 4, 2)]);
  for (const run of [
    await cupel.get("/api/v1/runs/r"),
    (await cupel.get("/api/v1/runs?metrics=loss,wait")).runs[0],
  ])
    expect(run.metrics).toMatchObject({ loss: { last: 1, count: 1 }, wait: { last: 4 } });
  expect((await cupel.get("/api/v1/runs/r/curves")).curves.map(pairsOf)).toEqual([[[0, 1]], [[0, 4]]]);
  expect((await cupel.get("/api/v1/runs/r/curves?tag.rank=1")).curves.map(pairsOf)).toEqual([[[0, 3]]]);
});
