import { expect, onTestFinished } from "vitest";
import { expectAlerts, putRule } from "../../support/alerts.js";
import type { Api } from "../../support/api.js";
import { newDatabase, startClickHouse } from "../../support/clickhouse.js";
import { expectClose } from "../../support/close-to.js";
import { runCupel, startCupel } from "../../support/cupel.js";
import { experiments, startExperiment } from "../../support/experiments.js";
import { test } from "../../support/fixtures.js";
import { hasKafka, kafkaArgs, startKafka } from "../../support/kafka.js";
import { chat, putPrice, sendSeen, sumOf } from "../../support/model-calls.js";
import { hasReleases, releases, unpackRelease } from "../../support/releases.js";
import { ORIGIN_MILLIS } from "../../support/spans.js";

const MILLION = 1e6;
const cached = {
  "gen_ai.usage.cache_read.input_tokens": MILLION / 2,
  "gen_ai.usage.cache_creation.input_tokens": MILLION / 4,
};

/** Each has a million tokens in and out. At list prices, gpt-4o-mini costs $0.15 and $0.60, and $0.075 cached. */
const calls = [
  chat("gpt-4o-mini-2024-07-18", MILLION, MILLION),
  chat("gpt-4o-mini", MILLION, MILLION, { "gen_ai.usage.cache_read.input_tokens": MILLION / 2 }),
  chat("gpt-4o-mini", MILLION, MILLION, { "operation.cost": 7 }),
  chat("our/own", MILLION, MILLION, cached),
].map((tags, index) => ({ trace: index + 1, id: 1, from: index * 1000, tags }));
const AT_LIST_PRICES = 0.75 + 0.7125 + 7;

async function sendCalls(cupel: Api) {
  await startExperiment(cupel, "e", { cost_budget: 1000 });
  await sendSeen(cupel, calls, { experiment_id: "e" });
}

async function expectEverywhere(cupel: Api, dollars: number, unpriced: number, sources: object) {
  const promql = new URLSearchParams({
    query: "sum(gen_ai_cost_usd_total)",
    time: String(ORIGIN_MILLIS / 1000 + 60),
  });
  const { cost, budget } = await cupel.get(`${experiments}/e/metrics`);
  const exported: string = await cupel.get(`${experiments}/e/export?format=jsonl`);
  const rows = exported
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  const { traces } = await cupel.get("/api/v1/traces");
  const figures = {
    query: await sumOf(cupel, "gen_ai_cost_usd"),
    promql: Number((await cupel.get(`/prometheus/api/v1/query?${promql}`)).data.result[0].value[1]),
    experiment: cost.total,
    budget: budget.spent,
    traces: traces.reduce((total, { usage }) => total + (usage?.cost_usd ?? 0), 0),
    export: rows.reduce((total, row) => total + (row.cost_usd ?? 0), 0),
  };
  expectClose(figures, Object.fromEntries(Object.keys(figures).map((place) => [place, dollars])));
  expect(rows).toHaveLength(calls.length);
  expect([await sumOf(cupel, "gen_ai_unpriced_requests"), cost.unpriced_requests]).toEqual([
    unpriced,
    unpriced,
  ]);
  expect(cost.price_sources).toEqual({ span: 1, tenant: 0, public: 0, ...sources });
}

async function isExact(cupel: Api, aggregation: string) {
  return (await cupel.query({ name: "gen_ai_cost_usd", aggregations: [aggregation], cache: false })).exact;
}

const OWN = { cache_read_per_million: 2, cache_write_per_million: 16 };
/** A quarter at 8, a half at 2, a quarter at 16, and the output at 20. */
const OWN_COST = 2 + 1 + 4 + 20;

test("a span's cost wins over the tenant's price, and that over the public one", async ({ cupel }) => {
  await putPrice(cupel, "gpt-4o-mini", 1, 2);
  await putPrice(cupel, "our/own", 8, 20, OWN);
  await putRule(cupel, "dear", {
    metric: "gen_ai_cost_usd",
    condition: { type: "threshold", op: ">", value: 10 },
  });
  await sendCalls(cupel);
  await expectEverywhere(cupel, 3 + 3 + 7 + OWN_COST, 0, { tenant: 3 });
  // Only a fresh sample raises an alert.
  await sendSeen(cupel, [{ ...calls[3], trace: 9, from: Date.now() - ORIGIN_MILLIS }]);
  await expectAlerts(cupel, [{ rule: "dear", value: OWN_COST }]);
});

