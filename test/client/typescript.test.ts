import { channel } from "node:diagnostics_channel";
import { setImmediate as nextTurn } from "node:timers/promises";
import { expect } from "vitest";
import { createClient, findUserError } from "../../client/index.js";
import { backoffMillis, isRetryable } from "../../client/retry.js";
import { test } from "../support/fixtures.js";
import { eventually } from "../support/processes.js";
import { startListener } from "./players.js";

const plain = { spoolDir: false, omit: ["all"], handleSigterm: false } as const;
const withStatus = (status, cause?) => Object.assign(new Error(`status ${status}`, { cause }), { status });

async function sentBy(work, options = {}) {
  const listener = await startListener();
  const client = createClient({ url: listener.url, onError() {}, ...plain, ...options });
  await work(client, listener);
  await client.stop();
  return listener.events().slice(1, -1);
}

test("context follows each task across awaits, and tags are taken at the call", async () => {
  const sent = await sentBy(
    async (client) => {
      const task = (trace_id) =>
        client.withContext({ trace_id, tags: { inner: trace_id } }, async () => {
          await nextTurn();
          const tags = { own: 1 };
          client.record("a", 1, { tags, kind: "histogram" });
          tags.own = 2;
        });
      await Promise.all([task("x"), task("y")]);
      client.gauge("outside", 1);
    },
    { context: { experiment_id: "e", tags: { outer: true } } },
  );
  expect(sent).toMatchObject([
    { trace_id: "x", experiment_id: "e", kind: "histogram", tags: { outer: true, inner: "x", own: 1 } },
    { trace_id: "y", tags: { inner: "y" } },
    { name: "outside", experiment_id: "e" },
  ]);
  expect(sent[2].trace_id).toBeUndefined();
});

test("every call of a run takes its step as a plain number too", async () => {
  const sent = await sentBy((client) => {
    const run = client.startRun({ id: "r" });
    run.checkpoint("first", 10);
    run.logChunks("train", [{ weight: 1, metrics: { loss: 1 } }], 20);
    run.restore("first", 10);
    run.log({ loss: 1 });
  });
  expect(sent.slice(1, -1).map(({ step }) => step)).toEqual([10, 20, 10, 11]);
});

test("measure passes on results and errors, and times both", async () => {
  const sent = await sentBy(async (client) => {
    expect(client.measure("plain", () => 7)).toBe(7);
    await expect(client.measure("failing", () => Promise.reject(new Error("no")))).rejects.toThrow("no");
  });
  expect(sent).toMatchObject(["plain", "failing"].map((name) => ({ name, kind: "histogram" })));
});

test("a diagnostics channel gives events until it is let go", async () => {
  const sent = await sentBy((client) => {
    const letGo = client.bridge("app:step");
    channel("app:step").publish({ duration: 3, model: "m", socket: {} });
    letGo();
    channel("app:step").publish({ duration: 4 });
  });
  expect(sent).toEqual([
    expect.objectContaining({ name: "app.step", measurements: { duration: 3 }, metadata: { model: "m" } }),
  ]);
});

test("nothing that it is given makes it throw", async () => {
  const circular: Record<string, unknown> = { big: 2n ** 64n };
  circular.self = circular;
  const hostile = {
    get value() {
      throw new Error("getter");
    },
  };
  const sent = await sentBy((client) => {
    client.log("odd", circular);
    client.log("lost", hostile);
    client.gauge("lost", 1, { tags: hostile });
    client.gauge(Symbol("lost"), undefined);
    client.startRun({ tags: hostile }).log(hostile);
    client.logException(undefined);
  });
  expect(sent[0].metadata).toEqual({ big: "18446744073709551616", self: "[circular]" });
  expect(sent.map(({ name }) => name)).toEqual(["odd", "run.start", "session.exception", "run.finish"]);
});

test.for<[string, (client, run) => unknown]>([
  ['gauge(): "name" is a number. Pass a string.', (client) => client.gauge(1, "lost")],
  ['gauge(): the value of "lost" is a string. Pass a number.', (client) => client.gauge("lost", "1")],
  ['histogram(): "options" is a number. Pass an object.', (client) => client.histogram("lost", 1, 5)],
  ['event(): "tags" is an array. Pass an object.', (client) => client.event("lost", { tags: ["a"] })],
  ['log(): "metadata" is a string. Pass an object.', (client) => client.log("lost", "text")],
  ['measure(): "work" is a number. Pass a function.', (client) => client.measure("lost", 5)],
  ['withContext(): "work" is undefined. Pass a function.', (client) => client.withContext({})],
  ['bridge(): "toEvent" is an object. Pass a function.', (client) => client.bridge("lost", {})],
  ['startRun(): "options" is a string. Pass an object.', (client) => client.startRun("first")],
  ['flush(): "timeoutMs" is a bigint. Pass a number of milliseconds.', (client) => client.flush(5n)],
  ['run.log(): "values" is a string. Pass an object such as { loss: 0.5 }.', (_, run) => run.log("lost", 1)],
  ['run.log(): "step" is a string. Pass a whole number from 0.', (_, run) => run.log({ lost: 1 }, "3")],
  [
    'run.restore(): "step" is a negative number. Pass a whole number from 0.',
    (_, run) => run.restore("lost", -1),
  ],
])("misuse is reported and not thrown: %s", async ([message, misuse]) => {
  const reported: string[] = [];
  const onError = (error) => reported.push(error.message);
  const sent = await sentBy((client) => misuse(client, client.startRun()), { onError });
  expect(reported).toEqual([message]);
  expect(JSON.stringify(sent)).not.toContain("lost");
});

