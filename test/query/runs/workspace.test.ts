import { expect } from "vitest";
import { chartReplySchema } from "../../../schemas/runs/charts.js";
import { overviewReplySchema } from "../../../schemas/runs/overview.js";
import type { Api } from "../../support/api.js";
import { test } from "../../support/fixtures.js";
import { event, sample, T } from "./story.js";

const chart = async (cupel: Api, request: object) =>
  chartReplySchema.parse(
    await cupel.call("POST", "/api/v1/run-charts", { name: "loss", ids: ["a", "b"], ...request }),
  );

test("a chart lies along steps, time or another metric", async ({ cupel }) => {
  await cupel.send([
    event("a", "run.start", 0),
    sample("a", "loss", 3, 0, 2),
    sample("a", "loss", "NaN", 10, 4),
    sample("a", "loss", 1, 20, 8),
    sample("a", "tokens", 500, 5, 3),
    sample("a", "tokens", 900, 20, 8),
    sample("a", "system/cpu", 50, undefined, 6),
    sample("b", "loss", 7, 10, 100),
  ]);
  const pointsOf = async (request: object) => (await chart(cupel, request)).lines.map(({ points }) => points);
  expect((await chart(cupel, {})).lines).toEqual([
    {
      run_id: "a",
      points: [
        [0, 3],
        [10, null],
        [20, 1],
      ],
      non_finite: [[10, 10]],
    },
    { run_id: "b", points: [[10, 7]], non_finite: [] },
  ]);
  expect(await pointsOf({ axis: "elapsed" })).toEqual([
    [
      [2, 3],
      [4, null],
      [8, 1],
    ],
    [[0, 7]],
  ]);
  expect(await pointsOf({ axis: "time", from: (T + 8) * 1000, to: (T + 8) * 1000 })).toEqual([
    [[(T + 8) * 1000, 1]],
    [],
  ]);
  expect(await pointsOf({ axis: "metric", axis_metric: "tokens" })).toEqual([
    [
      [500, null],
      [900, 1],
    ],
    [],
  ]);
  expect(await pointsOf({ axis: "metric", axis_metric: "absent" })).toEqual([[], []]);
  expect(await pointsOf({ from: 50 })).toEqual([[], []]);
  expect(await chart(cupel, { name: "system/cpu" })).toMatchObject({
    axis: "elapsed",
    lines: [{ points: [[6, 50]] }],
  });
  expect(
    (await cupel.request("POST", "/api/v1/run-charts", { name: "loss", ids: [], axis: "metric" })).status,
  ).toBe(400);
});

test("a thinned chart keeps its extremes and its last value", async ({ cupel }) => {
  const values = [4, 9, 2, 5, 1, 1, 1, 1, 6];
  await cupel.send(values.map((value, step) => sample("a", "loss", value, step)));
  expect((await chart(cupel, { points: 3 })).lines[0].points).toEqual([
    [1.5, 5, 2, 2, 1, 9],
    [5.5, 1, 4, 1, 7, 1],
    [8, 6],
  ]);
  expect((await chart(cupel, { points: 1 })).lines[0].points).toHaveLength(1);
});

test("the overview counts, groups and averages the runs that pass a filter", async ({ cupel }) => {
  const sweep = [
    [0.1, 1],
    [0.1, 3],
    [0.5, 8],
    [0.5, "NaN"],
    [0.9, 4],
  ];
  await cupel.send(
    sweep.flatMap(([lr, loss], seed) => [
      event(`r${seed}`, "run.start", seed, { config: { lr, model: "m" } }),
      sample(`r${seed}`, "loss", 6 - seed, 0, 10),
      sample(`r${seed}`, "loss", loss, 1, 11),
    ]),
  );
  const query = "filter=params.lr < 0.9&group_by=params.lr&metrics=loss&order_by=best.loss DESC";
  expect(overviewReplySchema.parse(await cupel.get(`/api/v1/run-overview?${query}`))).toMatchObject({
    total: 4,
    metrics: ["loss"],
    settings: [
      { entity: "params", key: "lr", distinct: 2, runs: 4 },
      { key: "model", values: ["m"] },
    ],
    groups: [
      { values: ["0.5"], run_ids: ["r2", "r3"], means: expect.not.objectContaining({ loss: 8 }) },
      { values: ["0.1"], run_ids: ["r1", "r0"], means: { loss: 2 } },
    ],
  });
});

test("a search sees a run's new values, and its new metrics", async ({ cupel }) => {
  const search = async () =>
    (await cupel.get("/api/v1/runs?order_by=metrics.loss")).runs.map((run) => [
      run.run_id,
      ...Object.keys(run.metrics),
    ]);
  await cupel.send([sample("a", "loss", 1, 0), sample("b", "loss", 2, 0)]);
  expect(await search()).toEqual([
    ["a", "loss"],
    ["b", "loss"],
  ]);
  await cupel.send(sample("a", "loss", 3, 1));
  expect(await search()).toEqual([
    ["b", "loss"],
    ["a", "loss"],
  ]);
  await cupel.send(sample("a", "accuracy", 1, 1));
  await cupel.send(sample("a", "loss", 0, 2));
  expect(await search()).toEqual([
    ["a", "accuracy", "loss"],
    ["b", "loss"],
  ]);
});

test("a view is saved, replaced and deleted, for its tenant alone", async ({ cupel }) => {
  const route = `/api/v1/run-views/${encodeURIComponent("a/b sweep")}`;
  await cupel.call("PUT", route, { query: "log=1" });
  await cupel.call("PUT", route, { query: "tab=table" });
  expect((await cupel.get("/api/v1/run-views")).views).toEqual([{ name: "a/b sweep", query: "tab=table" }]);
  expect((await cupel.newTenant().get("/api/v1/run-views")).views).toEqual([]);
  await cupel.call("DELETE", route);
  expect((await cupel.request("DELETE", route)).status).toBe(404);
});
