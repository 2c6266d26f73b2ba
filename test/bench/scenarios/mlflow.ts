// One request at a time, as a training loop sends them. The times are the server's: no Python client adds its own.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { Client } from "undici";
import type { Api } from "../../support/api.js";
import { startCupel } from "../../support/cupel.js";
import { createMlflowRun, getMlflow, postMlflow, startMlflow, trainingPython } from "../../support/mlflow.js";
import { optional } from "../../support/prerequisites.js";
import { median, medianMillis, millisOf, using, type Bench } from "../bench.js";

const BATCH = 1000;
const METRICS = 50;
const START = Date.UTC(2026, 0, 1);
/** `mlflow server` takes longer to start than a smaller run takes in all. */
const LEAST_SCALE_FOR_MLFLOW = 0.02;

interface Contender {
  api: Api;
  /** Gives the reply unparsed, since parsing is the client's work. */
  send(path: string, body?: string): Promise<string>;
}

function point(key: string, step: number) {
  return { key, value: 1 / (step + 1), timestamp: START + step, step };
}

/** Given a `run_id`, `mlflow.log_metric` gets the run first. */
async function logMetricMillis(bench: Bench, { api, send }: Contender, getsRun: boolean) {
  const run_id = await createMlflowRun(api);
  let step = 0;
  const millis = await medianMillis(bench.sized(500, 2), async () => {
    if (getsRun) await send(`runs/get?run_id=${run_id}`);
    await send("runs/log-metric", JSON.stringify({ run_id, ...point("loss", step++) }));
  });
  const { metrics } = await getMlflow(api, "metrics/get-history", { run_id, metric_key: "loss" });
  assert.equal(metrics.length, step);
  return millis;
}

/** Counted until the last sample can be read back. */
async function batchRate(batches: number, { api, send }: Contender) {
  const run_id = await createMlflowRun(api);
  const bodies = Array.from({ length: batches }, (_, batch) => {
    const metrics = Array.from({ length: BATCH }, (_, index) => {
      const sample = batch * BATCH + index;
      return { ...point(`metric_${sample % METRICS}`, Math.floor(sample / METRICS)), run_id };
    });
    return JSON.stringify({ run_id, metrics });
  });
  const millis = await millisOf(async () => {
    for (const body of bodies) await send("runs/log-batch", body);
    const { run } = await getMlflow(api, "runs/get", { run_id });
    assert.equal(Number(run.data.metrics[0].step), (batches * BATCH) / METRICS - 1);
  });
  return (batches * BATCH) / (millis / 1000);
}

async function searchMillis(bench: Bench, { api, send }: Contender) {
  const { experiment_id } = await postMlflow(api, "experiments/create", { name: "sweep" });
  const ids: string[] = [];
  while (ids.length < bench.sized(1000)) {
    const run_id = await createMlflowRun(api, { experiment_id });
    const metrics = Array.from({ length: METRICS }, (_, metric) => point(`metric_${metric}`, ids.length));
    const params = ["lr", "seed", "layers"].map((key) => ({ key, value: String(ids.length) }));
    await send("runs/log-batch", JSON.stringify({ run_id, metrics, params }));
    ids.push(run_id);
  }
  const request = {
    experiment_ids: [experiment_id],
    filter: "metrics.metric_0 < 2",
    order_by: ["metrics.metric_1"],
  };
  const search = async () => {
    let reply = "";
    const millis = await millisOf(async () => (reply = await send("runs/search", JSON.stringify(request))));
    const { runs } = JSON.parse(reply);
    assert.deepEqual(
      [runs.length, runs[0].info.run_id, runs[0].data.metrics.length],
      [ids.length, ids.at(-1), METRICS],
    );
    return millis;
  };
  const first = await search();
  const later = [];
  while (later.length < bench.sized(5, 1)) {
    // One run in twenty has logged since the last search.
    for (const run_id of ids.filter((_, index) => index % 20 === 0))
      await send(
        "runs/log-metric",
        JSON.stringify({ run_id, ...point("metric_2", ids.length + later.length) }),
      );
    later.push(await search());
  }
  return { first, later: median(later) };
}

async function historyMillis(bench: Bench, { api, send }: Contender) {
  const run_id = await createMlflowRun(api);
  const batches = bench.sized(25);
  for (let batch = 0; batch < batches; batch++) {
    const metrics = Array.from({ length: BATCH }, (_, index) => point("loss", batch * BATCH + index));
    await send("runs/log-batch", JSON.stringify({ run_id, metrics }));
  }
  const read = () => send(`metrics/get-history?run_id=${run_id}&metric_key=loss&max_results=25000`);
  assert.equal(JSON.parse(await read()).metrics.length, batches * BATCH);
  return medianMillis(bench.sized(5, 1), read);
}

async function measure(bench: Bench, api: Api, batches: number) {
  const connection = new Client(api.url);
  const send: Contender["send"] = async (path, body) => {
    const request = {
      path: `/api/2.0/mlflow/${path}`,
      headers: { "content-type": "application/json" },
      body,
    };
    const reply = await connection.request({ ...request, method: body === undefined ? "GET" : "POST" });
    const text = await reply.body.text();
    assert.equal(reply.statusCode, 200, text);
    return text;
  };
  const contender = { api, send };
  const logMetric = await logMetricMillis(bench, contender, false);
  const getAndLog = await logMetricMillis(bench, contender, true);
  const rate = await batchRate(batches, contender);
  const { first: firstSearch, later: search } = await searchMillis(bench, contender);
  const history = await historyMillis(bench, contender);
  await connection.close();
  return { logMetric, getAndLog, rate, firstSearch, search, history };
}

export async function run(bench: Bench) {
  const cupel = await using(startCupel(), (server) => measure(bench, server, bench.sized(500)));
  const hasMlflow =
    bench.scale >= LEAST_SCALE_FOR_MLFLOW && optional(existsSync(trainingPython), "run: npm run test:mlflow");
  const mlflow = hasMlflow
    ? await using(startMlflow(), (server) => measure(bench, server, bench.sized(50)))
    : undefined;
  const searched = `Search ${bench.sized(1000)} runs of ${METRICS} metrics`;
  const measures = [
    ["logMetric", "log_metric", "ms", 3],
    ["getAndLog", "get_run and log_metric in turns", "ms", 3],
    ["rate", `Batches of ${BATCH} metrics`, "samples/s", 50],
    ["firstSearch", `${searched}, the first time`, "ms", undefined],
    ["search", `${searched}, 5 % just logged`, "ms", 15],
    ["history", `History of ${bench.sized(25) * BATCH} points`, "ms", 15],
  ] as const;
  for (const [figure, name, unit, atLeast] of measures) {
    bench.report(`${name}: Cupel`, cupel[figure], unit);
    if (mlflow === undefined) continue;
    const ratio = unit === "ms" ? mlflow[figure] / cupel[figure] : cupel[figure] / mlflow[figure];
    bench.report(`${name}: MLflow`, mlflow[figure], unit);
    bench.report("  Cupel's speed over MLflow's", ratio, "×", atLeast && { atLeast });
  }
}
