import { appendFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "vitest";
import { estimate, evaluate, exactMatch, gate, type Item, type Task } from "../../../client/eval/index.js";
import { freePort } from "../../support/ports.js";
import { refusal, sums, test } from "./support.js";

const right = (item: Item) => item.expected;
const wrongOnEven = (item: Item) => (item.n % 2 === 0 ? "?" : item.expected);
const scorers = { accuracy: exactMatch() };

test("two functions and a list give a paired verdict, traces and four reports", async ({
  cupel,
  at,
  folder,
}) => {
  const report = ["md", "tex", "html", "ipynb"].map((extension) => join(folder, `report.${extension}`));
  const conditions = { old: right, new: wrongOnEven };
  const result = await evaluate({
    ...at,
    id: "e",
    dataset: sums(30),
    conditions,
    scorers,
    repeat: 2,
    report,
  });

  expect(result).toMatchObject({ experiment_id: "e", tasks: { done: 120, failed: 0 }, warnings: [] });
  expect(result.comparison).toEqual(await cupel.get("/api/v1/experiments/compare?ids=e"));
  expect(result.comparison!.comparisons.map(({ metric }) => metric)).toEqual([
    "latency",
    "success",
    "accuracy",
  ]);
  expect(result.comparison!.comparisons[2]).toMatchObject({
    design: { paired_by: "item_id", units: 30, sequential: false },
    pairs: [{ baseline: "old", treatment: "new", difference: -0.5, verdict: "worse" }],
  });
  expect(gate(result).outcome).toBe("failed");
  for (const file of report) expect(readFileSync(file, "utf8")).toContain("accuracy");
  expect(await cupel.get("/api/v1/experiments/e")).toMatchObject({
    status: "stopped",
    seed: 0,
    dataset: { items: 30, sha256: expect.stringMatching(/^[\da-f]{64}$/) },
    metadata: { environment: { os: process.platform } },
  });

  const { items, groups, next_cursor } = await cupel.get("/api/v1/experiments/e/items?limit=16");
  expect(groups).toEqual(["old", "new"]);
  expect(items.map(({ change }: Item) => change)).toEqual([...Array(15).fill("worse"), "same"]);
  expect((await cupel.get(`/api/v1/experiments/e/items?cursor=${next_cursor}`)).items).toHaveLength(14);
  const ids = items[0].tasks.map(({ trace_id }: Item) => trace_id);
  const trace = await cupel.get(`/api/v1/traces/${ids[0]}`);
  expect(trace).toMatchObject({ spans: [{ input: "0 + 1" }], scores: [{ name: "accuracy" }] });
  const { body } = await cupel.request("GET", `/api/v1/traces/dataset?trace_ids=${ids}`);
  expect(JSON.parse(body)).toMatchObject({ id: "q0", input: "0 + 1", expected: "1" });
});

test("errors are retried by their class, and a failed task that is run again counts once", async ({
  cupel,
  at,
}) => {
  const calls: Record<string, number> = {};
  const errors: Record<string, unknown> = { q0: refusal(400), q1: refusal(503), q2: new TypeError("a bug") };
  let [isMended, waited] = [false, 0];
  const flaky = async (item: Item, task: Task) => {
    calls[task.itemId] = (calls[task.itemId] ?? 0) + 1;
    task.usage({ costUsd: 1 });
    if (!isMended && errors[task.itemId]) throw errors[task.itemId];
    if (item.id === "q3" && task.attempt === 1) await new Promise(() => undefined);
    if (item.id === "q4") waited = Date.now() - waited;
    if (item.id === "q4" && task.attempt === 1) throw refusal(429, { "Retry-After": "0.3" });
    return item.expected;
  };
  const definition = { ...at, id: "e", dataset: sums(6), conditions: { flaky }, scorers, timeoutMs: 500 };
  const first = await evaluate(definition);
  expect(calls).toEqual({ q0: 1, q1: 4, q2: 1, q3: 2, q4: 2, q5: 1 });
  expect(waited).toBeGreaterThanOrEqual(295);
  expect(first.failures.map(({ item_id }) => item_id).sort()).toEqual(["q0", "q1", "q2"]);

  isMended = true;
  expect((await evaluate(definition)).tasks).toEqual({ done: 3, failed: 3 });
  expect((await evaluate({ ...definition, retryFailed: true })).tasks).toEqual({ done: 6, failed: 0 });
  const { reliability, cost } = await cupel.get("/api/v1/experiments/e/metrics");
  expect(reliability).toMatchObject({ total_requests: 6, failed: 0 });
  expect(cost).toMatchObject({ total: 14, count: 6 });
});

test("a scorer that throws, or breaks its schema, gives no score; hooks that throw stop nothing", async ({
  cupel,
  at,
}) => {
  const seen: string[] = [];
  const result = await evaluate({
    ...at,
    dataset: sums(4),
    conditions: { only: (_item, task) => task.shared },
    scorers: {
      grade: async (output, item) => {
        if (item.n === 0) throw new Error("no judge");
        return item.n === 1 ? 85 : (output as number);
      },
    },
    metricSchemas: { grade: { min: 0, max: 1, required: true } },
    hooks: {
      beforeExperiment: () => 0.5,
      beforeCondition: () => Promise.reject(new Error("a bad hook")),
      afterCondition: (item) => seen.push(String(item.id)),
      afterExperiment: () => seen.push("z"),
    },
  });
  expect(result).toMatchObject({ tasks: { done: 4, failed: 0 }, failed_scores: 2 });
  expect(result.warnings[0]).toContain("a bad hook");
  expect(result.comparison!.experiments[0].metrics.summary.flagged_events).toBe(0);
  expect(seen.sort()).toEqual(["q0", "q1", "q2", "q3", "z"]);
  expect(await cupel.figures("grade", ["count", "mean"])).toEqual({ count: 2, mean: 0.5 });
  expect(gate(result).outcome).toBe("undecided");
});

test("too many failures, a hook, a budget and a clear answer each stop the work", async ({ cupel, at }) => {
  const common = { ...at, dataset: sums(400), scorers, concurrency: 1 };
  const broken = { conditions: { a: () => Promise.reject(refusal(401)) } };
  expect(await evaluate({ ...common, ...broken, failureWindow: 10 })).toMatchObject({
    tasks: { failed: 6 },
    stopped: { reason: "failures" },
  });
  const aborted = await evaluate({ ...common, ...broken, hooks: { onError: () => "abort" } });
  expect(aborted).toMatchObject({ tasks: { failed: 1 }, stopped: { reason: "aborted" } });

  await cupel.call("PUT", "/api/v1/prices/mine", { input_per_million: 1000, output_per_million: 0 });
  const costing = (usage: object) => (_item: Item, task: Task) => task.usage(usage);
  const stated = await evaluate({
    ...common,
    budget: 1,
    concurrency: 8,
    conditions: { a: costing({ costUsd: 0.25 }) },
  });
  expect(stated).toMatchObject({ tasks: { done: 4 }, cost_usd: 1, stopped: { reason: "budget" } });
  const priced = { a: costing({ model: "mine", inputTokens: 1000 }), b: costing({ costUsd: 0.5 }) };
  const each = await evaluate({
    ...common,
    dataset: sums(5),
    budget: { perCondition: 2 },
    conditions: priced,
  });
  expect(each).toMatchObject({ tasks: { done: 2 + 4 }, cost_usd: 4 });
  const unpriced = await evaluate({
    ...common,
    budget: 1,
    conditions: { a: costing({ model: "x", inputTokens: 9 }) },
  });
  expect(unpriced.stopped!.message).toContain("no known price");

  const early = await evaluate({ ...common, stopEarly: true, conditions: { a: wrongOnEven, b: right } });
  expect(early.stopped!.reason).toBe("clear");
  expect(early.tasks.done).toBeLessThan(200);
  expect(early.comparison!.comparisons.at(-1)).toMatchObject({
    design: { sequential: true },
    pairs: [{ verdict: "better" }],
  });
});

test("it ends with the server away, delivers later, and carries on from the server alone", async ({
  cupel,
  at,
}) => {
  let calls = 0;
  const definition = { ...at, id: "e", dataset: sums(5), conditions: { a: () => `${calls++}` }, scorers };
  const away = await evaluate({ ...definition, url: `http://127.0.0.1:${await freePort()}` });
  expect(away).toMatchObject({ tasks: { done: 5 }, comparison: null });
  expect(gate(away).outcome).toBe("undecided");

  appendFileSync(join(at.stateDir, readdirSync(at.stateDir)[0], "results.jsonl"), '{"index": 3, "ite');
  expect((await evaluate(definition)).comparison!.progress).toEqual({ done: 5, planned: 5 });
  rmSync(at.stateDir, { recursive: true });
  expect((await evaluate(definition)).tasks.done).toBe(5);
  expect([calls, await cupel.figures("accuracy", ["count"])]).toEqual([5, { count: 5 }]);

  await expect(evaluate({ ...definition, dataset: sums(6) })).rejects.toThrow("The dataset changed");
  await expect(evaluate({ ...definition, conditions: { b: right } })).rejects.toThrow(
    "The conditions changed",
  );
  rmSync(at.stateDir, { recursive: true });
  await expect(evaluate({ ...definition, conditions: { a: right } })).rejects.toThrow("acceptCodeChange");
});

test("a bad definition gets one clear error, and neither it nor a dry run calls anything", async ({
  at,
  folder,
}) => {
  let calls = 0;
  const good = { ...at, dataset: sums(3), conditions: { a: () => calls++ } };
  writeFileSync(join(folder, "bad.jsonl"), '{"input": 1}\n{oops\n');
  const faults: [object, string][] = [
    [{ concurency: 2 }, '"concurency" is not a known field'],
    [{ conditions: {} }, '"conditions" is empty'],
    [{ conditions: { a: "gpt" } }, '"conditions.a" is "gpt", but must be a function'],
    [{ scorers: { cost: () => 1 } }, '"scorers.cost"'],
    [{ baseline: "b" }, '"baseline"'],
    [{ report: "report.pdf" }, "must end in .md"],
    [{ dataset: [...sums(3), { id: "q1" }] }, 'the id "q1" twice'],
    [{ dataset: [] }, "no items"],
    [{ dataset: join(folder, "bad.jsonl") }, "line 2 is not JSON"],
    [{ dataset: join(folder, "none.jsonl") }, "ENOENT"],
    [{ dataset: join(folder, "none.csv") }, "ENOENT"],
    [{ sample: { size: 4 } }, "needs 4 items"],
    [{ against: "nothing" }, 'no experiment "nothing"'],
  ];
  for (const [fault, words] of faults) await expect(evaluate({ ...good, ...fault })).rejects.toThrow(words);
  expect(await evaluate({ ...good, repeat: 2, dryRun: true })).toMatchObject({
    planned: 6,
    comparison: null,
  });
  expect(calls).toBe(0);
});

test("attempts keep to the concurrency and the rate", async ({ at }) => {
  const starts: number[] = [];
  let [running, most] = [0, 0];
  const slow = async () => {
    starts.push(performance.now());
    most = Math.max(most, ++running);
    await sleep(30);
    running--;
    throw refusal(400);
  };
  const definition = { ...at, dataset: sums(8), conditions: { slow } };
  await evaluate({ ...definition, concurrency: 3 });
  expect(most).toBe(3);
  const began = performance.now();
  await evaluate({ ...definition, rateLimit: 20 });
  expect(starts.at(-1)! - began).toBeGreaterThanOrEqual(7 * 50 - 5);
});

test("a pilot estimates the whole, and is not paid for twice", async ({ at, folder }) => {
  const file = join(folder, "sums.csv");
  writeFileSync(
    file,
    `\ufeffid,expected\r\n${sums(100)
      .map(({ id }) => `${id},"a,b"\r\n`)
      .join("")}`,
  );
  let calls = 0;
  const answer = (_item: Item, task: Task) => (task.usage({ costUsd: 0.01 }), calls++ % 2 ? "a,b" : "");
  const conditions = { a: (item: Item) => item.expected, b: answer };
  const definition = { ...at, id: "e", dataset: file, conditions, scorers };
  const found = await estimate(definition, { items: 10 });
  expect(found).toMatchObject({ tasks: 200, pilot: { done: 20 }, cost_usd: expect.closeTo(1) });
  // Five differences of 1 among ten deviate by 0.527, and statsmodels gives 100 pairs an effect of 0.2829.
  expect(found.detectable.accuracy).toBeCloseTo(0.527 * 0.2829, 3);
  await evaluate(definition);
  expect(calls).toBe(100);
});
