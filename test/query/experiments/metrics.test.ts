import { expect } from "vitest";
import type { Api } from "../../support/api.js";
import { expectClose } from "../../support/close-to.js";
import { eventOf, experiments, llmRequest, startExperiment } from "../../support/experiments.js";
import { test } from "../../support/fixtures.js";
import { attributes, tracesRequest } from "../../support/otlp.js";

const metricsOf = (cupel: Api, id = "a") => cupel.get(`${experiments}/${id}/metrics`);

test("each family's duration is read in its own unit, and an unknown unit is reported", async ({ cupel }) => {
  await cupel.send([
    eventOf("a", "req_llm.request.start", { system_time: 1 }),
    llmRequest("a", 100),
    eventOf("a", "crucible_ensemble.predict.stop", { duration: 200_000 }),
    eventOf("a", "crucible_hedging.request.stop", { duration: 300 }, { cost: 2, response: "hi" }),
    eventOf("a", "tinkex.http.request.exception", { duration: 400e6 }),
    eventOf("a", "mine.stop", { duration: 0.5 }, {}, { duration_unit: "s" }),
    eventOf("a", "other.stop", { duration: 7 }),
    llmRequest("b", 9999),
  ]);
  await startExperiment(cupel, "a");
  const { summary, latency, cost, reliability, warnings } = await metricsOf(cupel);
  expect(summary.total_events).toBe(7);
  const percentiles = { median: 300, p50: 300, p90: 460, p95: 480, p99: 496 };
  expectClose(latency, {
    count: 5,
    mean: 300,
    std_dev: Math.sqrt(25_000),
    min: 100,
    max: 500,
    ...percentiles,
    unknown_unit: 1,
  });
  expect(cost).toMatchObject({ total: 0, count: 0, mean_per_request: null });
  expect(reliability).toMatchObject({
    total_requests: 6,
    successful: 2,
    failed: 1,
    unknown: 3,
    sla_99: false,
  });
  expect(warnings).toEqual([expect.stringContaining('"other.stop"')]);
});

test("an experiment without events has counts of zero and no figures", async ({ cupel }) => {
  await startExperiment(cupel, "a", { cost_budget: 1 });
  expect(await metricsOf(cupel)).toMatchObject({
    summary: { total_events: 0, duration_seconds: null },
    latency: { count: 0, mean: null, p99: null },
    reliability: { success_rate: null, sla_99: null },
    budget: { spent: 0, remaining: 1, projected: null },
  });
});

test("cost is as reported, else priced, else named as unpriced", async ({ cupel }) => {
  const tokens = { prompt: 1000, completion: 500 };
  await startExperiment(cupel, "a");
  await cupel.send([
    llmRequest("a", 1, { model: "org/m", tokens, cost: 1 }),
    llmRequest("a", 1, { model: { model: "org/m" }, tokens }),
    { ...llmRequest("a", 1, { model: "org/m", tokens }), measurements: { cost: 0.25 } },
    llmRequest("a", 1, { model: "new", tokens }),
  ]);
  expect((await metricsOf(cupel)).cost).toMatchObject({
    total: 1.25,
    unpriced_requests: 2,
    unpriced_models: ["new", "org/m"],
  });
  await cupel.call("PUT", "/api/v1/prices/org%2Fm", { input_per_million: 30, output_per_million: 60 });
  const { cost, tokens: counted } = await metricsOf(cupel);
  expectClose(
    [cost.total, cost.count, cost.median_per_request, cost.unpriced_models],
    [1.12, 3, 0.06, ["new"]],
  );
  expect(counted).toMatchObject({ count: 4, total_prompt: 4000, total_completion: 2000, mean_total: 1500 });
});

test("nested events count one request and one cost", async ({ cupel }) => {
  const [first, second] = [{ trace_id: "t1" }, { trace_id: "t2" }];
  await Promise.all(["a", "b"].map((id) => startExperiment(cupel, id)));
  await cupel.send([
    eventOf("a", "ensemble.model.stop", { duration: 1000 }, { cost: 1 }),
    eventOf("a", "ensemble.model.stop", { duration: 2000 }, { cost: 2 }),
    eventOf("a", "ensemble.vote.complete", { duration: 5 }),
    eventOf("a", "ensemble.predict.stop", { duration: 3000 }, { total_cost: 3 }),
    llmRequest("a", 5, { usage: { input_tokens: 7, output_tokens: 3, total_cost: 4 } }),
    eventOf("a", "req_llm.token_usage", { tokens: { input_tokens: 7, output_tokens: 3 }, total_cost: 4 }),

    eventOf("b", "hedging.request.stop", { duration: 10 }, {}, first),
    llmRequest("b", 10, { cost: 1 }, first),
    llmRequest("b", 50, { cost: 1 }, first),
    llmRequest("b", 20, { cost: 1 }, second),
  ]);
  expect(await metricsOf(cupel)).toMatchObject({
    latency: { count: 2, mean: 4 },
    cost: { total: 7, count: 2, unpriced_requests: 0 },
    tokens: { total: 10 },
  });
  expect(await metricsOf(cupel, "b")).toMatchObject({ latency: { count: 2, mean: 15 }, cost: { total: 3 } });
});

