import { createHmac } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished } from "vitest";
import { expectAlerts, losses, lossOverTen, putRule, startReceiver } from "../support/alerts.js";
import { runCupel, startCupel } from "../support/cupel.js";
import { llmRequest, startExperiment } from "../support/experiments.js";
import { test } from "../support/fixtures.js";
import { startPeer } from "../support/peers.js";
import { hasProgram } from "../support/prerequisites.js";
import { eventually } from "../support/processes.js";

async function receiverFor(...answer: Parameters<typeof startReceiver>) {
  const receiver = await startReceiver(...answer);
  onTestFinished(receiver.stop);
  return receiver;
}

describe("rules", () => {
  test.for([
    [{ condition: { type: "non_finite" } }, '"metric" is missing'],
    [{ metric: "m" }, '"condition" is missing'],
    [{ metric: "m", condition: { type: "threshold", op: "=>", value: 1 } }, 'condition.op" is "=>"'],
    [
      { metric: "m", condition: { type: "threshold", op: ">", value: 1, window: "1m" } },
      "condition.aggregation",
    ],
    [{ ...lossOverTen, for: "soon" }, 'for" is "soon"'],
    [{ ...lossOverTen, notify: [{ type: "webhook", url: "ftp://x" }] }, '"url" in "notify"'],
    [{ condition: { type: "promql", expr: "sum(" } }, '"condition.expr"'],
  ] as const)("a bad one is refused with its field: %j", async ([rule, words], { cupel }) => {
    for (const { status, body } of [
      await cupel.request("PUT", "/api/v1/rules/bad", rule),
      await cupel.request("POST", "/api/v1/rules/backtest", { rule }),
    ]) {
      expect([status, body.error.message]).toEqual([400, expect.stringContaining(words)]);
    }
  });

  test("secrets cannot be read back, and survive an edit of what was read", async ({ cupel }) => {
    const receiver = await receiverFor();
    const notify = [
      { type: "webhook", url: `${receiver.url}/hook`, secret: "hidden-key" },
      { type: "slack", url: `${receiver.url}/hidden-path` },
    ];
    await putRule(cupel, "high", { ...lossOverTen, notify });
    await putRule(cupel, "high", { ...(await cupel.get("/api/v1/rules/high")), severity: "critical" });
    await cupel.send(losses([11], "<!channel> & co"));
    const alerts = await expectAlerts(cupel, [
      { severity: "critical", deliveries: [{ state: "delivered" }, { state: "delivered" }] },
    ]);
    expect(JSON.stringify([alerts, await cupel.get("/api/v1/rules")])).not.toContain("hidden");

    const { headers, text } = receiver.received.find(({ path }) => path === "/hook")!;
    const signed = `${headers["webhook-id"]}.${headers["webhook-timestamp"]}.${text}`;
    expect(headers["webhook-signature"]).toBe(
      `v1,${createHmac("sha256", "hidden-key").update(signed).digest("base64")}`,
    );
    expect(receiver.received.find(({ path }) => path === "/hidden-path")!.body.text).toContain(
      "run_id: &lt;!channel&gt; &amp; co",
    );
  });

  test("deleting one resolves its alerts", async ({ cupel }) => {
    await putRule(cupel, "nan", { preset: "non_finite_loss" });
    await cupel.send(losses([1, "NaN"]));
    await expectAlerts(cupel, [{ state: "firing", value: "NaN", group: { run_id: "r1" } }]);
    await cupel.call("DELETE", "/api/v1/rules/nan");
    await expectAlerts(cupel, [{ state: "resolved" }]);
    expect((await cupel.request("GET", "/api/v1/rules/nan")).status).toBe(404);
  });

  test("the command enables, lists and deletes presets", async ({ cupel }) => {
    const flags = ["--url", cupel.url, "--tenant", cupel.headers["x-scope-orgid"]];
    const rules = async (...args: string[]) => (await runCupel(["rules", ...args, ...flags])).stdout;
    const { url } = await receiverFor();
    expect(await rules("enable", "loss_spike")).toContain("It notifies nobody.");
    expect(await rules("enable", "loss_spike", "--id", "nll", "--metric", "nll", "--webhook", url)).toBe(
      "Stored nll.\n",
    );
    await rules("delete", "loss_spike");
    expect(JSON.parse(await rules("list")).rules).toMatchObject([
      { id: "nll", metric: "nll", condition: { type: "zscore" }, notify: [{ type: "webhook" }] },
    ]);
  });

  test("the command stores and backtests a file", async ({ cupel, folder }) => {
    const path = join(folder, "rules.yaml");
    writeFileSync(
      path,
      "rules:\n  - id: high\n    metric: loss\n    condition: {type: threshold, op: '>', value: 10}\n",
    );
    const flags = ["--url", cupel.url, "--tenant", cupel.headers["x-scope-orgid"]];
    expect(await runCupel(["rules", "apply", path, ...flags])).toMatchObject({
      code: 0,
      stdout: "Stored high.\n",
    });
    await cupel.send(
      [1, 50, 1].map((value, day) => ({ name: "loss", value, timestamp: `2020-01-0${day + 1}` })),
    );
    const { stdout } = await runCupel(["rules", "backtest", path, ...flags]);
    expect(JSON.parse(stdout).alerts).toMatchObject([
      { rule: "high", value: 50, started_at: "2020-01-02T00:00:00Z", resolved_at: "2020-01-03T00:00:00Z" },
    ]);

    // The old samples raised nothing live, as the one alert that a new sample raises shows.
    await cupel.send(losses([99]));
    await expectAlerts(cupel, [{ value: 99 }]);
  });
});