test("a price that is set, changed or deleted later changes the cost everywhere, and a replay agrees", async ({
  folder,
}) => {
  const first = await startCupel({ dataDir: folder });
  await sendCalls(first);
  await expectEverywhere(first, AT_LIST_PRICES, 1, { public: 2 });
  expect(await sumOf(first, "gen_ai_unpriced_requests", { model: "our/own" })).toBe(1);
  expect(
    (await first.query({ name: "gen_ai_cost_usd", aggregations: ["sum"], tags: { model: "our/own" } })).rows,
  ).toEqual([]);

  await Promise.all([putPrice(first, "our/own", 8, 20, OWN), putPrice(first, "our/own", 8, 20, OWN)]);
  await expectEverywhere(first, AT_LIST_PRICES + OWN_COST, 0, { public: 2, tenant: 1 });
  expect(await isExact(first, "mean")).toBe(true);
  await putPrice(first, "gpt-4o-mini", 0.01, 0.02);
  expect([await isExact(first, "sum"), await isExact(first, "mean")]).toEqual([true, false]);
  await expectEverywhere(first, 0.06 + 7 + OWN_COST, 0, { tenant: 3 });
  await putPrice(first, "gpt-4o-mini-2024-07-18", 5, 5);
  await first.call("DELETE", "/api/v1/prices/gpt-4o-mini");
  await expectEverywhere(first, 10 + 0.7125 + 7 + OWN_COST, 0, { public: 1, tenant: 2 });
  await first.stop();

  expect(await runCupel(["replay", "--data-dir", folder])).toMatchObject({ code: 0 });
  const second = await startCupel({ dataDir: folder });
  await expectEverywhere(second, 10 + 0.7125 + 7 + OWN_COST, 0, { public: 1, tenant: 2 });
  await second.stop();
});

test("more calls than one batch holds are all repriced", { tags: ["slow"] }, async ({ cupel }) => {
  const many = Array.from({ length: 10_050 }, (_, id) => ({
    trace: 1,
    id: id + 1,
    tags: chat("m", 1000, 0),
  }));
  await sendSeen(cupel, many);
  await putPrice(cupel, "m", 1000, 0);
  expect(await cupel.figures("gen_ai_cost_usd", ["sum", "count"])).toEqual({ sum: 10_050, count: 10_050 });
});

test.skipIf(!hasReleases())(
  "the calls that a release stored are known, and count once if resent",
  async ({ folder }) => {
    unpackRelease(releases()[0], folder);
    const cupel = await startCupel({ dataDir: folder });
    onTestFinished(async () => void (await cupel.stop()));
    const requests = await sumOf(cupel, "gen_ai_requests");
    const { samples } = await cupel.get("/api/v1/samples?name=gen_ai_input_tokens&limit=1");
    const [{ tags, timestamp }] = samples;
    const from = Date.parse(timestamp) - ORIGIN_MILLIS;
    const fields = { traceId: tags.trace_id, spanId: tags.span_id };
    await sendSeen(cupel, [
      { trace: 1, id: 1, from, tags: chat(tags.model, 1, 1), fields },
      { trace: 1, id: 2, from, tags: chat(tags.model, 1, 1) },
    ]);
    expect(await sumOf(cupel, "gen_ai_requests")).toBe(requests + 1);
  },
);

test.skipIf(!hasKafka())(
  "on Kafka and a ClickHouse server, calls count once and take a later price",
  async () => {
    const [broker, clickhouse] = await Promise.all([startKafka(), startClickHouse()]);
    onTestFinished(async () => void (await Promise.all([broker.stop(), clickhouse.stop()])));
    const cupel = await startCupel({ args: [...kafkaArgs(broker), "--clickhouse", newDatabase(clickhouse)] });
    onTestFinished(async () => void (await cupel.stop("SIGKILL")));

    await startExperiment(cupel, "e", { cost_budget: 1000 });
    // Each call comes in three traces and three requests at once, which would be in different partitions.
    const reports = calls.flatMap((call) =>
      [10, 20, 30].map((step) => ({
        ...call,
        trace: call.trace + step,
        tags: { ...call.tags, "gen_ai.response.id": `r${call.trace}` },
      })),
    );
    await Promise.all(reports.map((span) => sendSeen(cupel, [span], { experiment_id: "e" })));
    await putPrice(cupel, "our/own", 8, 20, OWN);
    await expectEverywhere(cupel, AT_LIST_PRICES + OWN_COST, 0, { public: 2, tenant: 1 });
  },
);
