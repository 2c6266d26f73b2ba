import { expect } from "vitest";
import { expectAlerts, lossOverTen, putRule } from "../../support/alerts.js";
import { spawnCupel } from "../../support/cupel.js";
import { countErasable, erase, untilErased } from "../../support/erasures.js";
import { test } from "../../support/fixtures.js";
import { chat } from "../../support/model-calls.js";
import { encodeRemoteWrite, remoteWriteHeaders } from "../../support/remote-write.js";
import { sendSpans } from "../../support/spans.js";
import { openStream } from "../../support/stream.js";

const sample = (user: string, value = 1) => ({ name: "loss", value, tags: { user } });
const usersOf = async (cupel) => (await cupel.request("GET", "/api/v1/metrics/loss/tags")).body.tags?.user;

test.for([{}, { tags: {} }, { tags: { user: { not: [] } } }, { dry_run: true }])(
  "the empty selection %j is refused",
  async (body, { cupel }) => {
    const { status, body: reply } = await cupel.request("POST", "/api/v1/erasures", body);
    expect([status, reply.error.message]).toEqual([400, expect.stringContaining("empty")]);
  },
);

test("a dry run changes nothing, an erasure touches one tenant, and later data is kept", async ({
  cupel,
  server,
}) => {
  const other = server.newTenant();
  for (const api of [cupel, other]) await api.send([sample("ann"), sample("bob")]);
  const selection = { tags: { user: "ann" } };
  expect(await countErasable(cupel, selection)).toEqual({ samples: 1, events: 0, spans: 0, traces: 0 });
  expect([await usersOf(cupel), (await cupel.get("/api/v1/erasures")).erasures]).toEqual([
    ["ann", "bob"],
    [],
  ]);

  const { id, state } = await erase(cupel, selection);
  expect([state, await usersOf(cupel), await usersOf(other)]).toEqual(["hidden", ["bob"], ["ann", "bob"]]);
  expect((await other.request("GET", `/api/v1/erasures/${id}`)).status).toBe(404);
  await cupel.send(sample("ann", 5));
  await cupel.call("POST", "/prometheus/api/v1/admin/tsdb/clean_tombstones");
  const record = await cupel.get(`/api/v1/erasures/${id}`);
  expect(record).toMatchObject({ state: "erased", requested_by: "anonymous", matched: { samples: 1 } });
  expect(JSON.stringify(record)).not.toContain("ann");
  expect(await cupel.figures("loss", ["sum"], selection)).toEqual({ sum: 5 });
});

test("what was erased whole can be sent again at once, and a request of which a part is left cannot", async ({
  cupel,
}) => {
  const sendAll = async () => {
    await cupel.send({ ...sample("ann"), id: "a" });
    await cupel.send(sample("ann", 10), { "idempotency-key": "whole" });
    await cupel.send([sample("ann", 100), sample("bob", 1000)], { "idempotency-key": "mixed" });
  };
  await sendAll();
  await erase(cupel, { tags: { user: "ann" } });
  await sendAll();
  expect(await cupel.figures("loss", ["sum"])).toEqual({ sum: 1011 });
});

test("an import is erased by its id, and its file can be imported again", async ({ cupel }) => {
  const upload = () => cupel.call("POST", "/api/v1/import?wait=true", "step,loss\n1,2\n2,4\n");
  await cupel.send({ name: "loss", value: 100 });
  const { import_id } = await upload();
  expect((await erase(cupel, { import_id })).matched.samples).toBe(2);
  expect(await cupel.figures("loss", ["sum"])).toEqual({ sum: 100 });
  expect(await upload()).toMatchObject({ repeated_rows: 0 });
  expect(await cupel.figures("loss", ["sum"])).toEqual({ sum: 106 });
  expect((await cupel.request("POST", "/api/v1/erasures", { import_id: "unknown" })).status).toBe(404);
});

test("a deleted experiment is erased with its runs' files, and its id is free again", async ({ cupel }) => {
  const start = () => cupel.request("POST", "/api/v1/experiments", { id: "e", name: "E" });
  await start();
  await cupel.send({ name: "loss", value: 1, experiment_id: "e", run_id: "r" });
  await cupel.call("PUT", "/api/v1/runs/r/artifacts/notes.txt", "private");
  await cupel.call("DELETE", "/api/v1/experiments/e");
  expect((await start()).status).toBe(409);
  expect((await erase(cupel, { tags: { experiment_id: "e" } })).matched.samples).toBe(1);
  expect((await start()).status).toBe(201);
  await cupel.send({ name: "loss", value: 2, experiment_id: "e", run_id: "r" });
  expect((await cupel.request("GET", "/api/v1/runs/r/artifacts/notes.txt")).status).toBe(404);
  await untilErased(cupel);
  expect(await cupel.get("/api/v1/experiments/e")).toMatchObject({ status: "running" });
  expect(await cupel.figures("loss", ["sum"])).toEqual({ sum: 2 });
});

