import { text } from "node:stream/consumers";
import { expect, onTestFinished } from "vitest";
import { dashboardFiles } from "../../deploy/grafana/src/dashboards.js";
import type { Api } from "../support/api.js";
import { runCupel } from "../support/cupel.js";
import { test } from "../support/fixtures.js";
import { freePort } from "../support/ports.js";
import { eventually } from "../support/processes.js";
import { promData } from "../support/promql-http.js";
import { startHttpServer } from "../support/http-server.js";

async function runDemo({ url, headers }: Api) {
  const { code, stdout, stderr } = await runCupel([
    "demo",
    "--url",
    url,
    "--tenant",
    headers["x-scope-orgid"],
  ]);
  expect([code, stderr]).toEqual([0, ""]);
  return stdout;
}

/** The pipeline's dashboard shows Cupel's own metrics, which no client sends. */
function panelQueries() {
  const dashboards = [...dashboardFiles()].filter(([name]) => !name.includes("pipeline"));
  const panels: { targets?: { expr: string; datasource?: { type: string } }[] }[] = dashboards.flatMap(
    ([, text]) => JSON.parse(text).panels,
  );
  const variables = new Map([
    ["$__rate_interval", "5m"],
    ["$__range", "1h"],
  ]);
  return panels
    .flatMap(({ targets = [] }) => targets)
    .filter(({ datasource }) => datasource?.type !== "loki")
    .map(({ expr }) =>
      expr.replaceAll(" or vector(0)", "").replace(/\$\w+/g, (name) => variables.get(name) ?? ".*"),
    );
}

test("the demo is labelled, raises its alerts and fills every panel of metrics; a second one adds nothing", async ({
  cupel,
}) => {
  expect(await runDemo(cupel)).toContain(`Open ${cupel.url}/?tenant=`);

  const unlabelled = encodeURIComponent(JSON.stringify({ generated_by: { not: "cupel-demo" } }));
  expect((await cupel.get(`/api/v1/events?tags=${unlabelled}`)).events).toEqual([]);
  expect((await cupel.get(`/api/v1/traces?tags=${unlabelled}`)).traces).toEqual([]);
  expect((await cupel.get(`/api/v1/samples?name=loss&tags=${unlabelled}`)).samples).toEqual([]);

  await eventually(async () => {
    const { alerts } = await cupel.get("/api/v1/alerts");
    expect(alerts.map(({ rule, state }: Record<string, string>) => `${rule} ${state}`).sort()).toEqual([
      "demo-gradient-spike resolved",
      "demo-loss-is-nan firing",
      "demo-low-accuracy pending",
    ]);
  });

  expect(panelQueries().length).toBeGreaterThan(50);
  // Each of the demo's calls has a cost, and its one recovery succeeds.
  let empty = panelQueries().filter((query) => !/unpriced|recovery_(failed|exhausted)/.test(query));
  await eventually(async () => {
    for (const query of empty) {
      const end = Date.now() / 1000;
      const { result } = await promData(cupel, "query_range", { query, start: end - 3600, end, step: 300 });
      const values = result.flatMap((series: { values: string[][] }) =>
        series.values.map(([, value]) => Number(value)),
      );
      if (values.some((value: number) => value > 0)) empty = empty.filter((other) => other !== query);
    }
    expect(empty).toEqual([]);
  });

  const { events } = await cupel.get("/api/v1/stats");
  expect(await runDemo(cupel)).toContain("nothing was sent");
  expect(await cupel.get("/api/v1/stats")).toMatchObject({ events, dead_letters: 1 });
});

test("every demo has the same numbers", async ({ server }) => {
  const tenants = [server.newTenant(), server.newTenant()];
  await Promise.all(tenants.map(runDemo));
  const [first, second] = await Promise.all(
    tenants.map((cupel) => cupel.figures("gen_ai_duration_ms", ["count", "sum"])),
  );
  expect(first).toEqual(second);
});

/** A front for the server that passes everything on, but loses the answer to the spans. */
async function startFailingFront(cupel: Api) {
  const front = await startHttpServer(async (request, response) => {
    const { method = "", url = "", headers } = request;
    const passed = ["content-type", "idempotency-key"].filter((name) => name in headers);
    const forwarded = Object.fromEntries(passed.map((name) => [name, String(headers[name])]));
    const { status, body } = await cupel.request(method, url, (await text(request)) || undefined, forwarded);
    if (url.startsWith("/v1/traces")) response.destroy();
    else response.writeHead(status).end(JSON.stringify(body));
  });
  onTestFinished(front.stop);
  return front.url;
}

test("a demo that was cut short is completed, and nothing counts twice", async ({ cupel }) => {
  expect((await runCupel(["demo", "--url", await startFailingFront(cupel)])).code).toBe(1);
  const counts = () =>
    Promise.all(
      ["loss", "ensemble_response", "gen_ai_duration_ms"].map((name) => cupel.figures(name, ["count"])),
    );
  const before = await counts();
  // Five models answer 200 questions.
  expect(before[1]).toEqual({ count: 1000 });
  expect(await runDemo(cupel)).toContain("Sent ");
  expect(await counts()).toEqual(before);
});

test("without a server, it says so", async () => {
  const { code, stderr } = await runCupel(["demo", "--url", `http://127.0.0.1:${await freePort()}`]);
  expect([code, stderr]).toEqual([1, expect.stringContaining("Cannot reach Cupel")]);
});
