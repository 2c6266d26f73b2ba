import { expect } from "vitest";
import { explainReplySchema, explanationsReplySchema } from "../../../schemas/explanations.js";
import type { Api } from "../../support/api.js";
import { test } from "../../support/fixtures.js";
import { sweepEvents } from "../../support/sweep.js";

const explain = (cupel: Api, body: object) =>
  cupel.call("POST", "/api/v1/explain", { name: "score", ...body });
const ranking = ({ importance }: { importance: { feature: string }[] }) =>
  importance.map(({ feature }) => feature);

test("on a sweep, the true drivers come first and noise last", async ({ cupel }) => {
  await cupel.send(sweepEvents(200, 2));
  const features = ["noise_0", "size", "noise_1", "optimizer.name", "lr"];
  const reply = explainReplySchema.parse(
    await explain(cupel, { features, per: "run_id", instance: "run-3" }),
  );
  expect(ranking(reply).slice(0, 3)).toEqual(["lr", "optimizer.name", "size"]);
  expect(reply.importance[3].importance).toBeLessThan(0.01);
  expect(reply).toMatchObject({ rows: 200, trustworthy: true, warnings: [] });
  expect(reply.r2).toBeGreaterThan(0.95);
  const { base_value, prediction, attributions } = reply.instance!;
  expect(attributions.reduce((total, { shap }) => total + shap, base_value)).toBeCloseTo(prediction);

  const unnamed = ranking(await explain(cupel, { per: "run_id" }));
  expect([unnamed.slice(0, 3), unnamed.length]).toEqual([["lr", "optimizer.name", "size"], 5]);
});

test("a poor fit is called poor, and rows that share a run are pointed out", async ({ cupel }) => {
  await cupel.send(sweepEvents(60, 1));
  const early = await explain(cupel, { features: ["lr"], per: "run_id", per_aggregation: "first" });
  expect([early.trustworthy, early.warnings]).toEqual([
    false,
    [expect.stringContaining("too poor to trust")],
  ]);
  const everySample = await explain(cupel, { features: ["lr", "step"] });
  expect([everySample.rows, ranking(everySample)[0]]).toEqual([120, "step"]);
  expect(everySample.warnings.join()).toContain('Set "per" to "run_id"');
});

test("tags alone will do, whatever their names and the order of arrival", async ({ server }) => {
  const samples = Array.from({ length: 40 }, (_, index) => ({
    name: "score",
    value: (index % 4) ** 2 + index / 100,
    timestamp: "2026-01-01T00:00:00Z",
    tags: Object.fromEntries([
      ["__proto__", index % 4],
      ["it's", index % 3],
      ["trial", index],
    ]),
  }));
  for (const per of [undefined, "trial"]) {
    const replies = [];
    for (const sent of [samples, samples.toReversed()]) {
      const cupel = server.newTenant();
      await cupel.send(sent);
      replies.push(await explain(cupel, { features: ["it's", "__proto__"], per }));
    }
    expect(ranking(replies[0])).toEqual(["__proto__", "it's"]);
    expect(replies[1]).toEqual(replies[0]);
  }
});

test("what is missing is named", async ({ cupel }) => {
  await expect(explain(cupel, { features: ["lr"] })).rejects.toThrow(/400.*score.*has no samples/);
  await expect(cupel.get("/api/v1/explanations/summary")).rejects.toThrow(
    /not_enough_data.*xai\.explanation/,
  );
  await cupel.send(sweepEvents(5, 0));
  const refusals: [object, RegExp][] = [
    [{ features: ["lr"], per: "run_id" }, /at least 10 rows.*there are 5/],
    [{ features: ["lr"], to: 5 }, /at least 10 rows.*there are 0/],
    [{ features: ["rate"] }, /names "rate".*Choose from "lr", "optimizer.name", "size"\./],
    [{ per: "trial" }, /"per" is "trial", which no sample/],
    [{ instance: "run-9" }, /"instance" is "run-9"/],
  ];
  for (const [request, message] of refusals) {
    const { status, body } = await cupel.request("POST", "/api/v1/explain", { name: "score", ...request });
    expect([status, body.error.message]).toEqual([400, expect.stringMatching(message)]);
  }
});

test("recorded explanations give importance, gates and drift, and their scores are metrics", async ({
  cupel,
}) => {
  const explanation = (day: number, feature_weights: object, measurements: object) => ({
    type: "event",
    name: "xai.explanation",
    timestamp: `2026-01-0${day}T12:00:00Z`,
    metadata: { model: "credit", method: "lime", instance_id: day, feature_weights },
    measurements,
  });
  await cupel.send([
    explanation(1, { age: 3, income: -1 }, { score: 0.9, faithfulness: 1, infidelity: 0 }),
    explanation(2, { age: 0, income: 4 }, { score: 0.7, faithfulness: 0, infidelity: 0 }),
    explanation(3, {}, {}),
  ]);
  const summary = explanationsReplySchema.parse(await cupel.get("/api/v1/explanations/summary"));
  expect(summary).toMatchObject({ explanations: 2, skipped: 1 });
  expect(summary.models[0]).toMatchObject({
    model: "credit",
    importance: [
      { feature: "income", importance: 2.5 },
      { feature: "age", importance: 1.5 },
    ],
    quality: { gate: { passed: 1, failed: 1 } },
    drift: [
      { timestamp: expect.stringContaining("2026-01-01T00:00:00"), from_first: 0 },
      { from_first: 0.75 },
    ],
  });
  expect((await cupel.get("/api/v1/explanations/summary?interval=365d")).models[0].drift).toHaveLength(1);
  await expect(cupel.get("/api/v1/explanations/summary?model=fraud")).rejects.toThrow(
    /fraud.*Choose from.*credit/,
  );

  const ofModel = { tags: { model: "credit", method: "lime" } };
  expect(await cupel.figures("xai_explanation_gate_passed", ["count", "sum"], ofModel)).toEqual({
    count: 2,
    sum: 1,
  });
  const quality = await cupel.figures("xai_explanation_quality", ["first", "last"], ofModel);
  expect(quality).toEqual({ first: expect.closeTo(1), last: expect.closeTo(0.75) });
});

test("too many rows are refused, and `per` brings them within the limit", async ({ cupel }) => {
  const samples = Array.from({ length: 20_001 }, (_, step) => ({
    name: "score",
    value: step % 20,
    step,
    tags: { trial: step % 20, half: step % 20 < 10 },
  }));
  await cupel.send(samples);
  await expect(explain(cupel, { features: ["half"] })).rejects.toThrow(/422.*more than 20000 rows/);
  expect((await explain(cupel, { features: ["half"], per: "trial", per_aggregation: "median" })).rows).toBe(
    20,
  );
  await expect(explain(cupel, { per: "trial", time_limit_ms: 0 })).rejects.toThrow(/422.*took over 0 ms/);
});
