import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "vitest";
import {
  ensemble,
  evaluate,
  exactMatch,
  generate,
  hedge,
  pipeline,
  solve,
} from "../../../client/eval/index.js";
import {
  stage,
  systemMessage,
  type EnsembleOptions,
  type Item,
  type Message,
} from "../../../client/eval/index.js";
import { accessibilityFaults, launchBrowser } from "../../support/browser.js";
import { hasProgram } from "../../support/prerequisites.js";
import { refusal, sums, test } from "./support.js";

type Signalled = { signal: AbortSignal };

/** Each is wrong on its own share of the items. */
function member(millis: number, wrongEvery: number, cost_usd: number) {
  return async ({ n, expected }: Item, { signal }: Signalled) => {
    await sleep(millis, undefined, { signal });
    if (n === wrongEvery) throw refusal(500);
    const isWrong = n % wrongEvery === 0;
    return { answer: isWrong ? `No ${wrongEvery % 2}` : expected, confidence: isWrong ? 0.4 : 0.9, cost_usd };
  };
}
const members = { quick: member(5, 2, 1), middle: member(30, 3, 2), slow: member(60, 4, 4) };

test("a live ensemble and its replay agree, under every vote and execution", async ({ cupel, at }) => {
  const votes = [
    "majority",
    "weighted",
    "best_confidence",
    "unanimous",
    "semantic_similarity",
    "ranked_choice",
  ];
  const settings: Record<string, EnsembleOptions> = {
    ...Object.fromEntries(votes.map((strategy) => [strategy, { strategy }])),
    sequential: { execution: "sequential" },
    cascade: { execution: "cascade" },
    hedged: { execution: "hedged", hedge_delay_ms: 10, models: ["slow", "quick", "middle"] },
    early: { early_stop_threshold: 1 },
    impatient: { timeout_ms: 45, min_responses: 2 },
  };
  const live: Record<string, { correct: number; cost_usd: number; calls: number; undecided: number }> = {};
  const conditions = Object.entries(settings).map(([name, options]) => {
    const ask = ensemble(members, options);
    const totals = (live[name] = { correct: 0, cost_usd: 0, calls: 0, undecided: 0 });
    const condition = async (item: Item) => {
      const { answer, cost_usd, responses } = await ask(item);
      totals.correct += Number(answer === item.expected);
      totals.undecided += Number(answer === null);
      totals.cost_usd += cost_usd;
      totals.calls += responses.length;
    };
    return [name, condition];
  });
  const { tasks, cost_usd } = await evaluate({
    ...at,
    dataset: sums(12),
    conditions: Object.fromEntries(conditions),
  });
  expect(cost_usd).toBeCloseTo(Object.values(live).reduce((total, each) => total + each.cost_usd, 0));

  for (const [condition, options] of Object.entries(settings)) {
    const request = { models: Object.keys(members), ...options, tags: { condition } };
    // On a stalled machine every model of the impatient ensemble may time out, which fails that task.
    if (condition === "impatient" && tasks.failed > 0) continue;
    expect(await cupel.call("POST", "/api/v1/ensembles/replay", request), condition).toMatchObject(
      live[condition],
    );
  }
  // All are right on 1, 5, 7 and 11. On 2 and 3, the one that would be wrong fails.
  expect(live.unanimous.correct).toBe(6);

  const search = { execution: "cascade", tags: { condition: "majority" } };
  const best = (await cupel.call("POST", "/api/v1/ensembles/search", search)).frontier.at(-1);
  const answers = await Promise.allSettled(sums(12).map((item) => ensemble(members, best)(item)));
  const right = answers.filter((each, n) => each.status === "fulfilled" && each.value.answer === `${n + 1}`);
  expect(right).toHaveLength(best.correct);
});

test("an ensemble streams, takes one's own vote, and cancels what it no longer needs", async () => {
  const signals: AbortSignal[] = [];
  const never = (_input: string, { signal }: Signalled) => new Promise<string>(() => signals.push(signal));
  const updates = [];
  const agreeing = ensemble({ a: () => "Paris", b: () => "paris ", never }, { early_stop_threshold: 1 });
  for await (const update of agreeing.stream("?")) updates.push(update);
  expect(updates).toMatchObject([
    { model: "a" },
    { model: "b" },
    { status: "cancelled" },
    { answer: "Paris" },
  ]);
  for await (const { answer } of ensemble({ a: () => "x", never }).stream("?")) if (answer) break;
  expect(await ensemble({ never, a: () => "x" }, { timeout_ms: 500 })("?")).toMatchObject({ answer: "x" });
  expect(signals.map(({ aborted }) => aborted)).toEqual([true, true, true]);

  const vote: EnsembleOptions["vote"] = (ballots) => ({ answer: ballots.at(-1)!.answer, consensus: 0 });
  expect((await ensemble({ a: () => "x", b: () => "x", c: () => "Y" }, { vote })("?")).answer).toBe("Y");
  expect(() => ensemble({ never }, { models: ["other"] })).toThrow('"models"');
});

