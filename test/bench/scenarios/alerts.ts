import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Api } from "../../support/api.js";
import { startCupel } from "../../support/cupel.js";
import { eventually, scratchFolder } from "../../support/processes.js";
import { startReceiver } from "../../support/receiver.js";
import { median, millisOf, percentile, using, type Bench } from "../bench.js";
import { post, untilQueryable } from "../load.js";
import { formats, REQUEST_SAMPLES, SERIES, STANDARD_SAMPLES, Workload } from "../workload.js";

const SAMPLES_PER_SECOND = 50_000;

/** Between them they watch every sample of the workload. A tenth keep a window or a history. */
function ruleNumber(index: number) {
  const [metric, model, dataset] = String(index).padStart(3, "0").split("").reverse();
  const kept = [
    { type: "zscore", threshold: 50 },
    { type: "threshold", op: ">", value: 1000, aggregation: "mean", window: "5m" },
  ];
  return {
    id: `rule-${index}`,
    metric: `metric_${metric}`,
    tags: { model: `model-${model}`, dataset: `dataset-${dataset}` },
    group_by: ["region"],
    // The workload is some hours old, and would otherwise pass as history.
    max_age: "1d",
    condition: dataset === "0" ? kept[index % 2] : { type: "threshold", op: ">", value: 1000 + index },
  };
}

async function withRules<Result>(rules: object[], work: (cupel: Api) => Promise<Result>) {
  const folder = scratchFolder();
  const path = join(folder.path, "rules.yaml");
  writeFileSync(path, JSON.stringify({ rules }));
  return using(startCupel({ args: ["--rules", path] }), work).finally(folder.remove);
}

function probeRule(url: string) {
  const condition = { type: "threshold", op: ">", value: 0 };
  return {
    id: "probe",
    metric: "probe",
    group_by: ["number"],
    condition,
    notify: [{ type: "webhook", url }],
  };
}

export async function run(bench: Bench) {
  const heard = new Map<string, number>();
  const receiver = await startReceiver(({ body }) => {
    heard.set(body.group.number, performance.now());
    return 200;
  });
  const rules = [
    probeRule(receiver.url),
    ...Array.from({ length: bench.sized(1000, 10) }, (_, index) => ruleNumber(index)),
  ];
  /** The probe's webhook shows that all before it has been evaluated. */
  const evaluated = async (cupel: Api) => {
    heard.clear();
    await cupel.send({ name: "probe", value: 1, tags: { number: `at-${performance.now()}` } });
    for (let polls = 0; heard.size === 0; polls++) {
      assert(polls < 12_000, "The probe does not fire");
      await sleep(5);
    }
  };

  const workload = new Workload(bench.sized(STANDARD_SAMPLES));
  const bodies = workload.bodies(formats.line);
  const rate = async (cupel: Api, settle: (cupel: Api) => Promise<void>) => {
    await settle(cupel);
    const millis = await millisOf(() =>
      post(cupel, formats.line, bodies)
        .then(() => untilQueryable(cupel))
        .then(() => settle(cupel)),
    );
    assert.deepEqual(await cupel.figures("metric_0", ["count"]), { count: workload.samples / 10 });
    return workload.samples / (millis / 1000);
  };
  const { bare, watched } = await bench.medians(async () => ({
    bare: await withRules([], (cupel) => rate(cupel, untilQueryable)),
    watched: await withRules(rules, (cupel) => rate(cupel, evaluated)),
  }));
  bench.report("Ingest with no rule", bare, "samples/s");
  bench.report("Ingest and evaluation with 1,000 rules", watched, "samples/s");
  bench.report("Throughput that 1,000 rules cost", 100 * (1 - watched / bare), "%", { atMost: 15 });

  // The first sweep makes the series known, so that the delays are those of a system that is running.
  const sweep = SERIES / REQUEST_SAMPLES;
  const steady = bodies.slice(sweep, sweep + bench.sized(150, 2));
  const delays = await withRules(rules, async (cupel) => {
    await post(cupel, formats.line, bodies.slice(0, sweep));
    await evaluated(cupel);
    heard.clear();
    const began = performance.now();
    const sent: number[] = [];
    for (const [number, body] of steady.entries()) {
      await sleep(
        Math.max(0, began + (number * REQUEST_SAMPLES * 1000) / SAMPLES_PER_SECOND - performance.now()),
      );
      sent.push(performance.now());
      await cupel.call(
        "POST",
        "/write",
        Buffer.concat([body, Buffer.from(`\nprobe,number=${number} value=1`)]),
      );
    }
    await eventually(() => assert.equal(heard.size, steady.length));
    return sent.map((time, number) => heard.get(String(number))! - time);
  });
  await receiver.stop();
  bench.report("Breach sent to webhook at 50,000 samples/s: median", median(delays), "ms");
  bench.report("Breach sent to webhook at 50,000 samples/s: p99", percentile(delays, 0.99), "ms", {
    atMost: 1000,
  });
}