test("a GenAI span joins the experiment of its trace", async ({ cupel }) => {
  const span = (id: string, values: object) => ({
    traceId: "ab".repeat(16),
    spanId: id.repeat(16),
    name: "chat",
    startTimeUnixNano: "1700000000000000000",
    endTimeUnixNano: "1700000000250000000",
    attributes: attributes(values),
  });
  const call = {
    "gen_ai.request.model": "m",
    "gen_ai.usage.input_tokens": 12,
    "gen_ai.usage.output_tokens": 3,
  };
  await startExperiment(cupel, "a");
  await cupel.call(
    "POST",
    "/v1/traces?wait=true",
    tracesRequest([span("1", { experiment_id: "a" }), span("2", call)]),
  );
  expect(await metricsOf(cupel)).toMatchObject({
    latency: { count: 1, mean: 250 },
    tokens: { total: 15 },
    reliability: { successful: 1 },
    cost: { unpriced_models: ["m"] },
  });
  expect(await cupel.get(`${experiments}/a/export?format=jsonl`)).toContain('"measurements.input_tokens":12');
});

test("events in a pause or after the stop are kept, and left out of the metrics", async ({ cupel }) => {
  await startExperiment(cupel, "a");
  for (const [index, action] of ["pause", "resume", "stop"].entries()) {
    await cupel.send(llmRequest("a", 10 ** index));
    await cupel.call("POST", `${experiments}/a/${action}`);
  }
  await cupel.send([llmRequest("a", 1000), llmRequest("a", 4, {}, { timestamp: "2020-01-01T00:00:00Z" })]);
  expect(await metricsOf(cupel)).toMatchObject({
    summary: { excluded_events: 2 },
    latency: { count: 3, mean: 35 },
  });
  expect((await cupel.get("/api/v1/events?experiment_id=a")).events).toHaveLength(5);
});

test("spend is set against each budget, and projected to the sample size", async ({ cupel }) => {
  await startExperiment(cupel, "a", {
    condition: "x",
    sample_size: 30,
    cost_budget: { total: 10, per_condition: { y: 1.5 } },
  });
  await cupel.send([
    llmRequest("a", 1, { cost: 0.5 }),
    ...[1, 2].map(() => llmRequest("a", 1, { cost: 1, condition: "y" })),
  ]);
  const { budget, warnings } = await metricsOf(cupel);
  expect(budget).toMatchObject({
    spent: 2.5,
    remaining: 7.5,
    fraction: 0.25,
    projected: 25,
    exceeded: false,
    projected_to_exceed: true,
  });
  expect(budget.conditions).toMatchObject([
    { condition: "x", spent: 0.5, budget: null },
    { condition: "y", spent: 2, projected: 20, exceeded: true },
  ]);
  expect(warnings).toHaveLength(2);
});

test("a slower treatment is worse, by experiment or by condition", async ({ cupel }) => {
  await startExperiment(cupel, "z", { condition: "old" });
  await startExperiment(cupel, "b", { condition: "new" });
  for (const [id, offset] of [
    ["z", 0],
    ["b", 10],
  ] as const) {
    await cupel.send(
      [1, 2, 3].flatMap((n) => [
        llmRequest(id, n + offset),
        { name: "f1", value: n + offset, experiment_id: id },
      ]),
    );
  }
  for (const [by, baseline] of [
    ["experiment", "z"],
    ["condition", "old"],
  ]) {
    const reply = await cupel.get(`${experiments}/compare?ids=z,b&by=${by}&maximize=f1`);
    expect(reply.comparisons).toMatchObject([
      { metric: "latency", pairs: [{ baseline, difference: 10, verdict: "worse" }] },
      { metric: "success", pairs: [{ significant: false }] },
      { metric: "f1", pairs: [{ baseline, verdict: "better" }] },
    ]);
    // Each group has a variance of 1.
    expect(reply.comparisons[0].pairs[0].statistic).toBeCloseTo(10 / Math.sqrt(2 / 3), 9);
  }
  expect((await cupel.request("GET", `${experiments}/compare?ids=z,nope`)).status).toBe(404);
});

test("costs that are all zero are no rate, and get no interval in dollars", async ({ cupel }) => {
  for (const id of ["free-a", "free-b"]) {
    await startExperiment(cupel, id);
    await cupel.send(Array.from({ length: 40 }, (_, index) => llmRequest(id, 100 + index, { cost: 0 })));
  }
  const { comparisons } = await cupel.get(`${experiments}/compare?ids=free-a,free-b`);
  const [pair] = comparisons.find(({ metric }: { metric: string }) => metric.includes("cost")).pairs;
  expect(pair).toMatchObject({ difference: 0, confidence_interval: null, significant: false });
});