test("a batch goes when it is full, or when its time is up", async () => {
  for (const options of [{ batchSize: 2, flushIntervalMs: 3_600_000 }, { flushIntervalMs: 10 }]) {
    await sentBy(async (client, listener) => {
      client.gauge("a", 1);
      await eventually(() => expect(listener.events()).toHaveLength(2));
    }, options);
  }
});

test("a user's error is found among causes, and a loop of causes ends", () => {
  const missing = withStatus(404);
  expect(
    findUserError(withStatus(500, new AggregateError([withStatus(429), withStatus(408, missing)]))),
  ).toBe(missing);
  const looping = withStatus(503);
  looping.cause = looping;
  expect(findUserError(looping)).toBeUndefined();
});

test("the retry rule", () => {
  expect([0, 1, 4, 5, 2000].map((failures) => backoffMillis(failures, 1))).toEqual([
    500, 1000, 8000, 10_000, 10_000,
  ]);
  expect(backoffMillis(0, 0)).toBe(375);
  expect([400, 401, 404, 408, 409, 413, 429, 500, 503].filter(isRetryable)).toEqual([
    408, 409, 429, 500, 503,
  ]);
});

test("what it logs can be read back through its typed calls", async ({ cupel }) => {
  const client = createClient({
    url: cupel.url,
    tenant: cupel.headers["x-scope-orgid"],
    wait: true,
    ...plain,
  });
  const experiment = await client.api.createExperiment({ name: "sweep" });
  const run = client.startRun({ experiment_id: experiment.id });
  run.within(() => client.increment("tokens", 5));
  client.logException(new Error("wrapped", { cause: withStatus(422) }));
  expect(await client.waitUntilDrained()).toBe(true);
  expect(
    (await client.api.query({ name: "tokens", aggregations: ["sum"], group_by: ["run_id"] })).rows,
  ).toEqual([{ group: { run_id: run.id }, sum: 5 }]);
  expect((await client.api.listExperiments()).experiments).toMatchObject([{ name: "sweep" }]);

  expect(await client.logFatalException(new Error("diverged"))).toBe(true);
  expect(await client.api.getRun(run.id)).toMatchObject({
    state: "failed",
    reason: "diverged",
    experiment_id: experiment.id,
  });
  expect((await cupel.get("/api/v1/sessions")).sessions).toMatchObject([
    { session_id: client.sessionId, exception_count: 1, user_error_count: 1, run_ids: [run.id] },
  ]);
  await expect(client.api.getRun("none")).rejects.toMatchObject({ status: 404, code: "not_found" });

  await cupel.call("DELETE", `/api/v1/experiments/${experiment.id}`);
  expect((await client.api.listRuns()).runs).toEqual([]);
});

test("a configuration keeps what can be read of it, and a long array is only described", async () => {
  class Options {
    seed = 2n ** 63n + 12345n;
    sizes = new Map([["hidden", [64, 32]]]);
  }
  const config = Object.defineProperty(new Options(), "bad", {
    enumerable: true,
    get: () => JSON.parse("{"),
  });
  const sent = await sentBy((client) => client.startRun({ config }).log({ pixels: new Float32Array(1e6) }));
  expect(sent[0].metadata.config).toEqual({
    seed: "9223372036854788153",
    sizes: { hidden: [64, 32] },
    bad: "[unreadable]",
  });
  expect(sent[1].metadata.values).toEqual({ pixels: "[list of 1000000 items]" });
});

test("a run's handle lets another client log to it, without starting or ending it", async () => {
  let handle;
  await sentBy((client) => (handle = client.startRun({ experiment_id: "e", tags: { arm: "a" } }).handle));
  const sent = await sentBy((client) => client.joinRun(structuredClone(handle)).log({ loss: 1 }));
  expect(sent).toMatchObject([{ name: "loss", run_id: handle.id, experiment_id: "e", tags: { arm: "a" } }]);
});

test("an open run samples the machine's memory, without steps", async () => {
  const work = async (client, listener) => {
    client.startRun();
    await eventually(() => expect(listener.events().length).toBeGreaterThan(3));
  };
  const sent = await sentBy(work, { omit: ["cpu", "git"], systemIntervalMs: 10, flushIntervalMs: 10 });
  const samples = sent.filter(({ type, step }) => !type && step === undefined);
  expect([...new Set(samples.map(({ name }) => name))]).toEqual([
    "system/memory_percent",
    "system/process_memory_mb",
  ]);
});