test("a hedge takes a replay's reply, answers for a call that hangs, and cancels it", async ({ cupel }) => {
  await cupel.send(sums(20).map(({ n }) => ({ name: "call_ms", value: n + 1 })));
  const advice = await cupel.call("POST", "/api/v1/hedging/replay", { name: "call_ms", percentile: 50 });
  expect(advice.configuration).toEqual({ strategy: "percentile", delay_ms: 10.5 });
  const signals: AbortSignal[] = [];
  const call = (input: string, { signal }: Signalled) =>
    signals.push(signal) === 1 ? new Promise(() => 0) : input;
  expect(await hedge(call, advice)("pong")).toBe("pong");
  expect(signals.map(({ aborted }) => aborted)).toEqual([true, false]);
  await expect(hedge(() => Promise.reject(refusal(400)), advice)("?")).rejects.toThrow("HTTP 400");
});

const tools = { add: { run: ({ a, b }: { a: number; b: number }) => a + b } };
const usage = { model: "m", inputTokens: 10, outputTokens: 5, costUsd: 0.5 };

function calculator(messages: Message[]) {
  const { role, content } = messages.at(-1)!;
  const [a, b] = content.split("+").map(Number);
  if (role === "tool") return { content, usage };
  return { toolCalls: [{ id: "1", name: "add", arguments: JSON.stringify({ a, b }) }], usage };
}

test("a loop of tool calls ends at its limits", async () => {
  let calls = 0;
  const endless = () => ({ content: `${++calls}`, toolCalls: [{ name: "missing" }], usage });
  expect(await solve([generate(endless)], { maxMessages: 7 })({ input: "?" })).toBe("3");
  expect(await solve([generate(endless), generate(endless)], { maxTokens: 20 })({ input: "?" })).toBe("5");
});

const scale = stage({
  name: "scale",
  description: "Multiplies",
  optional: ["by"],
  types: { by: "integer" },
  defaults: { by: 1 },
  run: ({ n }: Item, { by }) => (n === 1 ? Promise.reject(new Error("odd")) : n * by),
});

test("solvers and stages report under their task", async ({ cupel, at }) => {
  expect(() => pipeline("p", [[scale, { by: "two" }]])).toThrow('In the stage "scale", "by" is "two"');
  const next = stage({ name: "next", description: "Adds one", run: (n: number) => n + 1 });
  const conditions = {
    agent: solve([systemMessage("Use the tool."), generate(calculator, { tools })]),
    staged: pipeline("count", [scale, next]),
  };
  const { comparison } = await evaluate({
    ...at,
    id: "e",
    dataset: sums(3),
    conditions,
    scorers: { ok: exactMatch() },
  });
  expect(await cupel.figures("ok", ["count", "mean"])).toEqual({ count: 5, mean: 1 });
  // Two calls make one task.
  expect(comparison!.experiments[0].metrics).toMatchObject({
    cost: { total: 3, count: 3 },
    tokens: { total: 90, mean_total: 30 },
    reliability: { total_requests: 6, failed: 1 },
  });
  expect(await cupel.get("/api/v1/stages/scale")).toMatchObject({
    source: "registered",
    activity: { runs: 3, failures: 1 },
  });
  const [item] = (await cupel.get("/api/v1/experiments/e/items")).items;
  expect(item).toMatchObject({ item_id: "q1", change: "failed" });
  const { trace_id } = item.tasks.find(({ group }: Item) => group === "agent");
  const { spans } = await cupel.get(`/api/v1/traces/${trace_id}`);
  expect(spans.map(({ name }: Item) => name)).toEqual(["agent: q1", "generate", "add", "generate"]);
});

test.skipIf(!hasProgram("chromium"))(
  "the console shows regressions first, leads to a task's decisions, and downloads chosen traces",
  async ({ server, at, onTestFinished }) => {
    await evaluate({
      ...at,
      tenant: undefined,
      dataset: sums(6),
      scorers: { accuracy: exactMatch() },
      conditions: {
        control: solve([generate(calculator, { tools })]),
        guess: (item, task) => {
          task.decide({
            decision: "Guess",
            alternatives: ["Use the tool"],
            confidence: 0.4,
            reasoning: "It is quicker.",
          });
          return item.n === 4 ? "<b>many</b>" : item.expected;
        },
      },
    });
    const browser = await launchBrowser();
    onTestFinished(() => browser.close());
    const page = await (await browser.newContext()).newPage();
    const downloadChosen = async () => {
      await page.getByRole("checkbox").first().check();
      const saving = page.waitForEvent("download");
      await page.getByRole("button", { name: "Download 1 as a dataset" }).click();
      return JSON.parse(readFileSync(await (await saving).path(), "utf8"));
    };

    await page.goto(`${server.url}/#/items`);
    const first = page.locator("tbody tr").first();
    expect(await first.textContent()).toMatch(/4 \+ 1.*worse.*<b>many<\/b>/);
    expect(await accessibilityFaults(page)).toEqual([]);
    expect(await downloadChosen()).toMatchObject({ id: "q4", input: "4 + 1", expected: "5" });

    await first.getByRole("link", { name: "Trace" }).last().click();
    const timeline = page.getByRole("table", { name: "Timeline" });
    expect(await timeline.textContent()).toMatch(/Guess.*Instead of: Use the tool.*40/);

    await page.goto(`${server.url}/#/traces`);
    expect((await downloadChosen()).input).toMatch(/^\d \+ 1$/);
  },
);
