import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import type { Api } from "../../support/api.js";
import { startCupel } from "../../support/cupel.js";
import { median, millisOf, percentile, using, type Bench } from "../bench.js";
import { post, untilQueryable } from "../load.js";
import { formats, REQUEST_SAMPLES, Workload } from "../workload.js";

const SAMPLES_PER_SECOND = 50_000;

async function singleEventRate(cupel: Api, requests: number) {
  const event = (index: number) =>
    JSON.stringify({ name: "single", value: index, tags: { model: `model-${index % 10}` } });
  const bodies = Array.from({ length: requests }, (_, index) => Buffer.from(event(index)));
  const millis = await millisOf(() =>
    post(cupel, formats.json, bodies, 64).then(() => untilQueryable(cupel)),
  );
  assert.deepEqual(await cupel.figures("single", ["count"]), { count: requests });
  return requests / (millis / 1000);
}

/** Sends at a steady rate, and gives the time at which each request was acknowledged. Each carries its number. */
async function steadyLoad(cupel: Api, bodies: Buffer[]) {
  const began = performance.now();
  const acknowledged = [];
  for (const [index, body] of bodies.entries()) {
    await sleep(began + (index * REQUEST_SAMPLES * 1000) / SAMPLES_PER_SECOND - performance.now());
    await cupel.call("POST", "/write", Buffer.concat([body, Buffer.from(`\nprobe value=${index}`)]));
    acknowledged.push(performance.now());
  }
  return acknowledged;
}

/** Polls as a reader would, since `wait=true` would hurry the processor. */
async function watchProbe(cupel: Api, requests: number) {
  const seen: number[] = [];
  while (seen.length < requests) {
    const { rows } = await cupel.query({ name: "probe", aggregations: ["count"], cache: false });
    while (seen.length < (rows[0]?.count ?? 0)) seen.push(performance.now());
    await sleep(25);
  }
  return seen;
}

async function repeatQuery(cupel: Api, query: object, until: Promise<unknown>) {
  let isOver = false;
  void until.finally(() => (isOver = true));
  const times = [];
  do {
    times.push(await millisOf(() => cupel.query(query)));
    await sleep(100);
  } while (!isOver);
  return median(times);
}

export async function run(bench: Bench) {
  const { rate } = await bench.medians(async () => ({
    rate: await using(startCupel(), (cupel) => singleEventRate(cupel, bench.sized(100_000))),
  }));
  bench.report("One event a request, 64 connections", rate, "requests/s", { atLeast: 5000 });

  const bodies = new Workload(bench.sized(30 * SAMPLES_PER_SECOND)).bodies(formats.line);
  await using(startCupel(), async (cupel) => {
    const load = steadyLoad(cupel, bodies);
    const panel = {
      name: "metric_0",
      aggregations: ["mean"],
      group_by: ["model"],
      interval: "5m",
      window: "last_24h",
    };
    const [acknowledged, seen, cached, uncached] = await Promise.all([
      load,
      watchProbe(cupel, bodies.length),
      repeatQuery(cupel, panel, load),
      repeatQuery(cupel, { ...panel, cache: false }, load),
    ]);
    const delays = acknowledged.map((time, index) => seen[index] - time);
    bench.report("Acknowledged to queryable at 50,000 samples/s: median", median(delays), "ms");
    bench.report("Acknowledged to queryable at 50,000 samples/s: p99", percentile(delays, 0.99), "ms", {
      atMost: 1000,
    });
    bench.report("A dashboard's query meanwhile, ten times a second", cached, "ms", { atMost: 10 });
    bench.report("The same query, uncached", uncached, "ms");
  });
}
