import { describe, expect } from "vitest";
import {
  curvesReplySchema,
  runDetailSchema,
  runGroupsReplySchema,
  runsReplySchema,
} from "../../../schemas/runs/runs.js";
import { test } from "../../support/fixtures.js";
import { attributes, metricsRequest } from "../../support/otlp.js";
import { encodeRemoteWrite, remoteWriteHeaders } from "../../support/remote-write.js";
import { event, sample, T } from "./story.js";

describe("a run", () => {
  test("is made by samples alone, in any order", async ({ cupel }) => {
    const losses = [
      [104, 0.7],
      [100, 2],
      [102, 0.5],
    ];
    await cupel.send(
      losses.map(([step, loss]) =>
        sample("r/1", "train/loss", loss, step, (step - 100) * 4, { tags: { seed: 1 } }),
      ),
    );
    await cupel.send([
      sample("r/1", "accuracy", 0.9, 100, 1),
      sample("r/1", "accuracy", "NaN", 104, 15),
      { name: "other", value: 1 },
    ]);

    const { runs } = runsReplySchema.parse(await cupel.get("/api/v1/runs"));
    expect(runs).toHaveLength(1);
    expect(runs[0]).toMatchObject({
      run_id: "r/1",
      state: "silent",
      last_step: 104,
      steps_per_second: 0.25,
      duration_seconds: 16,
      tags: { seed: "1" },
    });
    expect(runs[0].perplexity).toBeCloseTo(2.0137527, 6);
    expect(runs[0].metrics).toEqual({
      accuracy: { last: "NaN", best: 0.9, goal: "max", min: 0.9, max: 0.9, count: 1, non_finite: 1 },
      "train/loss": {
        last: 0.7,
        best: 0.5,
        goal: "min",
        min: 0.5,
        max: 2,
        count: 3,
        perplexity: runs[0].perplexity,
      },
    });
    expect(await cupel.get("/api/v1/runs/r%2F1")).toEqual({
      ...runs[0],
      environment: {},
      checkpoints: [],
      recoveries: [],
    });
    expect((await cupel.newTenant().get("/api/v1/runs")).runs).toEqual([]);
  });

  test("has no throughput when its steps come together without times", async ({ cupel }) => {
    await cupel.send([0, 10, 20].map((step) => ({ run_id: "r", name: "loss", value: 1, step })));
    expect(await cupel.get("/api/v1/runs/r")).toMatchObject({ last_step: 20, steps_per_second: null });
  });

  test("is made by a bucketed histogram alone", async ({ cupel }) => {
    const attributes = [{ key: "run_id", value: { stringValue: "h" } }];
    const dataPoints = [
      { attributes, timeUnixNano: `${T}000000000`, count: 1, sum: 2, bucketCounts: [1], explicitBounds: [] },
    ];
    const metrics = [{ name: "wait", histogram: { aggregationTemporality: 1, dataPoints } }];
    await cupel.call("POST", "/v1/metrics?wait=true", { resourceMetrics: [{ scopeMetrics: [{ metrics }] }] });
    expect((await cupel.get("/api/v1/runs")).runs).toMatchObject([
      { run_id: "h", last_step: null, duration_seconds: 0 },
    ]);
  });

  test("keeps its configuration, checkpoints and recoveries, and the later try at a step", async ({
    cupel,
  }) => {
    await cupel.send([
      event("r", "run.finish", 30),
      sample("r", "gap", 3, 2, 20),
      event("r", "tinkex.recovery.completed", 12, { attempt: 1 }),
      event("r", "tinkex.recovery.checkpoint_selected", 11, { checkpoint: "ckpt/1" }),
      event("r", "tinkex.recovery.detected", 10),
      sample("r", "gap", 9, 2),
      event("r", "run.checkpoint", 1, { checkpoint: "ckpt/1" }, { step: 1 }),
      event("r", "run.config", 1, { config: { optimizer: { lr: 0.2 }, ["__proto__"]: 1 } }),
      event("r", "run.start", 0, {
        name: "first",
        config: { optimizer: { lr: 0.1, name: "sgd" } },
        goals: { gap: "min" },
      }),
    ]);
    const run = await cupel.get("/api/v1/runs/r");
    runDetailSchema.parse(run);
    expect(run).toMatchObject({
      name: "first",
      state: "finished",
      duration_seconds: 30,
      checkpoint_count: 1,
      recovery_count: 1,
    });
    expect(Object.entries(run.config)).toEqual([
      ["optimizer.lr", 0.2],
      ["optimizer.name", "sgd"],
      ["__proto__", 1],
    ]);
    expect(run.metrics).toEqual({ gap: { last: 3, best: 3, goal: "min", min: 3, max: 3, count: 1 } });
    expect(run.checkpoints).toMatchObject([{ step: 1, checkpoint: "ckpt/1" }]);
    expect(run.recoveries).toMatchObject([
      { stage: "detected" },
      { stage: "checkpoint_selected", checkpoint: "ckpt/1" },
      { stage: "completed", attempt: 1 },
    ]);
    const { curves } = await cupel.get("/api/v1/runs/r/curves");
    expect(curves).toMatchObject([{ name: "gap", points: [{ step: 2, count: 1, last: 3, max: 3 }] }]);
  });

  test("has the state that its latest events give, and is listed by it page by page", async ({ cupel }) => {
    const paused = { queue_state: "paused_capacity" };
    await cupel.send([
      event("paused", "tinkex.queue.state_change", 1, paused),
      event("stepped on", "tinkex.queue.state_change", 2, paused),
      sample("stepped on", "loss", 1, 3),
      event("recovering", "tinkex.recovery.failed", 4),
      event("exhausted", "tinkex.recovery.exhausted", 5),
      event("failed", "run.fail", 6, { error_message: "out of memory" }),
      event("restarted", "run.fail", 7),
      event("restarted", "run.start", 8, {}, { experiment_id: "e" }),
    ]);
    const list = async (parameters) =>
      (await cupel.get(`/api/v1/runs?${parameters}`)).runs.map((run) => [run.run_id, run.state, run.reason]);
    expect(await list("silent_after=36500d")).toEqual([
      ["restarted", "running", null],
      ["failed", "failed", "out of memory"],
      ["exhausted", "failed", null],
      ["recovering", "recovering", null],
      ["stepped on", "running", null],
      ["paused", "paused", "paused_capacity"],
    ]);
    expect(await list("experiment_id=e")).toEqual([["restarted", "silent", null]]);

    const first = await cupel.get("/api/v1/runs?state=silent&limit=2");
    const second = await cupel.get(`/api/v1/runs?state=silent&limit=2&cursor=${first.next_cursor}`);
    expect([...first.runs, ...second.runs].map((run) => run.run_id)).toEqual([
      "restarted",
      "recovering",
      "stepped on",
    ]);
    expect(second.next_cursor).toBeNull();
  });

  test("that does not exist is a 404", async ({ cupel }) => {
    for (const path of ["", "/curves", "/chunks?name=a&step=0"]) {
      expect((await cupel.request("GET", `/api/v1/runs/none${path}`)).status).toBe(404);
    }
  });
});

