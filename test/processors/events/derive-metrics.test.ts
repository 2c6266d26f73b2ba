import { expect } from "vitest";
import { test } from "../../support/fixtures.js";

test("an event is kept whole, counted, and gives a metric for each numeric measurement", async ({
  cupel,
}) => {
  const event = {
    type: "event",
    name: ["req_llm", "request", "stop"],
    measurements: { duration: 152_000_000, tokens: { input: 12 }, note: "text" },
    metadata: {
      model: { provider: "openai", model: "gpt-4" },
      dataset: "from metadata",
      prompt: ["kept", null],
    },
    tags: { dataset: "explicit" },
    experiment_id: "exp-1",
    anything_else: { kept: true },
  };
  await cupel.send(event);

  const { metrics } = await cupel.get("/api/v1/metrics");
  expect(metrics.map(({ name }: { name: string }) => name)).toEqual([
    "req_llm_request_stop",
    "req_llm_request_stop_duration",
    "req_llm_request_stop_tokens_input",
  ]);
  const [sample] = (await cupel.get("/api/v1/samples?name=req_llm_request_stop_duration")).samples;
  expect(sample.value).toBe(152);
  expect(sample.tags).toEqual({
    model: "gpt-4",
    provider: "openai",
    dataset: "explicit",
    experiment_id: "exp-1",
  });
  expect((await cupel.get("/api/v1/events")).events).toMatchObject([
    { ...event, name: "req_llm.request.stop" },
  ]);
});

test.for([
  ["tinkex.http.request.stop", {}, 0.002],
  ["crucible_ensemble.predict.stop", {}, 2],
  ["research_harness.task.complete", {}, 2000],
  ["mine.done", {}, 2000],
  ["mine.done", { duration_unit: "s" }, 2_000_000],
  ["req_llm.request.stop", { metadata: { duration_unit: "microsecond" } }, 2],
] as const)(
  "a duration of 2000 in %s with %j is stored as %d",
  async ([name, fields, expected], { cupel }) => {
    await cupel.send({ type: "event", name, measurements: { duration: 2000 }, ...fields });
    expect(await cupel.figures(`${name.replaceAll(".", "_")}_duration`, ["sum"])).toEqual({ sum: expected });
  },
);

test("a mapping changes the metric named after the event, from then on", async ({ cupel }) => {
  const event = { type: "event", name: "job.done", measurements: { wait: 3 }, metadata: { pool: "gpu" } };
  await cupel.send(event);
  await cupel.call("PUT", "/api/v1/mappings/job.done", {
    kind: "histogram",
    measurement: "wait",
    unit: "s",
    tags: ["pool"],
  });
  await cupel.send(event);
  expect((await cupel.get("/api/v1/mappings")).mappings).toMatchObject([
    { event: "job.done", measurement: "wait" },
  ]);
  await cupel.call("DELETE", "/api/v1/mappings/job.done");
  await cupel.send(event);

  expect((await cupel.get("/api/v1/samples?name=job_done")).samples).toMatchObject([
    { kind: "counter", value: 1 },
    { kind: "histogram", value: 3000, tags: { pool: "gpu" } },
    { kind: "counter", value: 1 },
  ]);
  expect((await cupel.request("GET", "/api/v1/mappings/job.done")).status).toBe(404);
});

test("a mapping without a measurement takes the first usual one", async ({ cupel }) => {
  await cupel.call("PUT", "/api/v1/mappings/queue", { kind: "gauge" });
  await cupel.send({ type: "event", name: "queue", measurements: { active: 1, depth: 42 } });
  expect(await cupel.figures("queue", ["last"])).toEqual({ last: 42 });
});

test("lineage ids filter and group wherever they were sent, and make no series", async ({ cupel }) => {
  await cupel.send([
    { name: "m", value: 1, work_id: "w1" },
    { name: "m", value: 2, tags: { work_id: "w1" } },
    { name: "m", value: 4, metadata: { work_id: "w2" } },
  ]);
  const { rows } = await cupel.query({ name: "m", aggregations: ["sum"], group_by: ["work_id"] });
  expect(rows).toEqual([
    { group: { work_id: "w1" }, sum: 3 },
    { group: { work_id: "w2" }, sum: 4 },
  ]);
  expect((await cupel.get("/api/v1/stats")).series).toBe(1);
});

test("a sample with only a trace id is found by the ids of its trace, whichever arrived first", async ({
  cupel,
}) => {
  await cupel.send({ name: "m", value: 1, trace_id: "early" });
  await cupel.send(
    ["early", "late"].map((trace_id) => ({ type: "event", name: "e", trace_id, work_id: "w", run_id: "r" })),
  );
  await cupel.send([
    { name: "m", value: 2, trace_id: "late" },
    { name: "m", value: 4, trace_id: "unlinked" },
  ]);
  for (const tags of [{ work_id: "w" }, { run_id: "r" }])
    expect(await cupel.figures("m", ["sum"], { tags })).toEqual({ sum: 3 });
  expect(await cupel.figures("m", ["sum"], { tags: { work_id: { not: "w" } } })).toEqual({ sum: 4 });
});
