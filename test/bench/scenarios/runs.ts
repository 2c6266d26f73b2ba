import assert from "node:assert/strict";
import { addressOf, pythonPath } from "../../support/clients.js";
import type { Api } from "../../support/api.js";
import { startCupel } from "../../support/cupel.js";
import { Program } from "../../support/processes.js";
import { hasPython, python } from "../../support/python.js";
import { median, medianMillis, millisOf, using, type Bench } from "../bench.js";
import { post, untilQueryable } from "../load.js";
import { events, METRICS, START, sweep } from "../sweep.js";

const CALLS_PER_BLOCK = 100;
const STEPS = 10;

// Each prints the median time of a call, over blocks of calls. Its sender works meanwhile, as in a real loop.
const nodeLoop = (blocks: number) => `
import { createClient } from "cupel/client";
import { setImmediate as nextTurn } from "node:timers/promises";
const client = createClient();
const run = client.startRun();
const micros = [];
for (let block = 0, step = 0; block < ${blocks}; block++) {
  const began = performance.now();
  for (let call = 0; call < ${CALLS_PER_BLOCK}; call++) run.log({ loss: 0.3 }, { step: step++ });
  micros.push(((performance.now() - began) * 1000) / ${CALLS_PER_BLOCK});
  await nextTurn();
}
await client.stop();
console.log(micros.sort((left, right) => left - right)[micros.length >> 1]);`;

const pythonLoop = (blocks: number) => `
import cupel, statistics, time
run = cupel.start_run()
micros = []
for block in range(${blocks}):
    began = time.perf_counter()
    for step in range(block * ${CALLS_PER_BLOCK}, (block + 1) * ${CALLS_PER_BLOCK}):
        run.log({"loss": 0.3}, step=step)
    micros.append((time.perf_counter() - began) * 1e6 / ${CALLS_PER_BLOCK})
run.finish()
print(statistics.median(micros))`;

async function callCost(cupel: Api, command: string, args: string[], blocks: number) {
  const env = { ...pythonPath, ...addressOf(cupel) };
  const { code, stdout, stderr } = await new Program(command, args, { env }).finished();
  assert.equal(code, 0, stderr);
  await untilQueryable(cupel);
  assert.deepEqual(await cupel.figures("loss", ["count"]), { count: blocks * CALLS_PER_BLOCK });
  return Number(stdout);
}

async function measureCalls(bench: Bench, server: Api) {
  const blocks = bench.sized(3000);
  const inNode = await callCost(
    server.newTenant(),
    process.execPath,
    ["--input-type=module", "-e", nodeLoop(blocks)],
    blocks,
  );
  bench.report("run.log in TypeScript", inNode, "µs", { atMost: 1 });
  if (!hasPython()) return;
  const inPython = await callCost(server.newTenant(), python, ["-c", pythonLoop(blocks)], blocks);
  bench.report("run.log in Python", inPython, "µs", { atMost: 10 });
}

async function measureListing(bench: Bench, cupel: Api) {
  const count = bench.sized(1000);
  await post(
    cupel,
    events,
    sweep(count, () => STEPS),
  );
  await untilQueryable(cupel);
  const list = async () =>
    (await fetch(`${cupel.url}/api/v1/runs`, { headers: cupel.headers })).arrayBuffer();
  const { runs } = await cupel.get("/api/v1/runs");
  assert.equal(runs.length, count);
  assert.equal(Object.keys(runs[0].metrics).length, METRICS);
  assert.deepEqual([runs[0].metrics.metric_1.last, runs[0].steps_per_second], [count / (STEPS + 6), 2]);

  /** The time of a listing just after each of some runs has logged. */
  const listAfterLogging = async (live: number) => {
    const times = [];
    while (times.length < bench.sized(15, 2)) {
      await cupel.send(
        Array.from({ length: live }, (_, run) => ({ name: "metric_0", value: 1, run_id: `run-${run}` })),
      );
      times.push(await millisOf(list));
    }
    return median(times);
  };
  const measure = `List ${count} runs with ${METRICS} summaries each`;
  bench.report(`${measure}, 5 % just logged`, await listAfterLogging(Math.ceil(count / 20)), "ms", {
    atMost: 200,
  });
  bench.report(`${measure}, all just logged`, await listAfterLogging(count), "ms", { atMost: 200 });
}

function* longRun(steps: number, spike: number) {
  for (let from = 0; from < steps; from += 10_000) {
    const items = Array.from({ length: Math.min(10_000, steps - from) }, (_, offset) => {
      const step = from + offset;
      return {
        name: "loss",
        value: step === spike ? 99 : 1 / (step + 1),
        step,
        timestamp: START + step,
        run_id: "long",
      };
    });
    yield Buffer.from(JSON.stringify(items));
  }
}

async function measureCurve(bench: Bench, cupel: Api) {
  const steps = bench.sized(1_000_000, 10);
  const spike = Math.floor(steps / 3);
  await post(cupel, events, longRun(steps, spike));
  await untilQueryable(cupel);
  const millis = await medianMillis(bench.sized(9, 2), async () => {
    const { curves } = await cupel.get("/api/v1/runs/long/curves?name=loss");
    assert(curves[0].points.some(({ max, max_step }) => max === 99 && max_step === spike));
  });
  bench.report(`Thinned curve of ${steps} steps`, millis, "ms", { atMost: 1000 });
}

export async function run(bench: Bench) {
  await using(startCupel(), async (server) => {
    await measureListing(bench, server.newTenant());
    await measureCurve(bench, server.newTenant());
    await measureCalls(bench, server);
  });
}
