import { expect } from "vitest";
import type { Api } from "../../support/api.js";
import { runCupel, startCupel } from "../../support/cupel.js";
import { experiments as path, startExperiment as start } from "../../support/experiments.js";
import { test } from "../../support/fixtures.js";

const score = (experiment_id: string, value: number, rest = {}) => ({
  name: "score",
  value,
  experiment_id,
  ...rest,
});

async function sumsByCondition(cupel: Api, rest = {}) {
  const { rows } = await cupel.query({
    name: "score",
    aggregations: ["sum"],
    group_by: ["condition"],
    ...rest,
  });
  return Object.fromEntries(rows.map((row) => [row.group.condition, row.sum]));
}

test("each state allows only its own changes", async ({ cupel }) => {
  await start(cupel, "a/b");
  const replies = [];
  for (const action of [
    "resume",
    "archive",
    "pause",
    "pause",
    "resume",
    "stop",
    "pause",
    "archive",
    "stop",
  ]) {
    const { status, body } = await cupel.request("POST", `${path}/a%2Fb/${action}`);
    replies.push(status === 200 ? body.status : status);
  }
  expect(replies).toEqual([409, 409, "paused", 409, "running", "stopped", 409, "archived", 409]);
  expect((await cupel.get(`${path}?status=archived`)).experiments).toMatchObject([{ id: "a/b" }]);
  expect((await cupel.newTenant().request("GET", `${path}/a%2Fb`)).status).toBe(404);
});

test("of simultaneous starts with one id, one wins", async ({ cupel }) => {
  const replies = await Promise.all([1, 2, 3].map(() => cupel.request("POST", path, { id: "x", name: "x" })));
  expect(replies.map(({ status }) => status).sort()).toEqual([201, 409, 409]);
});

test("a bad definition is refused by the name of its field", async ({ cupel }) => {
  const refusal = async (rest: object) =>
    (await cupel.request("POST", path, { name: "x", ...rest })).body.error.message;
  expect(await refusal({ id: "compare" })).toContain("reserved");
  expect(await refusal({ cost_budget: -1 })).toContain('"cost_budget"');
  expect(await refusal({ metric_schemas: { a: { min: 0, default: -1 } } })).toContain('"default" breaks');
  const nested = { a: { type: "map", schema: { b: { type: "real" } } } };
  expect(await refusal({ metric_schemas: nested })).toContain('"metric_schemas.a.schema.b.type" is "real"');
});

test("samples and events take the condition of their experiment, even one started later", async ({
  cupel,
}) => {
  await cupel.send([score("a", 1), score("b", 2), score("b", 4, { tags: { condition: "own" } })]);
  await cupel.send({ type: "event", name: "note", experiment_id: "a", trace_id: "t" });
  expect(await sumsByCondition(cupel)).toEqual({ "": 3, own: 4 });
  await start(cupel, "a", { condition: "control" });
  await start(cupel, "b", { condition: "it's new" });
  expect(await sumsByCondition(cupel)).toEqual({ control: 1, "it's new": 2, own: 4 });
  expect((await cupel.get("/api/v1/metrics/score/tags")).tags.condition).toEqual([
    "control",
    "it's new",
    "own",
  ]);
  expect((await cupel.get("/api/v1/events?tag.condition=control")).events).toHaveLength(1);

  await cupel.send({ name: "score", value: 8, trace_id: "t" });
  expect(await sumsByCondition(cupel, { tags: { condition: "control" } })).toEqual({ control: 9 });
});

test("a deleted experiment hides its data, and stays deleted after a replay", async ({ folder }) => {
  const expectHidden = async (cupel: Api) => {
    expect(await sumsByCondition(cupel)).toEqual({ "": 2 });
    expect((await cupel.get("/api/v1/samples?name=score")).samples).toHaveLength(1);
    expect((await cupel.get("/api/v1/events")).events).toEqual([]);
    expect((await cupel.get("/api/v1/metrics")).metrics).toMatchObject([{ name: "score", samples: 1 }]);
    expect((await cupel.get(path)).experiments).toEqual([]);
    expect((await cupel.request("POST", path, { id: "a", name: "again" })).status).toBe(409);
  };
  const first = await startCupel({ dataDir: folder });
  await start(first, "a");
  await first.send([score("a", 1), score("b", 2), { type: "event", name: "note", experiment_id: "a" }]);
  expect(await sumsByCondition(first)).toEqual({ "": 3 });
  await first.call("DELETE", `${path}/a`);
  await expectHidden(first);
  await first.stop();

  expect((await runCupel(["replay", "--data-dir", folder])).code).toBe(0);
  const second = await startCupel({ dataDir: folder });
  await expectHidden(second).finally(() => second.stop());
});
