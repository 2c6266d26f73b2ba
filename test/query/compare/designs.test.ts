// The calibration runs in process. These tests hold the server to the same answers, and try what only it can know.
import { readFileSync } from "node:fs";
import { describe, expect } from "vitest";
import { seededRandom } from "../../../analysis/random.js";
import {
  compareSamples,
  type CompareOptions,
  type TaggedSample,
} from "../../../analysis/statistics/index.js";
import { arms, drawOf, normal, normals, times } from "../../calibration/scenario.js";
import { scenarios } from "../../calibration/scenarios.js";
import type { Api } from "../../support/api.js";
import { expectClose } from "../../support/close-to.js";
import { corpusPath, hasCorpus } from "../../support/corpus.js";
import { eventOf, experiments, llmRequest, startExperiment } from "../../support/experiments.js";
import { test } from "../../support/fixtures.js";
import { attributes, tracesRequest } from "../../support/otlp.js";

const START = 1_750_000_000e6;

function asEvents(name: string, samples: TaggedSample[]) {
  return samples.map(({ group, value, tags, step, time = 0, failed }) => ({
    name,
    value: Number.isFinite(value) ? value : String(value),
    step,
    timestamp: START + time,
    tags: { ...tags, arm: group, ...(failed && { status: "error" }) },
  }));
}

async function expectSameAnswer(
  cupel: Api,
  name: string,
  samples: TaggedSample[],
  options: CompareOptions = {},
) {
  const served = await cupel.call("POST", "/api/v1/compare", { name, by: "arm", ...options });
  const computed = compareSamples(samples, options);
  const essence = ({ design, pairs: [pair] }: typeof computed) => [
    design,
    pair.verdict,
    pair.p_value,
    pair.confidence_interval,
  ];
  expectClose([name, ...essence(served)], [name, ...essence(computed)], 1e-6);
  return served;
}

const compared = async (cupel: Api, query: string) => {
  const reply = await cupel.get(`${experiments}/compare?${query}`);
  return {
    ...reply,
    ...Object.fromEntries(reply.comparisons.map((each: { metric: string }) => [each.metric, each])),
  };
};

test("a draw of every calibrated design gets the same answer from the server", async ({ cupel }) => {
  const draws = scenarios
    .filter(({ judge }) => !judge)
    .map((scenario) => ({ ...scenario, samples: drawOf(scenario, 0, 1) }));
  await cupel.send(draws.flatMap(({ name, samples }) => asEvents(name, samples)));
  for (const { name, samples, options } of draws)
    await expectSameAnswer(cupel, name, samples, { latency: false, ...options });
});

test("designs hold for groups that are reduced in ClickHouse", async ({ cupel }) => {
  const random = seededRandom(3);
  const ease = normals(random, 200);
  const questions = arms((treated) =>
    ease.flatMap((own, item) => {
      const level = normal(random, own + 0.05 * treated, 0.2);
      return times(251, () => ({ value: normal(random, level), tags: { item, topic: `t${item % 20}` } }));
    }),
  );
  const curves = arms((treated, group) =>
    times(4, (seed) => ({ seed, floor: normal(random, 1, 0.05) })).flatMap(({ seed, floor }) =>
      times(treated ? 10_001 : 16_000, (step) => ({
        value: normal(random, floor + Math.exp(-step / 5000), 0.1),
        step,
        tags: { run_id: `${group}${seed}` },
      })),
    ),
  );
  await cupel.send(asEvents("score", questions));
  await cupel.send(asEvents("loss", curves));
  expect((await expectSameAnswer(cupel, "score", questions)).design.paired_by).toBe("item");
  await expectSameAnswer(cupel, "score", questions, { cluster_by: "topic" });
  await expectSameAnswer(cupel, "loss", curves, { from_step: 9000 });
  await expectSameAnswer(cupel, "loss", curves, { per: "run_id", per_aggregation: "last" });
  const { design } = await cupel.call("POST", "/api/v1/compare", { name: "loss", by: "arm" });
  expect(design).toMatchObject({ unit: "run_id", units: 8, steps: { to: 10_001 } });
  expect(Math.abs(design.steps.from - 7501)).toBeLessThan(200);
});