test("a thinned curve keeps a one-step spike, a dip and the steps of NaNs", async ({ cupel }) => {
  const odd = new Map<number, unknown>([
    [7777, 50],
    [1234, -3],
    [4321, "NaN"],
    [4322, "Infinity"],
  ]);
  await cupel.send(
    Array.from({ length: 10_000 }, (_, step) => sample("r", "loss", odd.get(step) ?? 1, step)),
  );

  const [curve] = curvesReplySchema.parse(
    await cupel.get("/api/v1/runs/r/curves?name=loss&points=10"),
  ).curves;
  expect(curve.points.map(({ step }) => step)).toEqual([
    0, 1000, 2000, 3000, 4000, 5000, 6000, 7000, 8000, 9000,
  ]);
  expect(curve.points[7]).toMatchObject({ max: 50, max_step: 7777, mean: 1.049, end_step: 7999 });
  expect(curve.points[1]).toMatchObject({ min: -3, min_step: 1234 });
  expect(curve.points[4]).toMatchObject({ count: 998, non_finite: 2, max: 1 });
  expect(curve.non_finite).toEqual([
    { step: 4321, value: "NaN" },
    { step: 4322, value: "Infinity" },
  ]);

  const [close] = (await cupel.get("/api/v1/runs/r/curves?from_step=4320&to_step=4322")).curves;
  expect(close.points).toMatchObject([
    { step: 4320, last: 1 },
    { step: 4321, last: "NaN", mean: null },
  ]);
});

test("runs are grouped across seeds, with a mean and a t interval", async ({ cupel }) => {
  const finals = [
    [0.1, 1],
    [0.1, 2],
    [0.1, 6],
    [0.5, 8],
  ];
  await cupel.send(
    finals.flatMap(([lr, final], seed) => [
      event(`r${seed}`, "run.start", 0, { config: { lr, seed, layers: 2 } }),
      sample(`r${seed}`, "loss", 10, 0),
      sample(`r${seed}`, "loss", 99, 1),
      sample(`r${seed}`, "loss", final, 1, 5),
    ]),
  );
  const { by, groups } = runGroupsReplySchema.parse(await cupel.get("/api/v1/run-groups?name=loss"));
  expect(by).toEqual(["lr"]);
  // 3 ± 4.302653 · √(7 / 3), with t from the table for two degrees of freedom.
  const across = {
    n: 3,
    mean: 3,
    min: 1,
    max: 6,
    interval: [expect.closeTo(-3.57241, 4), expect.closeTo(9.57241, 4)],
  };
  expect(groups).toMatchObject([
    {
      group: { lr: "0.1" },
      run_ids: ["r0", "r1", "r2"],
      last: across,
      points: [
        { step: 0, interval: [10, 10] },
        { step: 1, ...across },
      ],
    },
    { group: { lr: "0.5" }, last: { n: 1, mean: 8, interval: null } },
  ]);
  expect((await cupel.get("/api/v1/run-groups?name=absent")).groups).toEqual([]);
});