test("a secret is found within a long prompt, and a resumed stream leaves it out", async ({ cupel }) => {
  const stream = await openStream(cupel);
  await cupel.send(sample("first"));
  const [{ id }] = await stream.atLeast(1);
  const prompts = [`${"a long prompt ".repeat(200)} sk-123`, "harmless"];
  const spans = prompts.map((prompt, index) => ({
    trace: index + 1,
    id: 1,
    tags: chat("m", 2 + index, 1, { prompt }),
  }));
  await sendSpans(cupel, "app", spans);
  expect((await erase(cupel, { tags: { prompt: { regex: "sk-\\d+" } } })).matched).toMatchObject({
    traces: 1,
  });
  const resumed = await openStream(cupel, "?name=gen_ai_input_tokens", { "last-event-id": id });
  expect((await resumed.atLeast(1)).map(({ data }) => data.value)).toEqual([3]);
  for (const each of [stream, resumed]) each.close();
});

test("an alert and a dead letter go with their user, and the rule goes on", async ({ cupel }) => {
  await putRule(cupel, "high", { ...lossOverTen, group_by: ["user"] });
  await cupel.call("POST", "/api/v1/events", [
    sample("ann", 11),
    sample("bob", 12),
    { ...sample("ann"), value: "x" },
    { name: "" },
  ]);
  await expectAlerts(cupel, [{ state: "firing" }, { state: "firing" }]);
  await erase(cupel, { tags: { user: "ann" } });
  await cupel.send([sample("ann", 1), sample("bob", 1)]);
  await expectAlerts(cupel, [{ group: { user: "bob" }, state: "resolved" }]);
  expect((await cupel.get("/api/v1/metrics/ALERTS/tags")).tags.user).toEqual(["bob"]);
  expect((await cupel.get("/api/v1/dead-letters")).dead_letters).toMatchObject([{ payload: '{"name":""}' }]);
});

test("delete_series takes the matching series up to and with its end", async ({ cupel }) => {
  const samples: [number, number][] = [1, 2, 3].map((second) => [1_700_000_000_000 + second * 1000, second]);
  const series = ["old", "new"].map((job) => ({ labels: { __name__: "up", job }, samples }));
  await cupel.call("POST", "/api/v1/write", encodeRemoteWrite(series), remoteWriteHeaders);
  const path = "/prometheus/api/v1/admin/tsdb/delete_series";
  expect((await cupel.request("POST", path)).body).toMatchObject({ status: "error", errorType: "bad_data" });
  expect((await cupel.request("POST", `${path}?match[]=up{job=~"o.*"}&end=1700000002`)).status).toBe(204);
  const { rows } = await cupel.query({ name: "up", aggregations: ["sum"], group_by: ["job"] });
  expect(rows.map(({ sum }) => sum)).toEqual([6, 3]);
});

test("the command shows the counts, and erases only after a yes", async ({ cupel }) => {
  await cupel.send([sample("ann"), sample("ann"), sample("bob")]);
  const answering = (answer: string) => {
    const flags = ["--url", cupel.url, "--tenant", cupel.headers["x-scope-orgid"], "--no-wait"];
    const program = spawnCupel(["erase", "loss", "--tag", "user=ann", ...flags]);
    program.child.stdin!.end(answer);
    return program.finished();
  };
  expect(await answering("")).toMatchObject({
    code: 1,
    stdout: "This selects 2 samples, 0 events and 0 spans.\n",
  });
  expect(await usersOf(cupel)).toEqual(["ann", "bob"]);
  expect(await answering("y\n")).toMatchObject({ code: 0, stdout: expect.stringContaining("Hid 2 samples") });
  expect(await usersOf(cupel)).toEqual(["bob"]);
});

test("totals are those from before or from after an erasure, and writes meanwhile all count", async ({
  cupel,
}) => {
  const withWork = (work_id: string, value: number) => ({ name: "loss", value, work_id });
  await cupel.send([withWork("wrong", 1e300), withWork("right", 1)]);
  let [isErasing, written] = [true, 0];
  const highest = new Set<number>();
  const writing = (async () => {
    for (; isErasing; written++) await cupel.send(withWork("right", 0.5));
  })();
  const reading = (async () => {
    while (isErasing) highest.add((await cupel.figures("loss", ["max"], { cache: false })).max);
  })();
  await erase(cupel, { tags: { work_id: "wrong" } }).finally(() => (isErasing = false));
  await Promise.all([writing, reading]);
  expect([1e300, 1]).toEqual(expect.arrayContaining([...highest]));
  expect(await cupel.figures("loss", ["sum", "max"])).toEqual({ sum: 1 + written / 2, max: 1 });
});