describe.skipIf(!hasCorpus())("two real providers", () => {
  const providers = ["anyscale", "lepton"];
  const fileOf = (provider: string) => readFileSync(corpusPath("llmperf", `${provider}_70b.json`), "utf8");

  test("the one that refuses 130 of 150 requests at once is not the faster", async ({ cupel }) => {
    for (const provider of providers) {
      await startExperiment(cupel, provider);
      const requests: { end_to_end_latency_s: number; error_code: number | null }[] = JSON.parse(
        fileOf(provider),
      );
      await cupel.send(
        requests.map((row) =>
          llmRequest(provider, 1000 * row.end_to_end_latency_s, { error: row.error_code }),
        ),
      );
      await cupel.call("POST", `/api/v1/import?wait=true&tag.provider=${provider}`, fileOf(provider));
    }
    const asked = (name: string, by: string) =>
      cupel.call("POST", "/api/v1/compare", { name, by, lower_is_better: true });
    const { latency, success } = await compared(cupel, "ids=anyscale,lepton");
    expect(success.pairs[0].verdict).toBe("worse");
    for (const { groups, pairs } of [
      latency,
      await asked("req_llm_request_stop_duration", "experiment_id"),
      await asked("end_to_end_latency_s", "provider"),
    ]) {
      expect(groups).toMatchObject([{ n: 150 }, { n: 20, lost: { failed: 130 } }]);
      expect(pairs[0]).toMatchObject({ verdict: "worse", failures: { baseline: 0, treatment: 130 / 150 } });
    }
  });
});

test("requests that hang are counted, and scores are compared on the questions that both answered", async ({
  cupel,
}) => {
  await startExperiment(cupel, "e");
  await cupel.send(
    ["control", "new"].flatMap((condition) =>
      times(80, (puzzle) => {
        const tags = { condition, puzzle };
        const start = eventOf("e", "req_llm.request.start", {}, {}, { tags });
        if (condition === "new" && puzzle < 20) return [start];
        const score = {
          name: "accuracy",
          value: Number(puzzle >= 20 && (puzzle + condition.length) % 5 > 0),
          experiment_id: "e",
          tags,
        };
        return [start, llmRequest("e", 100 + ((puzzle * condition.length) % 7), {}, { tags }), score];
      }).flat(),
    ),
  );
  const {
    accuracy,
    success,
    experiments: [{ metrics }],
  } = await compared(cupel, "ids=e&maximize=accuracy");
  expect(metrics.reliability).toMatchObject({ total_requests: 160, unfinished: 20, success_rate: 140 / 160 });
  expect(success.pairs[0]).toMatchObject({ verdict: "worse", difference: -0.25, test: "mcnemar" });
  expect(accuracy.design).toMatchObject({ paired_by: "puzzle", units: 60 });
  expect(accuracy.pairs[0]).toMatchObject({
    verdict: "inconclusive",
    items: { missing_in_treatment: { count: 20 } },
  });
  expect(accuracy.groups[1].lost.unfinished).toBe(20);
  const report = await cupel.get("/api/v1/reports?ids=e");
  expect(report).toMatch(/items that changed most[^]*Missing in new: 20 of puzzle/);
});

test("runs are the units of latency, cost and success too", async ({ cupel }) => {
  await startExperiment(cupel, "e");
  const runs = Object.entries({ control: [1, 2, 3], new: [11, 12, 13] });
  await cupel.send(
    runs.flatMap(([condition, means]) =>
      means.flatMap((mean) =>
        [-0.5, 0, 0.5].map((noise) =>
          llmRequest("e", mean + noise, { condition, cost: mean }, { run_id: `r${mean}` }),
        ),
      ),
    ),
  );
  for (const query of ["ids=e", "ids=e&per=run_id"]) {
    const { latency, cost, success } = await compared(cupel, query);
    for (const { design } of [latency, cost, success])
      expect(design).toMatchObject({ unit: "run_id", units: 6 });
    // The runs of each group have a variance of 1.
    expect(latency.pairs[0].statistic).toBeCloseTo(10 / Math.sqrt(2 / 3), 9);
  }
});

