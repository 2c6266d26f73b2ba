import assert from "node:assert/strict";
import { lime } from "../../../analysis/explanations/index.js";
import type { Api } from "../../support/api.js";
import { startCupel } from "../../support/cupel.js";
import { sweepEvents } from "../../support/sweep.js";
import { medianMillis, using, type Bench } from "../bench.js";
import { post, untilQueryable } from "../load.js";

const MODELS = 5;
const QUERIES_PER_REQUEST = 1000;
const START = Date.UTC(2026, 0, 1);
const events = { path: "/api/v1/events", headers: { "content-type": "application/json" } };

/** Three models are wrong on every tenth query, and two on the others. */
function responsesTo(query: number) {
  const wrongModels = query % 10 === 0 ? 3 : 2;
  return Array.from({ length: MODELS }, (_, model) => ({
    type: "event",
    name: "ensemble.response",
    timestamp: START + query,
    metadata: {
      query_id: `query-${query}`,
      model: `model-${model}`,
      answer: (query + model) % MODELS < wrongModels ? "Unsure" : `Answer ${query}`,
      expected: `answer ${query}`,
    },
    measurements: { latency_ms: 200 + ((query * 31 + model * 97) % 900), cost_usd: 0.001, confidence: 0.8 },
  }));
}

function* recording(queries: number) {
  for (let from = 0; from < queries; from += QUERIES_PER_REQUEST) {
    const length = Math.min(QUERIES_PER_REQUEST, queries - from);
    yield Buffer.from(
      JSON.stringify(Array.from({ length }, (_, offset) => responsesTo(from + offset)).flat()),
    );
  }
}

async function measureReplay(bench: Bench, cupel: Api) {
  const queries = bench.sized(100_000, 10);
  await post(cupel, events, recording(queries));
  await untilQueryable(cupel);
  const millis = await medianMillis(bench.sized(3), async () => {
    const reply = await cupel.call("POST", "/api/v1/ensembles/replay", { strategy: "majority" });
    assert.deepEqual([reply.queries, reply.correct], [queries, queries - Math.ceil(queries / 10)]);
  });
  bench.report(`Replay ${queries} queries of ${MODELS} models`, millis, "ms", { atMost: 3000 });
}

async function measureLime(bench: Bench) {
  const slopes = Array.from({ length: 10 }, (_, index) => index - 4);
  const predict = (row: readonly number[]) =>
    slopes.reduce((total, slope, index) => total + slope * row[index], 0);
  const instance = slopes.map((_, index) => index + 1);
  const millis = await medianMillis(bench.sized(41), () => {
    const { weights } = lime(predict, instance, { samples: 5000 });
    assert(weights.every((weight, index) => Math.abs(weight - slopes[index]) < 0.05));
  });
  bench.report("LIME with 5000 samples of 10 features", millis, "ms", { atMost: 20 });
}

async function measureExplain(bench: Bench, cupel: Api) {
  const runs = bench.sized(1000, 60);
  await cupel.send(sweepEvents(runs, 17));
  const millis = await medianMillis(bench.sized(3), async () => {
    const { importance } = await cupel.call("POST", "/api/v1/explain", { name: "score", per: "run_id" });
    assert.deepEqual([importance.length, importance[0].feature], [20, "lr"]);
  });
  bench.report(`Explain ${runs} runs of 20 features`, millis, "ms", { atMost: 3000 });
}

export async function run(bench: Bench) {
  await measureLime(bench);
  await using(startCupel(), async (server) => {
    await measureExplain(bench, server.newTenant());
    await measureReplay(bench, server.newTenant());
  });
}
