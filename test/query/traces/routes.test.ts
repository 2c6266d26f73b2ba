import { join } from "node:path";
import { expect } from "vitest";
import { traceReplySchema, tracesReplySchema } from "../../../schemas/traces/traces.js";
import { importBundle } from "../../../server/commands/bundle.js";
import { download } from "../../../server/commands/experiment-results.js";
import { Remote } from "../../../server/commands/remote.js";
import type { Api } from "../../support/api.js";
import { experiments, startExperiment } from "../../support/experiments.js";
import { test } from "../../support/fixtures.js";
import { sendSpans, spanId, traceId } from "../../support/spans.js";
import { openStream } from "../../support/stream.js";
import { sendShopTraces } from "./shop.js";

async function found(cupel: Api, query: string) {
  const { traces } = tracesReplySchema.parse(await cupel.get(`/api/v1/traces?${query}`));
  return traces.map((trace) => parseInt(trace.trace_id, 16));
}

async function outline(cupel: Api, trace: number) {
  const { spans } = traceReplySchema.parse(await cupel.get(`/api/v1/traces/${traceId(trace)}`));
  return spans.map(({ depth, name }) => "-".repeat(depth) + name);
}

test("a trace comes back as a tree, whatever order its spans came in", async ({ cupel }) => {
  await sendShopTraces(cupel);
  expect(await outline(cupel, 1)).toEqual(["GET /ask", "-plan", "--chat", "-render"]);
  const { spans, truncated } = await cupel.get(`/api/v1/traces/${traceId(1)}`);
  expect(truncated).toBe(false);
  expect(spans[0]).toMatchObject({ parent_span_id: null, children: [spanId(12), spanId(14)] });
  expect(spans[2]).toMatchObject({
    service: "llm/proxy",
    kind: "client",
    status: "error",
    status_message: "timed out",
    start: "2026-01-02T00:00:00.020Z",
    duration_ms: 60,
    attributes: { heat: 0.5, stop: ["a"] },
    events: [{ name: "retry", timestamp: "2026-01-02T00:00:00.060Z", attributes: { attempt: 2 } }],
    links: [{ trace_id: traceId(2), span_id: spanId(21) }],
  });
});

test("a search finds traces by any one span, and describes each whole", async ({ cupel }) => {
  await sendShopTraces(cupel);
  await cupel.send({ type: "event", name: "queued", work_id: "w-1", trace_id: traceId(2) });
  const expected = {
    "": [3, 2, 1],
    "service=llm/proxy": [2, 1],
    "service=shop&name=chat": [],
    "kind=server&max_duration=20ms": [2],
    "min_duration=100ms": [1],
    "tag.host.name=gpu-1&tag.cached=true": [2],
    "tag.__proto__=it's": [3],
    "work_id=w-1": [2],
    "from=2026-01-02T00:00:01Z&to=2026-01-02T00:00:02Z": [2],
  };
  for (const [query, traces] of Object.entries(expected))
    expect(await found(cupel, query), query).toEqual(traces);
  expect((await cupel.get("/api/v1/traces?status=error")).traces).toMatchObject([
    {
      trace_id: traceId(1),
      name: "GET /ask",
      service: "shop",
      start: "2026-01-02T00:00:00Z",
      end: "2026-01-02T00:00:00.100Z",
      duration_ms: 100,
      span_count: 4,
      error_count: 1,
      services: ["llm/proxy", "shop"],
    },
  ]);
  expect(await found(cupel.newTenant(), "")).toEqual([]);
  expect((await cupel.newTenant().request("GET", `/api/v1/traces/${traceId(1)}`)).status).toBe(404);
  expect((await cupel.request("GET", "/api/v1/traces?servcie=shop")).status).toBe(400);
});

test("a deleted experiment's spans are hidden", async ({ cupel }) => {
  await cupel.call("POST", "/api/v1/experiments", { id: "e", name: "trial" });
  await sendSpans(cupel, "a", [
    { trace: 1, id: 1, tags: { experiment_id: "e", "llm.model_name": "m" } },
    { trace: 2, id: 2 },
  ]);
  await cupel.call("DELETE", "/api/v1/experiments/e");
  expect(await found(cupel, "")).toEqual([2]);
  for (const path of [`traces/${traceId(1)}`, "lineage/experiment_id/e", `lineage/trace_id/${traceId(1)}`]) {
    expect((await cupel.request("GET", `/api/v1/${path}`)).status, path).toBe(404);
  }
});

test("pages give each trace once, even when they start together", async ({ cupel }) => {
  await sendSpans(
    cupel,
    "a",
    [1, 2, 3, 4, 5].map((trace) => ({ trace, id: 1 })),
  );
  const seen = [];
  for (let cursor = ""; cursor !== null;) {
    const page = await cupel.get(`/api/v1/traces?limit=2&cursor=${cursor}`);
    seen.push(...page.traces.map((trace: { trace_id: string }) => trace.trace_id));
    cursor = page.next_cursor;
  }
  expect(seen).toEqual([5, 4, 3, 2, 1].map(traceId));
});

test("orphans, cycles and repeated spans each appear once", async ({ cupel }) => {
  await sendSpans(cupel, "a", [
    { trace: 1, id: 1, parent: 99, name: "draft" },
    { trace: 1, id: 2, parent: 3, name: "ping", from: 1 },
    { trace: 1, id: 3, parent: 2, name: "pong", from: 2 },
    { trace: 1, id: 4, parent: 4, name: "self", from: 3, to: 0 },
  ]);
  await sendSpans(cupel, "a", [{ trace: 1, id: 1, parent: 99, name: "orphan" }]);
  expect(await outline(cupel, 1)).toEqual(["orphan", "ping", "-pong", "self"]);
  expect((await cupel.get("/api/v1/traces")).traces).toMatchObject([{ span_count: 4, duration_ms: 3 }]);
});