test("calls to models are paired by an attribute of their spans", async ({ cupel }) => {
  await startExperiment(cupel, "e");
  const spans = ["control", "new"].flatMap((condition, treated) =>
    times(20, (ticket) => ({
      traceId: String(1 + ticket + 100 * treated).padStart(32, "0"),
      spanId: "1".repeat(16),
      name: "chat",
      startTimeUnixNano: "1700000000000000000",
      endTimeUnixNano: String(
        1700000000000000000n + BigInt(1e6 * (100 + 50 * ticket + treated * (1 + (ticket % 2)))),
      ),
      attributes: attributes({ "gen_ai.request.model": "m", experiment_id: "e", condition, ticket }),
    })),
  );
  await cupel.call("POST", "/v1/traces?wait=true", tracesRequest(spans));
  const { latency } = await compared(cupel, "ids=e");
  expect(latency).toMatchObject({
    design: { paired_by: "ticket" },
    pairs: [{ difference: 1.5, verdict: "worse" }],
  });
});

test("the harness's final status is an outcome, and its query id pairs", async ({ cupel }) => {
  await startExperiment(cupel, "e");
  const endings = ["failed_permanent", "failed_retries_exhausted"];
  await cupel.send(
    ["control", "new"].flatMap((condition, treated) =>
      times(40, (query) => {
        const final_status = (treated && endings[query]) || "success";
        const measurements = {
          duration: 100 * query + 5 * treated + ((query * treated) % 3),
          score: query + treated * (query % 2),
        };
        return eventOf("e", "research_harness.task.complete", measurements, {
          condition,
          query_id: query,
          final_status,
        });
      }),
    ),
  );
  const reply = await compared(cupel, "ids=e");
  expect(reply.experiments[0].metrics.reliability).toMatchObject({ successful: 78, failed: 2, unknown: 0 });
  expect(await cupel.figures("research_harness_task_failed", ["sum"])).toEqual({ sum: 2 });
  expect(reply.latency).toMatchObject({ design: { paired_by: "query_id" }, pairs: [{ verdict: "worse" }] });
  expect(reply.research_harness_task_complete_score.pairs[0]).toMatchObject({
    difference: 0.5,
    verdict: "higher",
  });
});

test("a plan sets the level, the primary metrics and the margin, and a short experiment is sequential", async ({
  cupel,
}) => {
  const analysis_plan = {
    confidence: 0.9,
    correction: "bonferroni",
    primary_metrics: ["f1"],
    maximize: ["f1"],
    margin: 1,
  };
  const stored = { analysis_plan, dataset: "squad", seed: 7, sample_size: 400 };
  expect(await startExperiment(cupel, "e", stored)).toMatchObject(stored);
  const random = seededRandom(1);
  const half = () =>
    ["f1", "x", "y"].flatMap((name) =>
      times(200, (at) => ({
        name,
        value: normal(random),
        experiment_id: "e",
        tags: { condition: at % 2 ? "new" : "control" },
      })),
    );
  await cupel.send(half());
  const early = await compared(cupel, "ids=e");
  expect(early).toMatchObject({
    running: true,
    progress: { done: 200, planned: 400 },
    f1: { design: { sequential: true } },
  });
  const alone = await cupel.call("POST", "/api/v1/compare", { name: "f1", by: "condition" });
  expect(alone.pairs).toEqual(early.f1.pairs);

  await cupel.send(half());
  const { f1, x } = await compared(cupel, "ids=e");
  expect(f1).toMatchObject({
    primary: true,
    confidence: 0.9,
    design: { sequential: false },
    pairs: [{ verdict: "equivalent" }],
  });
  expect(f1.pairs[0].p_adjusted).toBe(f1.pairs[0].p_value);
  expect([x.margin, x.pairs[0].p_adjusted]).toEqual([null, Math.min(1, 2 * x.pairs[0].p_value)]);
  expect((await compared(cupel, "ids=e&confidence=0.99")).f1.confidence).toBe(0.99);
});