test("a repeated listing shows each change to a run, and keeps the others as they were", async ({
  cupel,
}) => {
  const listed = async () =>
    (await cupel.get("/api/v1/runs")).runs.map((run) => [
      run.run_id,
      run.state,
      run.metrics.loss?.last,
      run.updated_at,
    ]);
  const at = (second: number) => `2026-01-01T00:00:0${second}Z`;
  await cupel.call("POST", "/api/v1/experiments", { id: "doomed", name: "Doomed" });
  await cupel.send([
    ...["a", "b", "c"].map((run) => sample(run, "loss", 1, 1)),
    sample("a", "loss", 7, 2, 2, { experiment_id: "doomed" }),
  ]);
  const untouched = ["c", "silent", 1, at(1)];
  expect(await listed()).toEqual([untouched, ["b", "silent", 1, at(1)], ["a", "silent", 7, at(2)]]);

  await cupel.send(sample("b", "loss", 0.5, 3));
  expect(await listed()).toEqual([untouched, ["b", "silent", 0.5, at(3)], ["a", "silent", 7, at(2)]]);

  await cupel.send(event("b", "run.finish", 4));
  const point = {
    attributes: attributes({ run_id: "a" }),
    timeUnixNano: `${T + 5}000000000`,
    count: 1,
    bucketCounts: [1],
  };
  await cupel.call(
    "POST",
    "/v1/metrics?wait=true",
    metricsRequest([{ name: "wait", histogram: { aggregationTemporality: 1, dataPoints: [point] } }]),
  );
  expect(await listed()).toEqual([untouched, ["b", "finished", 0.5, at(4)], ["a", "silent", 7, at(5)]]);

  await cupel.call("DELETE", "/api/v1/experiments/doomed");
  expect(await listed()).toEqual([untouched, ["b", "finished", 0.5, at(4)], ["a", "silent", 1, at(5)]]);
});

test("a curve's extremes take the first step that has them, with negative values and steps in the billions", async ({
  cupel,
}) => {
  const values = [-2, -3, 0, -3, -0.5, 0];
  for (const spacing of [1, 1e9]) {
    const run = `spaced-${spacing}`;
    await cupel.send(values.map((value, index) => sample(run, "reward", value, index * spacing, 0)));
    await cupel.send(sample(run, "reward", -1, 5 * spacing, 0));
    const { curves } = await cupel.get(`/api/v1/runs/${run}/curves?points=1`);
    expect(curves[0].points).toMatchObject([
      { min: -3, min_step: spacing, max: 0, max_step: 2 * spacing, last: -1 },
    ]);
  }
});

test("the last value of a step is the latest in time, from 1900 to 2249", async ({ cupel }) => {
  const at = (value: number, step: number, year: number) =>
    sample("long", "loss", value, step, 0, { timestamp: `${year}-01-01T00:00:00Z` });
  await cupel.send([at(1, 2 ** 19 - 1, 1969), at(2, 2 ** 19 - 1, 1900), at(3, 0, 2249)]);
  const { curves } = await cupel.get("/api/v1/runs/long/curves?points=1");
  expect(curves[0].points).toMatchObject([{ last: 1, min_step: 2 ** 19 - 1, max_step: 0 }]);
  expect((await cupel.get("/api/v1/runs")).runs[0].metrics.loss.last).toBe(3);
});

test("a repeated listing agrees with the run itself after a staleness marker of a new series", async ({
  cupel,
}) => {
  const write = (host: string, value: number | "stale") => {
    const body = encodeRemoteWrite([
      { labels: { __name__: "loss", run_id: "a", host }, samples: [[T * 1000, value]] },
    ]);
    return cupel.call("POST", "/api/v1/write?wait=true", body, remoteWriteHeaders);
  };
  await write("one", 1);
  expect((await cupel.get("/api/v1/runs")).runs[0].tags).toEqual({ host: "one" });
  await write("two", "stale");
  expect((await cupel.get("/api/v1/runs/a")).tags).toEqual({});
  expect((await cupel.get("/api/v1/runs")).runs[0].tags).toEqual({});
});
