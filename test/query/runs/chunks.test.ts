import fc from "fast-check";
import { expect } from "vitest";
import { reduceChunks } from "../../../analysis/index.js";
import { toWireNumber } from "../../../schemas/common/json.js";
import { runCupel, startCupel } from "../../support/cupel.js";
import { test } from "../../support/fixtures.js";

const suffixes = ["mean", "sum", "min", "max", "slack", "odd", "hash_unordered"];
const chunkOf = (value, weight, kinds = [...suffixes, "unique"]) => ({
  weight,
  metrics: Object.fromEntries(kinds.map((kind) => [`x:${kind}`, value])),
});
const example = [chunkOf(2, 2), chunkOf(4, 1), chunkOf(9, 1)];
const reduced = {
  "x:mean": 4.25,
  "x:sum": 15,
  "x:min": 2,
  "x:max": 9,
  "x:slack": 4.75,
  "x:odd": 4.25,
  "x:unique": 2,
  "x:unique_2": 4,
  "x:unique_3": 9,
};

const share = (chunks, step, worker_id = 0) => ({
  type: "event",
  name: "train",
  run_id: "r",
  step,
  chunks,
  metadata: { worker_id },
});

async function curvesOf(cupel) {
  const { curves } = await cupel.get("/api/v1/runs/r/curves");
  return Object.fromEntries(curves.map(({ name, points }) => [name, points.map(({ last }) => last)]));
}

test("chunks are reduced by suffix", () => {
  expect(reduceChunks(example)).toMatchObject(reduced);
  const hashOf = (...values) => reduceChunks(values.map((value) => chunkOf(value, 1)))["x:hash_unordered"];
  expect(hashOf(2, 4, 9)).toBe(hashOf(9, 2, 4));
  expect(hashOf(2, 4, 9)).not.toBe(hashOf(3, 3, 9));
  expect(reduceChunks([chunkOf(5, 0)])).toMatchObject({ "x:mean": 0, "x:slack": 0, "x:sum": 5 });
  const uneven = [
    { weight: 1, metrics: { sum: 1 } },
    { weight: 9, metrics: { late: 1 } },
    { weight: 1, metrics: { sum: 3 } },
  ];
  expect(reduceChunks(uneven)).toEqual({ sum: 2 });
});

test("workers' separate requests give one reduced value, also after a restore and a replay", async ({
  folder,
}) => {
  const check = async (cupel) => {
    expect(await cupel.get("/api/v1/runs/r/chunks?name=train&step=0")).toMatchObject({
      chunks: 3,
      weight: 4,
      metrics: reduced,
    });
    expect((await cupel.get("/api/v1/runs/r/chunks?name=train&step=1")).metrics["x:sum"]).toBe(6);
    const { rows } = await cupel.query({
      name: "train_x:mean",
      aggregations: ["last", "count"],
      step_interval: 1,
    });
    expect(rows).toMatchObject([
      { step: 0, last: 4.25, count: 1 },
      { step: 1, last: 3, count: 2 },
    ]);
    expect(await cupel.figures("train_x:sum", ["last", "min"], { tags: { run_id: "r" } })).toEqual({
      last: 6,
      min: 6,
    });
    const { samples } = await cupel.get("/api/v1/samples?name=train_x:sum");
    expect(samples.map(({ value }) => value).sort()).toEqual([100, 15, 6]);
    expect(await curvesOf(cupel)).toMatchObject({
      "train_x:mean": [4.25, 3],
      "train_x:sum": [15, 6],
      "train_x:slack": [4.75, 1],
    });
    expect((await cupel.get("/api/v1/runs/r")).metrics["train_x:sum"]).toMatchObject({
      last: 6,
      max: 15,
      count: 2,
    });
  };
  const first = await startCupel({ dataDir: folder });
  for (const [worker, chunk] of example.entries()) await first.send(share([chunk], 0, worker));
  await first.send(share([chunkOf(100, 1)], 1));
  await first.send({ type: "event", name: "run.restore", run_id: "r" });
  await first.send([share([chunkOf(2, 1)], 1), share([chunkOf(4, 1)], 1, 1)]);
  await check(first);
  await first.stop();

  expect((await runCupel(["replay", "--data-dir", folder])).code).toBe(0);
  const second = await startCupel({ dataDir: folder });
  await check(second).finally(() => second.stop());
});

test("the store's reduction agrees with the pure one, however the chunks are dealt out", async ({
  cupel,
}) => {
  const value = fc.oneof(
    { weight: 20, arbitrary: fc.integer({ min: -1e6, max: 1e6 }).map((whole) => whole / 7) },
    fc.constantFrom(NaN, Infinity),
  );
  const worker = fc.array(fc.tuple(value, fc.nat(3)), { minLength: 1, maxLength: 3 });
  const steps = fc.sample(fc.array(worker, { minLength: 1, maxLength: 4 }), { numRuns: 60, seed: 7 });
  const events = steps.flatMap((workers, step) =>
    workers.map((pairs, id) =>
      share(
        pairs.map(([each, weight]) => chunkOf(toWireNumber(each), weight, suffixes)),
        step,
        id,
      ),
    ),
  );
  await Promise.all(
    [0, 1, 2].map((request) => cupel.send(events.filter((_, index) => index % 3 === request).reverse())),
  );

  const curves = await curvesOf(cupel);
  const expected = steps.map((workers) =>
    reduceChunks(workers.flat().map(([each, weight]) => chunkOf(each, weight))),
  );
  for (const suffix of suffixes) {
    expect(curves[`train_x:${suffix}`], suffix).toEqual(
      expected.map((metrics) => toWireNumber(metrics[`x:${suffix}`])),
    );
  }
});

test("a key counts wherever it is, once it leads some worker's chunks", async ({ cupel }) => {
  await cupel.send(share([{ metrics: { b: 1 } }, { metrics: { "a:sum": 2, never: 1 } }], 0, 1));
  await cupel.send(share([{ metrics: { "a:sum": 5 } }], 0));
  expect(await curvesOf(cupel)).toEqual({ train: [1], "train_a:sum": [7], train_b: [1] });
});

test("bad chunks go to the dead letters, and their event is kept", async ({ cupel }) => {
  await cupel.send([share([{ weight: -1, metrics: { a: 1 } }], 0), share(["a passage of text"], 1)]);
  expect((await cupel.get("/api/v1/events")).events).toHaveLength(2);
  const { dead_letters } = await cupel.get("/api/v1/dead-letters");
  expect(dead_letters.map(({ reason }) => reason)).toEqual([
    expect.stringContaining('"chunks.0.weight" is -1'),
  ]);
});