describe("evaluation", () => {
  test("a spike between two quiet samples of one request fires and resolves", async ({ cupel }) => {
    const receiver = await receiverFor();
    await putRule(cupel, "high", { ...lossOverTen, notify: receiver.notify });
    await cupel.send([...losses([1, 50, 1]), ...losses([2], "r2")]);
    const [{ id }] = await expectAlerts(cupel, [
      { rule: "high", state: "resolved", value: 50, group: { run_id: "r1" } },
    ]);
    await eventually(() => expect(receiver.states()).toEqual(["firing", "resolved"]));
    expect((await cupel.get(`/api/v1/alerts/${id}`)).history).toMatchObject([
      { state: "firing" },
      { state: "resolved" },
    ]);
    expect(await cupel.call("POST", `/api/v1/alerts/${id}/acknowledge`, { by: "on call" })).toMatchObject({
      acknowledged: true,
      acknowledged_by: "on call",
    });
  });

  test("each rule sees only the series that pass its filters", async ({ cupel }) => {
    const filters = { listed: ["r1", "r2"], other: { not: ["r1", "r2"] } };
    for (const [id, run_id] of Object.entries(filters))
      await putRule(cupel, id, { ...lossOverTen, tags: { run_id } });
    await cupel.send([...losses([11], "r2"), ...losses([12], "r3")]);
    await expectAlerts(cupel, [
      { rule: "other", value: 12 },
      { rule: "listed", value: 11 },
    ]);
  });

  test("presets watch events", async ({ cupel }) => {
    for (const preset of ["queue_paused", "recovery_exhausted"])
      await putRule(cupel, preset, { preset, lateness: "0s" });
    await cupel.send([
      { type: "event", name: "tinkex.queue.state_change", metadata: { queue_state: "paused_capacity" } },
      { type: "event", name: "tinkex.recovery.exhausted", metadata: { run_id: "r1" } },
    ]);
    await expectAlerts(cupel, [
      { rule: "recovery_exhausted", group: { run_id: "r1" } },
      { rule: "queue_paused" },
    ]);
  });

  test("low consensus is found under each name and place that emitters use", async ({ cupel }) => {
    await putRule(cupel, "split", { preset: "low_consensus", lateness: "0s" });
    const predictions = [
      { name: "crucible_ensemble.predict.stop", experiment_id: "agreed", metadata: { consensus: 1 } },
      { name: "crucible_ensemble.predict.stop", experiment_id: "unknown" },
      { name: "crucible_ensemble.predict.stop", experiment_id: "a", metadata: { consensus: 0.4 } },
      { name: "ensemble.prediction.stop", experiment_id: "b", measurements: { consensus: 0.5 } },
    ];
    await cupel.send(predictions.map((prediction) => ({ type: "event", ...prediction })));
    await eventually(async () => {
      const { alerts } = await cupel.get("/api/v1/alerts");
      const raised = alerts.map(({ group, value }) => [group.experiment_id, value]);
      expect(Object.fromEntries(raised)).toEqual({ a: 0.4, b: 0.5 });
    });
  });

  test("the live stream carries a firing and its resolution", async ({ cupel }) => {
    await putRule(cupel, "high", lossOverTen);
    const stream = await fetch(`${cupel.url}/api/v1/stream?type=alert`, { headers: cupel.headers });
    await cupel.send(losses([50, 1]));
    let heard = "";
    for await (const text of stream.body!.pipeThrough(new TextDecoderStream())) {
      heard += text;
      if (/"state":"resolved".*\n/.test(heard)) break;
    }
    expect([...heard.matchAll(/^data: (.*)$/gm)].map(([, data]) => JSON.parse(data))).toMatchObject([
      { rule: "high", state: "firing", value: 50, group: { run_id: "r1" } },
      { rule: "high", state: "resolved" },
    ]);
  });

  test("an experiment that overspends fires its budget", async ({ cupel }) => {
    await cupel.call("POST", "/api/v1/experiments", { id: "e1", name: "Costly", cost_budget: 1 });
    await cupel.send({
      type: "event",
      name: "req_llm.request.stop",
      experiment_id: "e1",
      timestamp: Date.now() - 60_000,
      metadata: { cost: 1.5 },
    });
    await putRule(cupel, "budget", { preset: "cost_budget" });
    await expectAlerts(cupel, [{ state: "firing", value: 1.5, group: { experiment_id: "e1" } }]);
  });

  test("a budget is backtested from the costs of requests, and the backlog is not", async ({ cupel }) => {
    const at = (time: string) => `2026-01-02T03:${time}Z`;
    const request = (time: string, cost: number) => llmRequest("e1", 5, { cost }, { timestamp: at(time) });
    await startExperiment(cupel, "e1", { cost_budget: 2 });
    await cupel.send([request("00:00", 1), request("10:01", 0.5), request("20:01", 1)]);
    const backtest = (condition: object) =>
      cupel.request("POST", "/api/v1/rules/backtest", {
        rule: { condition },
        from: at("05:00"),
        to: at("30:00"),
      });
    const alertsAt = async (fraction: number) => (await backtest({ type: "budget", fraction })).body.alerts;

    const firing = { state: "firing", group: { experiment_id: "e1" } };
    expect(await alertsAt(0.5)).toMatchObject([{ ...firing, started_at: at("05:00") }]);
    expect(await alertsAt(0.75)).toMatchObject([{ ...firing, started_at: at("10:05") }]);
    expect(await alertsAt(1)).toMatchObject([{ ...firing, started_at: at("20:05"), value: 1.25 }]);
    expect(await alertsAt(1.5)).toEqual([]);

    await cupel.call("POST", "/api/v1/experiments/e1/stop");
    expect(await alertsAt(1)).toMatchObject([firing]);
    const { status, body } = await backtest({ type: "backlog" });
    expect([status, body.error.message]).toEqual([400, expect.stringMatching(/no history.*"promql"/)]);
  });

  test("a new rule uses the samples before it as history", async ({ cupel }) => {
    await cupel.send(losses([500, ...Array.from({ length: 100 }, (_, index) => 1 + (index % 3))]));
    await putRule(cupel, "spike", { preset: "loss_spike" });
    await cupel.send(losses([20]));
    await expectAlerts(cupel, [{ state: "firing", value: 20 }]);
  });

  test("time alone fires `for`, absence, windows and polled conditions", async ({ cupel }) => {
    const rules = {
      absent: { ...lossOverTen, condition: { type: "absent", window: "1s" } },
      held: { ...lossOverTen, for: "1s" },
      letters: { condition: { type: "dead_letters", interval: "1s" } },
      mean: { ...lossOverTen, condition: { ...lossOverTen.condition, aggregation: "mean", window: "5m" } },
      never: { metric: "unheard_of", condition: { type: "absent", window: "1s" } },
      promql: { condition: { type: "promql", expr: "loss > 10", interval: "1s" } },
    };
    for (const [id, rule] of Object.entries(rules)) await putRule(cupel, id, { ...rule, lateness: "0s" });
    await cupel.send(
      losses([20, 40]).map((loss, index) => ({ ...loss, timestamp: Date.now() - 30_000 + index * 5000 })),
    );
    await cupel.request("POST", "/api/v1/events", [{ name: "loss", value: "high" }]);
    for (const id of Object.keys(rules))
      await expectAlerts(cupel, [{ state: "firing" }], `?rule=${id}&state=firing`);

    const { alerts } = await cupel.call("POST", "/api/v1/rules/backtest", { rule: "promql", window: "10m" });
    expect(alerts).toMatchObject([{ value: 20, group: { run_id: "r1" } }]);
  });

  test("Grafana sees a firing alert, and its end", async ({ cupel }) => {
    await putRule(cupel, "high", lossOverTen);
    await cupel.send(losses([11]));
    const labels = { alertname: "high", severity: "warning", run_id: "r1" };
    const series = async () => (await cupel.get("/prometheus/api/v1/query?query=ALERTS")).data.result;
    await eventually(async () =>
      expect(await series()).toMatchObject([{ metric: { ...labels, alertstate: "firing" } }]),
    );
    expect((await cupel.get("/prometheus/api/v1/alerts")).data.alerts).toMatchObject([
      { labels, state: "firing", value: "11" },
    ]);
    expect((await cupel.get("/prometheus/api/v1/rules")).data.groups).toMatchObject([
      { rules: [{ name: "high", state: "firing" }] },
    ]);
    await cupel.send(losses([1]));
    await eventually(async () => expect(await series()).toEqual([]));
  });

  test("alerts are listed a page at a time", async ({ cupel }) => {
    await putRule(cupel, "high", lossOverTen);
    await cupel.send(losses([11, 1, 12, 1, 13]));
    await expectAlerts(cupel, [{ value: 13 }, { value: 12 }, { value: 11 }]);
    const { next_cursor } = await cupel.get("/api/v1/alerts?limit=2");
    await expectAlerts(cupel, [{ value: 11 }], `?cursor=${next_cursor}`);
    await expectAlerts(cupel, [{ value: 13 }], "?state=firing");
  });
});

