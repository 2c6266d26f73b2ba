import { describe, expect } from "vitest";
import type { Api } from "../../support/api.js";
import { startCupel } from "../../support/cupel.js";
import { test } from "../../support/fixtures.js";
import { attributes, metricsRequest } from "../../support/otlp.js";
import { hasProgram } from "../../support/prerequisites.js";
import { Program } from "../../support/processes.js";
import { formOf, postForm, promData, remoteWrite, type Form } from "../../support/promql-http.js";

const T = 1_700_000_000;
const span = { start: T - 60, end: T + 60 };
const traceId = "0af7651916cd43dd8448eb211c80319c";

async function fill(cupel: Api) {
  await remoteWrite(
    cupel,
    [
      { labels: { __name__: "up", job: "node" }, samples: [[T * 1000, 1]] },
      { labels: { __name__: "gone", job: "old" }, samples: [[0, 1]] },
    ],
    [{ name: "up", type: 2, help: "Whether it answers." }],
  );
  const point = {
    timeUnixNano: `${T}000000000`,
    attributes: attributes({ model: "m1" }),
    count: 1,
    sum: 0.3,
    explicitBounds: [0.1, 0.5],
    bucketCounts: [0, 1, 0],
    exemplars: [{ timeUnixNano: `${T}000000000`, asDouble: 0.3, traceId }],
  };
  const histogram = { aggregationTemporality: 2, dataPoints: [point] };
  const metrics = [{ name: "call.time", unit: "s", description: "Time of a call.", histogram }];
  await cupel.call("POST", "/v1/metrics?wait=true", metricsRequest(metrics, { "service.name": "api" }));
}

describe.for(["GET", "POST"])("Grafana's requests by %s", (method) => {
  async function ask(cupel: Api, path: string, form: Form = {}) {
    if (method === "POST") return (await postForm(cupel, path, form)).body;
    return cupel.get(`/prometheus/api/v1/${path}?${formOf(form)}`);
  }

  test("the health check", async ({ cupel }) => {
    const data = { resultType: "scalar", result: [4, "2"] };
    expect(await ask(cupel, "query", { query: "1+1", time: 4 })).toEqual({ status: "success", data });
    const { data: build } = await ask(cupel, "status/buildinfo");
    expect(build.version).toMatch(/^3\./);
    expect(build).not.toHaveProperty("features");
  });

  test("the metric browser, variables and a panel", async ({ cupel }) => {
    await fill(cupel);
    const data = async (path: string, form: Form) => (await ask(cupel, path, { ...span, ...form })).data;
    const family = ["bucket", "count", "sum"].map((part) => `call_time_seconds_${part}`);
    expect(await data("label/__name__/values", { limit: 40_000 })).toEqual([...family, "up"]);
    expect(await data("labels", {})).toEqual(["__name__", "job", "le", "model", "service_name"]);
    expect(await data("labels", { "match[]": "up" })).toEqual(["__name__", "job"]);
    expect(await data("label/job/values", { "match[]": ["up", "gone", '{model="m1"}'] })).toEqual([
      "api",
      "node",
    ]);
    expect(await data("label/U__service_2e_name/values", {})).toEqual(["api"]);
    expect(await data("series", { "match[]": ["up", '{job="node"}'] })).toEqual([
      { __name__: "up", job: "node" },
    ]);
    expect(await data("series", { "match[]": family[0] })).toHaveLength(3);
    expect(await data("metadata", {})).toEqual({
      call_time_seconds: [{ type: "histogram", help: "Time of a call.", unit: "seconds" }],
      up: [{ type: "gauge", help: "Whether it answers.", unit: "" }],
    });
    expect(await ask(cupel, "label/job/values", { limit: 2 })).toMatchObject({
      data: ["api", "node"],
      warnings: ["results truncated due to limit"],
    });
    expect(await data("query_range", { query: "up", start: T, end: T + 0.2, step: 0.1000001 })).toEqual({
      resultType: "matrix",
      result: [
        {
          metric: { __name__: "up", job: "node" },
          values: [
            [T, "1"],
            [T + 0.1, "1"],
            [T + 0.2, "1"],
          ],
        },
      ],
    });
  });
});

