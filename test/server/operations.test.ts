import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { runCupel, startCupel } from "../support/cupel.js";
import { test } from "../support/fixtures.js";
import { eventually } from "../support/processes.js";

const daysAgo = (days: number) => Date.now() - days * 86_400_000;

test("raw data and rollups have their own retentions, and an answer that lacks deleted samples says so", async ({
  folder,
}) => {
  const first = await startCupel({ dataDir: folder });
  await first.send([400, 20, 1].map((days) => ({ name: "m", value: days, timestamp: daysAgo(days) })));
  await first.send([20, 1].map((days) => ({ type: "event", name: "e", timestamp: daysAgo(days) })));
  await first.stop();

  const cupel = await startCupel({
    dataDir: folder,
    args: ["--raw-retention", "7d", "--rollup-retention", "1y"],
  });
  const ask = (aggregations: string[], window: string) =>
    cupel.query({ name: "m", aggregations, window, cache: false });
  // Each table's delete runs by itself.
  await eventually(async () => {
    expect(await ask(["sum"], "500d")).toMatchObject({ rows: [{ sum: 21 }], exact: false });
    expect(await ask(["p100"], "30d")).toMatchObject({
      rows: [{ p100: 1 }],
      exact: false,
      warnings: [expect.stringMatching(/retention/i)],
    });
    expect((await cupel.get("/api/v1/events")).events).toHaveLength(1);
  });
  expect(await ask(["sum"], "30d")).toMatchObject({ rows: [{ sum: 21 }], exact: true });
  expect(await ask(["p100"], "2d")).toMatchObject({ rows: [{ p100: 1 }], exact: true });
  await cupel.stop();
});

test("a replay refuses to drop what a trimmed log no longer holds, and keeps documents when forced", async ({
  folder,
}) => {
  const first = await startCupel({ dataDir: folder, args: ["--log-retention", "1s"] });
  await first.call("PUT", "/api/v1/mappings/kept", { kind: "gauge" });
  await first.send({ name: "m", value: 1 });
  await eventually(async () => expect((await first.get("/api/v1/stats")).log.records).toBe(0));
  expect(await first.figures("m", ["count"])).toEqual({ count: 1 });
  await first.stop();

  expect(await runCupel(["replay", "--data-dir", folder])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("no longer holds"),
  });
  expect(await runCupel(["replay", "--data-dir", folder, "--force"])).toMatchObject({ code: 0 });
  const second = await startCupel({ dataDir: folder });
  await second.send({ name: "m", value: 5 });
  expect(await second.figures("m", ["sum"])).toEqual({ sum: 5 });
  expect(await second.get("/api/v1/mappings/kept")).toMatchObject({ kind: "gauge" });
  await second.stop();
});

test("backups of a running and of a stopped server restore, and a damaged one does not", async ({
  folder,
}) => {
  const dataDir = join(folder, "data");
  const backUp = (name: string) => runCupel(["backup", join(folder, name), "--data-dir", dataDir]);
  const restore = (name: string) =>
    runCupel(["restore", join(folder, name), "--data-dir", join(folder, `from-${name}`)]);
  const original = await startCupel({ dataDir });
  await original.send({ name: "m", value: 1 });
  expect(await backUp("hot")).toMatchObject({ code: 0 });
  await original.send({ name: "m", value: 2 });
  await original.stop();
  expect(await backUp("cold")).toMatchObject({ code: 0, stdout: expect.stringContaining("and the store") });
  expect(await backUp("cold")).toMatchObject({ code: 1, stderr: expect.stringContaining("not empty") });

  for (const [name, sum] of [
    ["hot", 11],
    ["cold", 13],
  ] as const) {
    expect(await restore(name)).toMatchObject({ code: 0 });
    const restored = await startCupel({ dataDir: join(folder, `from-${name}`) });
    await restored.send({ name: "m", value: 10 });
    expect(await restored.figures("m", ["sum"])).toEqual({ sum });
    await restored.stop();
  }
  appendFileSync(join(folder, "hot/log/state.json"), "!");
  expect(await restore("hot")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("damaged: log/state.json"),
  });
});

test("a dead letter can be mended and sent again, once", async ({ cupel }) => {
  await cupel.request("POST", "/api/v1/events?wait=true", { name: "m", value: "high" });
  await cupel.request("POST", "/write?wait=true", "m value=2 1767323045000000000000");
  const [line, event] = (await cupel.get("/api/v1/dead-letters")).dead_letters;
  const resubmit = (id: string, body: object) =>
    cupel.request("POST", `/api/v1/dead-letters/${id}/resubmit`, body);

  expect((await resubmit(event.id, {})).body.error.message).toMatch(/refused again.*"value" is "high"/);
  expect((await resubmit(event.id, { payload: { name: "m", value: 1 } })).body).toEqual({ accepted: 1 });
  expect((await resubmit(event.id, { payload: { name: "m", value: 1 } })).status).toBe(409);
  expect((await resubmit(line.id, { payload: "m value=2 1767323045", precision: "s" })).body).toEqual({
    accepted: 1,
  });
  expect((await resubmit("unknown", {})).status).toBe(404);
  expect(await cupel.figures("m", ["sum"])).toEqual({ sum: 3 });
  const { dead_letters } = await cupel.get("/api/v1/dead-letters");
  expect(dead_letters.find(({ id }: { id: string }) => id === event.id).resubmitted).toBe(true);
});

test("lag, backlog and dead letters are in the metrics and the stats", async ({ server }) => {
  await server.request("POST", "/api/v1/events?wait=true", { name: "no value" });
  expect(await server.get("/api/v1/stats")).toMatchObject({
    dead_letters: 1,
    log: { backlog: 0, lag_seconds: 0 },
  });
  const text = await server.get("/metrics");
  for (const line of [
    /^cupel_lag_seconds 0$/m,
    /^cupel_backlog_records\{partition="0"\} 0$/m,
    /^cupel_dead_letters [1-9]/m,
  ]) {
    expect(text).toMatch(line);
  }
});
