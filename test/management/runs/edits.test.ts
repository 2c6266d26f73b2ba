import { expect } from "vitest";
import type { Api } from "../../support/api.js";
import { test } from "../../support/fixtures.js";

const T = Date.UTC(2026, 0, 1) / 1000;

function event(run_id: string, name: string, second: number, metadata = {}) {
  return { type: "event", name, run_id, timestamp: T + second, metadata };
}

async function listed(cupel: Api, parameters: Record<string, string> = {}): Promise<string[]> {
  const { runs } = await cupel.get(`/api/v1/runs?${new URLSearchParams(parameters)}`);
  return runs.map(({ run_id }: { run_id: string }) => run_id);
}

test("an edit changes only what it names, outlasts a restart, and does not wake a silent run", async ({
  cupel,
}) => {
  await cupel.send(event("r", "run.start", 0, { name: "first", labels: { team: "vision" } }));
  const before = await cupel.get("/api/v1/runs/r");
  await cupel.call("PATCH", "/api/v1/runs/r", { name: "second", labels: ["baseline", "old"] });
  const after = await cupel.call("PATCH", "/api/v1/runs/r", { notes: "<b>", labels: ["baseline"] });
  const labels = { team: "vision", baseline: "" };
  expect(after).toEqual({ ...before, state: "silent", name: "second", notes: "<b>", labels });

  await cupel.send({ type: "event", name: "run.start", run_id: "r", metadata: { name: "first" } });
  const last = await cupel.call("PATCH", "/api/v1/runs/r", { notes: null, labels: { team: null } });
  expect([last.name, last.notes, last.labels]).toEqual(["second", null, { baseline: "" }]);
  expect((await cupel.request("PATCH", "/api/v1/runs/other", { name: "x" })).status).toBe(404);
  expect((await cupel.request("PATCH", "/api/v1/runs/r", { label: ["x"] })).status).toBe(400);
});

test("a run in the bin leaves lists and groups, and comes back whole", async ({ cupel }) => {
  await cupel.send(["a", "b", "c"].map((run_id, value) => ({ name: "loss", value, step: 0, run_id })));
  const before = await cupel.get("/api/v1/runs/c");
  await cupel.call("DELETE", "/api/v1/runs/c");
  expect(await listed(cupel)).toEqual(["b", "a"]);
  expect(await listed(cupel, { limit: "1" })).toEqual(["b"]);
  expect(await listed(cupel, { order_by: "metrics.loss" })).toEqual(["a", "b"]);
  expect(await listed(cupel, { binned: "true" })).toEqual(["c"]);
  expect((await cupel.get("/api/v1/run-groups?name=loss")).groups[0].last.n).toBe(2);
  expect(await cupel.call("POST", "/api/v1/runs/c/undelete")).toEqual(before);
});

test("the first failure stands over what other processes say later, until the run starts again", async ({
  cupel,
}) => {
  const stateOf = async () => {
    const { state, reason } = await cupel.get("/api/v1/runs/r");
    return [state, reason];
  };
  await cupel.send([event("r", "run.kill", 1, { reason: "SIGTERM" }), event("r", "run.finish", 4)]);
  expect(await stateOf()).toEqual(["killed", "SIGTERM"]);
  await cupel.send([
    event("r", "run.fail", 2, { reason: "cause" }),
    event("r", "run.fail", 3, { reason: "effect" }),
  ]);
  expect(await stateOf()).toEqual(["failed", "cause"]);
  await cupel.send([event("r", "run.start", 5), event("r", "run.finish", 6)]);
  expect(await stateOf()).toEqual(["finished", null]);
});

test("filter and order_by take MLflow's syntax, and compare settings as numbers", async ({ cupel }) => {
  const runs = [
    ["a", 0.5, { lr: 0.1, model: "gpt-2", "batch size": 8 }],
    ["b", 0.25, { lr: 1e-5, model: "GPT-3", "batch size": "128" }],
    ["c", "NaN", { lr: 0.1, model: "t5", "batch size": 16 }],
    ["d", undefined, { optimizer: { name: "a,b" } }],
  ] as const;
  await cupel.send(
    runs.flatMap(([run_id, value, config], second) => [
      event(run_id, "run.start", second, { config }),
      ...(value === undefined ? [] : [{ name: "val/loss", value, run_id, timestamp: T + 9 }]),
    ]),
  );
  await cupel.call("PATCH", "/api/v1/runs/b", { labels: ["best"] });
  const found = async (filter: string) => (await listed(cupel, { filter })).join("");
  expect(await found("metrics.`val/loss` < 1")).toBe("ba");
  expect(await found("metrics.val/loss != 0.5")).toBe("cb");
  expect(await found("params.model LIKE 'gpt_2' and params.lr = '0.1'")).toBe("a");
  expect(await found("params.model ILIKE 'gpt%' AND params.lr < 1e-3")).toBe("b");
  expect(await found('params."batch size" >= 16')).toBe("cb");
  expect(await found("params.optimizer.name = 'a,b'")).toBe("d");
  expect(await found("params.lr = '1e-05' AND tags.best IS NOT NULL AND state = 'silent'")).toBe("b");
  expect(await found("run_id NOT IN ('a', 'd') AND params.lr IS NOT NULL")).toBe("cb");
  expect(await listed(cupel, { order_by: "metrics.val/loss DESC" })).toEqual(["a", "b", "c", "d"]);
  expect(await listed(cupel, { order_by: "params.lr DESC,params.`batch size`" })).toEqual([
    "a",
    "c",
    "b",
    "d",
  ]);

  const pages = [];
  for (let cursor = ""; cursor !== null;) {
    const page = await cupel.get(
      `/api/v1/runs?order_by=metrics.val/loss&limit=1&metrics=other&cursor=${cursor}`,
    );
    pages.push([page.runs[0].run_id, page.runs[0].metrics]);
    cursor = page.next_cursor;
  }
  expect(pages).toEqual(["b", "a", "c", "d"].map((id) => [id, {}]));

  const refusals = {
    "metrics.loss < 1 OR metrics.loss > 2": "needs AND",
    "metrics.loss < 'x'": "is a number",
    "params.model = gpt": "a number or a quoted text",
    "loss < 1": "is not an attribute",
    "constructor.x = 'a'": "cannot be searched",
  };
  for (const [filter, words] of Object.entries(refusals)) {
    const { status, body } = await cupel.request("GET", `/api/v1/runs?${new URLSearchParams({ filter })}`);
    expect([status, body.error.message]).toEqual([400, expect.stringContaining(words)]);
  }
});