test("exemplars come from OTLP and from samples with a trace id, each in its bucket", async ({ cupel }) => {
  await fill(cupel);
  await cupel.send([
    { name: "wait", kind: "histogram", value: 120, timestamp: T + 0.25, trace_id: "t-1" },
    { name: "wait", kind: "histogram", value: 7, timestamp: T },
  ]);
  const query = "histogram_quantile(0.9, rate(wait_bucket[5m])) or rate(call_time_seconds_bucket[5m])";
  expect(await promData(cupel, "query_exemplars", { query, ...span })).toEqual([
    {
      seriesLabels: {
        __name__: "call_time_seconds_bucket",
        job: "api",
        le: "0.5",
        model: "m1",
        service_name: "api",
      },
      exemplars: [{ labels: { trace_id: traceId }, value: "0.3", timestamp: T }],
    },
    {
      seriesLabels: { __name__: "wait_bucket", le: "150" },
      exemplars: [{ labels: { trace_id: "t-1" }, value: "120", timestamp: T + 0.25 }],
    },
  ]);
});

test("a reply of several megabytes is whole", async ({ cupel }) => {
  await cupel.send(
    Array.from({ length: 20 }, (_, index) => ({ name: "n", kind: "counter", timestamp: T, tags: { index } })),
  );
  const { result } = await promData(cupel, "query_range", {
    query: "n_total",
    start: T,
    end: T + 9999,
    step: 1,
  });
  expect(result.map(({ values }: { values: unknown[] }) => values.length)).toEqual(Array(20).fill(10_000));
});

test.for<[string, Form, number, string, RegExp]>([
  ["query", { query: "sum(" }, 400, "bad_data", /^invalid parameter "query": .*parse error/],
  ["query", {}, 400, "bad_data", /^invalid parameter "query"/],
  ["query", { query: "1", time: "noon" }, 400, "bad_data", /"time".*"noon"/],
  ["query", { query: 'label_replace(vector(1), "a", "", "b", "(")' }, 422, "execution", /regular expression/],
  ["query_range", { query: "1", ...span, step: 0 }, 400, "bad_data", /"step"/],
  ["query_range", { query: "1", ...span, step: "1ms" }, 400, "bad_data", /11,000 points/],
  ["query_range", { query: "1", start: 2, end: 1, step: 1 }, 400, "bad_data", /"end"/],
  ["series", {}, 400, "bad_data", /no match\[\]/],
  ["labels", { "match[]": '{a=""}' }, 400, "bad_data", /non-empty matcher/],
  ["labels", { limit: -1 }, 400, "bad_data", /"limit"/],
])("%s with %j is refused", async ([path, form, status, errorType, error], { cupel }) => {
  expect(await postForm(cupel, path, form)).toMatchObject({
    status,
    body: { status: "error", errorType, error: expect.stringMatching(error) },
  });
});

test("the sample limit refuses a query, and counts only what a query reads", async ({ onTestFinished }) => {
  const cupel = await startCupel({ args: ["--promql-max-samples", "500"] });
  onTestFinished(async () => void (await cupel.stop()));
  await cupel.send(
    Array.from({ length: 600 }, (_, index) => ({ name: "g", value: index, timestamp: T + index / 10 })),
  );
  await cupel.send({ name: "h", kind: "histogram", value: 1, timestamp: T });
  for (const query of ["avg_over_time(g[5m])", "h_bucket"]) {
    const { status, body } = await postForm(cupel, "query", { query, time: T + 60 });
    expect([status, body.error]).toEqual([422, expect.stringContaining("the limit is 500")]);
  }
  expect((await promData(cupel, "query", { query: "g", time: T + 60 })).result[0].value[1]).toBe("599");
});

describe.skipIf(!hasProgram("promtool", "prometheus"))("promtool", () => {
  test("query instant, range, series and labels work", async ({ server }) => {
    await fill(server);
    const run = async (command: string, ...args: string[]) => {
      const program = new Program("promtool", ["query", command, `${server.url}/prometheus`, ...args]);
      const { stdout, stderr } = await program.finished();
      return (stdout + stderr).trim();
    };
    const bounds = [`--start=${T}`, `--end=${T + 10}`];
    expect(await run("instant", "up", `--time=${T}`)).toBe(`up{job="node"} => 1 @[${T}]`);
    expect(await run("range", "up", ...bounds, "--step=10s")).toBe(
      `up{job="node"} =>\n1 @[${T}]\n1 @[${T + 10}]`,
    );
    expect(await run("series", "--match=up", ...bounds)).toBe('{__name__="up", job="node"}');
    expect(await run("labels", "job", ...bounds)).toBe("api\nnode");
  });
});
