import { expect } from "vitest";
import { lineageReplySchema } from "../../../schemas/traces/traces.js";
import type { Api } from "../../support/api.js";
import { test } from "../../support/fixtures.js";
import { sendSpans, spanId, traceId } from "../../support/spans.js";

async function graphOf(cupel: Api, path: string) {
  const { nodes, edges, truncated } = lineageReplySchema.parse(await cupel.get(`/api/v1/lineage/${path}`));
  const valueOf = (id: string) => nodes.find((node) => node.id === id)!.value;
  const under = nodes.map(({ value, metrics, events, spans }) => [
    value,
    [...metrics, ...events, ...spans].map(({ name, count }) => `${count} ${name}`).join(", "),
  ]);
  const arrows = edges.map(({ from, to }) => `${valueOf(from)} > ${valueOf(to)}`).sort();
  return { under: Object.fromEntries(under), arrows, truncated };
}

test.for(["sample", "link"])(
  "a sample is found by its trace's work id when the %s comes first",
  async (first, { cupel }) => {
    const sample = { name: "score", value: 0.5, trace_id: "t" };
    const link = { type: "event", name: "job.start", trace_id: "t", work_id: "w" };
    for (const item of first === "sample" ? [sample, link] : [link, sample]) await cupel.send(item);
    expect(await cupel.figures("score", ["sum"], { tags: { work_id: "w" } })).toEqual({ sum: 0.5 });
    const all = "1 job_start, 1 score, 1 job.start";
    expect(await graphOf(cupel, "work_id/w")).toEqual({
      under: { w: all, t: all },
      arrows: ["w > t"],
      truncated: false,
    });
  },
);

test("the graph follows links that came one by one, down and up, but not to siblings", async ({ cupel }) => {
  await cupel.send([
    { name: "loss", value: 1, experiment_id: "e", run_id: "r" },
    { name: "queued", value: 1, run_id: "r", work_id: "w1" },
    { name: "planned", value: 1, work_id: "w1", plan_id: "p1" },
    { name: "stepped", value: 1, plan_id: "p1", step_id: "s", trace_id: "t1" },
    { name: "score", value: 1, trace_id: "t1" },
    { name: "score", value: 2, trace_id: "t1" },
    // Another piece of work, whose step has the same id.
    { name: "other", value: 1, run_id: "r", work_id: "w2", plan_id: "p2", step_id: "s", trace_id: "t2" },
  ]);
  const chain = ["e > r", "p1 > s", "r > w1", "s > t1", "w1 > p1"];
  const work = await graphOf(cupel, "work_id/w1");
  expect(work.arrows).toEqual(chain);
  expect(work.under).toMatchObject({
    w1: "1 planned, 1 queued, 2 score, 1 stepped",
    p1: "1 planned, 2 score, 1 stepped",
    t1: "2 score, 1 stepped",
  });
  expect((await graphOf(cupel, "trace_id/t1")).arrows).toEqual(chain);
  const experiment = await graphOf(cupel, "experiment_id/e");
  expect(experiment.arrows).toEqual([...chain, "r > w2", "w2 > p2", "p2 > s", "s > t2"].sort());
  expect(experiment.under).toMatchObject({
    e: "1 loss, 1 other, 1 planned, 1 queued, 2 score, 1 stepped",
    p2: "1 other",
    w2: "1 other",
  });
});

test("spans are nodes, under their trace and their parent", async ({ cupel }) => {
  const [trace, root, child] = [traceId(1), spanId(1), spanId(2)];
  await sendSpans(cupel, "app", [
    { trace: 1, id: 1, name: "job", tags: { work_id: "a/b 'c'" } },
    { trace: 1, id: 2, parent: 1, name: "chat" },
  ]);
  await cupel.send({ name: "score", value: 1, trace_id: trace, span_id: child });
  const { under, arrows } = await graphOf(cupel, `work_id/${encodeURIComponent("a/b 'c'")}`);
  expect(under).toMatchObject({
    [trace]: "1 score, 1 chat, 1 job",
    [root]: "1 job",
    [child]: "1 score, 1 chat",
  });
  expect(arrows).toEqual(
    [`a/b 'c' > ${trace}`, `${trace} > ${root}`, `${trace} > ${child}`, `${root} > ${child}`].sort(),
  );
  expect((await graphOf(cupel, `span_id/${child}`)).arrows).toEqual([
    `${trace} > ${child}`,
    `a/b 'c' > ${trace}`,
  ]);
});

test("many trace ids add no series, and their graph says that it is cut", async ({ cupel }) => {
  const samples = Array.from({ length: 20_000 }, (_, at) => ({
    name: "score",
    value: 1,
    trace_id: `t${at}`,
    work_id: "w",
  }));
  await cupel.send(samples);
  const spans = Array.from({ length: 2000 }, (_, at) => ({
    trace: at + 1,
    id: 1,
    tags: { "gen_ai.request.model": "m" },
  }));
  await sendSpans(cupel, "app", spans);
  expect((await cupel.get("/api/v1/metrics")).metrics).toMatchObject(
    ["gen_ai_duration_ms", "gen_ai_requests", "score"].map((name) => ({ name, series: 1 })),
  );
  const { under, arrows, truncated } = await graphOf(cupel, "work_id/w?limit=10");
  expect([under.w, arrows.length, truncated]).toEqual(["20000 score", 9, true]);
});

test("an id that links to nothing is one node, and an unknown one is not found", async ({ cupel }) => {
  await cupel.send({ name: "loss", value: 1, run_id: "r" });
  expect(await graphOf(cupel, "run_id/r")).toEqual({ under: { r: "1 loss" }, arrows: [], truncated: false });
  expect((await cupel.newTenant().request("GET", "/api/v1/lineage/run_id/r")).status).toBe(404);
  const { status, body } = await cupel.request("GET", "/api/v1/lineage/job/r");
  expect([status, body.error.message]).toEqual([400, expect.stringContaining('"work_id"')]);
});