test("a chain of spans past the limit is cut, and says so", async ({ cupel }) => {
  const chain = Array.from({ length: 50_001 }, (_, at) => ({ trace: 1, id: at + 1, parent: at, from: at }));
  await sendSpans(cupel, "a", chain);
  const { spans, ...rest } = await cupel.get(`/api/v1/traces/${traceId(1)}`);
  expect(rest).toMatchObject({ trace_id: traceId(1), span_count: 50_001, truncated: true });
  expect([spans.length, spans.at(-1).depth]).toEqual([50_000, 49_999]);
});

test("calls to models give metrics, under the current and the older attribute names", async ({ cupel }) => {
  const current = {
    "gen_ai.operation.name": "chat",
    "gen_ai.provider.name": "openai",
    "gen_ai.request.model": "gpt-4o",
    "gen_ai.response.model": "gpt-4o-2024-08-06",
    "gen_ai.usage.input_tokens": 100,
    "gen_ai.usage.output_tokens": 20,
  };
  const older = {
    "gen_ai.system": "openai",
    "gen_ai.request.model": "gpt-4o",
    "gen_ai.usage.prompt_tokens": "7",
    "gen_ai.usage.completion_tokens": 3,
    "gen_ai.usage.cost": 0.25,
  };
  const spans = [
    { trace: 1, id: 1, to: 900, tags: { ...current, "gen_ai.operation.name": "invoke_agent", work_id: "w" } },
    { trace: 1, id: 2, parent: 1, to: 300, tags: current },
    { trace: 2, id: 3, to: 100, tags: older },
    { trace: 3, id: 4, to: 5, tags: { "llm.model_name": "llama", "error.type": "timeout" } },
    { trace: 4, id: 5 },
  ];
  await sendSpans(cupel, "app", spans, { experiment_id: "e" });
  const { rows } = await cupel.query({
    name: "gen_ai_requests",
    aggregations: ["sum"],
    group_by: ["model", "provider", "status"],
  });
  expect(rows).toEqual([
    { group: { model: "gpt-4o", provider: "openai", status: "ok" }, sum: 2 },
    { group: { model: "llama", provider: "", status: "error" }, sum: 1 },
  ]);
  expect(await cupel.figures("gen_ai_duration_ms", ["mean"], { tags: { model: "gpt-4o" } })).toEqual({
    mean: 200,
  });
  expect(await cupel.figures("gen_ai_input_tokens", ["sum"], { tags: { experiment_id: "e" } })).toEqual({
    sum: 107,
  });
  expect(await cupel.figures("gen_ai_output_tokens", ["sum"], { tags: { work_id: "w" } })).toEqual({
    sum: 20,
  });
  // One call states its cost, and the other has the list price of $2.50 and $10 for a million tokens.
  expect(await cupel.figures("gen_ai_cost_usd", ["sum", "count"])).toEqual({ sum: 0.25045, count: 2 });
});

const remoteOf = ({ url, headers }: Api) => new Remote({ url, tenant: headers["x-scope-orgid"] });
const asked = { "gen_ai.request.model": "gpt-4o", experiment_id: "e" };
const answered = { ...asked, "gen_ai.usage.output_tokens": 20, "gen_ai.usage.cost": 0.25 };
const finished = { trace: 1, id: 1, to: 300, tags: answered };

test.for([
  ["the same", finished],
  [
    "unfinished",
    { ...finished, tags: { ...asked, "gen_ai.usage.input_tokens": 9 }, fields: { endTimeUnixNano: "0" } },
  ],
  ["without its usage", { ...finished, tags: asked }],
] as const)(
  "a call counts once when its span came before, %s",
  async ([, earlier], { cupel, folder, onTestFinished }) => {
    await startExperiment(cupel, "e");
    const stream = await openStream(cupel);
    onTestFinished(stream.close);
    await sendSpans(cupel, "app", [earlier]);
    await sendSpans(cupel, "app", [{ trace: 1, id: 2 }, finished, { ...finished, name: "latest" }]);
    await sendSpans(cupel, "app", [{ ...finished, trace: 2 }]);
    await cupel.send({ name: "end", value: 1 });

    const sums = { requests: 2, duration_ms: 600, output_tokens: 40, cost_usd: 0.5 };
    for (const [name, sum] of Object.entries(sums))
      expect(await cupel.figures(`gen_ai_${name}`, ["count", "sum"])).toEqual({ count: 2, sum });
    const streamed = (await stream.atLeast(9)).map(({ data }) => data.name);
    expect(streamed.indexOf("end")).toBe(8);
    expect(await outline(cupel, 1)).toEqual(["latest", "work"]);

    const restored = cupel.newTenant();
    const file = join(folder, "e.cupel.gz");
    await download(remoteOf(cupel), `${experiments}/e/bundle`, file);
    await importBundle(remoteOf(restored), file);
    for (const tenant of [cupel, restored]) {
      expect(await tenant.get(`${experiments}/e/metrics`)).toMatchObject({
        reliability: { total_requests: 2 },
        latency: { mean: 300 },
        cost: { total: 0.5 },
      });
    }
  },
);
