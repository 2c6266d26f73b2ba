// Other shapes of data than the standard one, so that the tuning is not for one shape.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { seededRandom } from "../../../analysis/random.js";
import { startCupel } from "../../support/cupel.js";
import { medianMillis, using, type Bench } from "../bench.js";
import { ingestRate, memoryOf } from "../load.js";
import { encoded, formats, REQUEST_SAMPLES, Workload, type Sample } from "../workload.js";

function* inRequests(count: number, sampleAt: (index: number) => Sample) {
  for (let first = 0; first < count; first += REQUEST_SAMPLES) {
    yield Array.from({ length: Math.min(REQUEST_SAMPLES, count - first) }, (_, offset) =>
      sampleAt(first + offset),
    );
  }
}

async function training(bench: Bench) {
  const [runs, metrics, steps] = [bench.sized(1000), 50, 80];
  const random = seededRandom(2);
  const began = Date.now() - 3_600_000;
  // Each run sends ten steps of all its metrics at a time.
  const sampleAt = (index: number): Sample => {
    const visit = Math.floor(index / (metrics * 10));
    const step = Math.floor(visit / runs) * 10 + (Math.floor(index / metrics) % 10);
    const tags = { run_id: `run-${visit % runs}` };
    return {
      name: `train/metric_${index % metrics}`,
      tags,
      step,
      time: began + step * 1000 + (visit % runs),
      value: random(),
    };
  };
  const samples = runs * metrics * steps;
  const bodies = [...encoded(inRequests(samples, sampleAt), formats.json)];
  await using(startCupel(), async (cupel) => {
    bench.report(
      "Training runs, as JSON events",
      await ingestRate(cupel, formats.json, bodies, samples),
      "samples/s",
    );
    const curve = { name: "train/metric_0", tags: { run_id: "run-0" }, step_interval: 1, cache: false };
    const finals = { name: "train/metric_0", aggregations: ["last"], group_by: ["run_id"], cache: false };
    bench.report("  One run's curve by step", await medianMillis(11, () => cupel.query(curve)), "ms");
    bench.report("  The last value of every run", await medianMillis(11, () => cupel.query(finals)), "ms");
    bench.report("  Store", (await cupel.get("/api/v1/stats")).store.bytes / samples, "bytes/sample");
  });
}

async function traced(bench: Bench) {
  const workload = new Workload(bench.sized(2_000_000));
  let trace_id = "";
  const withTraces = (samples: Sample[]) =>
    samples.map((sample) => ({ ...sample, trace_id: (trace_id = randomBytes(16).toString("hex")) }));
  const bodies = Array.from(workload.requests(), (samples) => formats.json.encode(withTraces(samples)));
  await using(startCupel(), async (cupel) => {
    bench.report(
      "A new trace id on every sample",
      await ingestRate(cupel, formats.json, bodies, workload.samples),
      "samples/s",
    );
    assert.equal((await cupel.get("/api/v1/stats")).series, 10_000);
    const lookUp = () => cupel.figures("metric_9", ["count"], { tags: { trace_id }, cache: false });
    bench.report("  Finding one trace's sample", await medianMillis(11, lookUp), "ms");
    bench.report("  Peak memory", memoryOf(cupel.program, "VmHWM"), "MB", { atMost: 1500 });
  });
}

async function manySeries(bench: Bench) {
  const series = bench.sized(1_000_000);
  const began = Date.now() - 3_600_000;
  const sampleAt = (index: number): Sample => ({
    name: `metric_${index % 10}`,
    tags: {
      host: `host-${Math.floor((index % series) / 10)}`,
      model: `model-${(index % series) % 7}`,
      region: "region-0",
    },
    time: began + Math.floor(index / series) * 45_000,
    value: (index % 9973) / 100,
  });
  const bodies = [...encoded(inRequests(series * 4, sampleAt), formats.line)];
  await using(startCupel(), async (cupel) => {
    bench.report(
      "A million active series, in line protocol",
      await ingestRate(cupel, formats.line, bodies, series * 4),
      "samples/s",
    );
    bench.report("  Peak memory", memoryOf(cupel.program, "VmHWM"), "MB", { atMost: 3000 });
  });
}

export async function run(bench: Bench) {
  for (const shape of [training, traced, manySeries]) await shape(bench);
}