describe("notifications", () => {
  test("a failing receiver is retried under one id, and a hanging one delays nobody", async ({ cupel }) => {
    const hanging = await receiverFor(() => undefined);
    let calls = 0;
    const flaky = await receiverFor(() => (++calls < 3 ? 500 : 200));
    await putRule(cupel, "high", { ...lossOverTen, notify: [...hanging.notify, ...flaky.notify] });
    await cupel.send(losses([11]));
    await expectAlerts(cupel, [{ deliveries: [{ state: "pending" }, { state: "delivered", attempts: 3 }] }]);
    expect(new Set(flaky.received.map(({ headers }) => headers["webhook-id"])).size).toBe(1);
  });

  test("a series that flaps 50 times sends three pairs", async ({ cupel }) => {
    const receiver = await receiverFor();
    await putRule(cupel, "high", { ...lossOverTen, notify: receiver.notify });
    await cupel.send(losses(Array(50).fill([11, 1]).flat()));
    const fared = (count: number, state: string) => Array(count).fill({ deliveries: [{ state }, { state }] });
    await expectAlerts(cupel, [...fared(47, "suppressed"), ...fared(3, "delivered")]);
    expect(receiver.received).toHaveLength(6);
  });

  test("a silence holds back its own alerts until it ends", async ({ cupel }) => {
    const receiver = await receiverFor();
    await putRule(cupel, "high", { ...lossOverTen, notify: receiver.notify });
    const { id } = await cupel.call("POST", "/api/v1/silences", {
      rule: "high",
      tags: { run_id: "r1" },
      duration: "1h",
    });
    await cupel.send([...losses([11]), ...losses([11], "r2")]);
    await expectAlerts(cupel, [
      { deliveries: [{ state: "delivered" }] },
      { silenced: true, deliveries: [{ state: "held" }] },
    ]);
    expect(receiver.received).toHaveLength(1);
    await cupel.call("DELETE", `/api/v1/silences/${id}`);
    await eventually(() => expect(receiver.received[1].body.group).toEqual({ run_id: "r1" }));
  });

  test.skipIf(!hasProgram("prometheus-alertmanager"))(
    "a real Alertmanager gets a firing and a resolution",
    async ({ cupel }) => {
      const pager = await receiverFor();
      const alertmanager = await startPeer("prometheus-alertmanager", "/-/ready", (address, folder) => {
        const route = { receiver: "pager", group_wait: "0s", group_interval: "1s" };
        const receivers = [{ name: "pager", webhook_configs: [{ url: pager.url, send_resolved: true }] }];
        writeFileSync(join(folder, "config.yml"), JSON.stringify({ route, receivers }));
        return [
          `--web.listen-address=${address}`,
          "--cluster.listen-address=",
          `--config.file=${folder}/config.yml`,
          `--storage.path=${folder}`,
        ];
      });
      onTestFinished(() => alertmanager.stop());
      await putRule(cupel, "high", {
        ...lossOverTen,
        group_by: ["service.name"],
        notify: [{ type: "alertmanager", url: alertmanager.url }],
      });
      for (const [value, status] of [
        [11, "firing"],
        [1, "resolved"],
      ] as const) {
        await cupel.send({ name: "loss", value, tags: { "service.name": "trainer" } });
        const labels = { alertname: "high", service_name: "trainer" };
        await eventually(() =>
          expect(pager.received.at(-1)!.body.alerts).toMatchObject([{ status, labels }]),
        );
      }
    },
  );

  test("with auth on, a private address is refused", async () => {
    const [receiver, server] = await Promise.all([
      receiverFor(),
      startCupel({ args: ["--admin-key", "an-admin-key-for-this-test"] }),
    ]);
    onTestFinished(async () => void (await server.stop()));
    const headers = { authorization: "Bearer an-admin-key-for-this-test" };
    const { status, body } = await server.request(
      "PUT",
      "/api/v1/rules/high",
      { ...lossOverTen, notify: receiver.notify },
      headers,
    );
    expect([status, body.error.message]).toEqual([400, expect.stringContaining("notify.0.url")]);
  });

  test("a kill and a replay forget nothing and repeat nothing", async ({ folder }) => {
    const receiver = await receiverFor();
    const path = join(folder, "rules.yaml");
    writeFileSync(path, JSON.stringify({ rules: { high: { ...lossOverTen, notify: receiver.notify } } }));
    const options = { dataDir: join(folder, "data"), args: ["--rules", path] };
    const first = await startCupel(options);
    await first.send(losses([11]));
    const [{ id }] = await expectAlerts(first, [{ deliveries: [{ state: "delivered" }] }]);
    await first.stop("SIGKILL");
    expect(await runCupel(["replay", "--data-dir", options.dataDir])).toMatchObject({ code: 0 });

    const second = await startCupel(options);
    onTestFinished(async () => void (await second.stop()));
    await second.send(losses([12, 1]));
    await expectAlerts(second, [
      { id, state: "resolved", deliveries: [{ state: "delivered" }, { state: "delivered" }] },
    ]);
    expect(receiver.states()).toEqual(["firing", "resolved"]);
  });
});
