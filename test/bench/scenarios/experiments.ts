import assert from "node:assert/strict";
import { randomNormal, seededRandom } from "../../../analysis/random.js";
import { startCupel } from "../../support/cupel.js";
import { experiments, llmRequest, startExperiment } from "../../support/experiments.js";
import { medianMillis, millisOf, using, type Bench } from "../bench.js";
import { post, untilQueryable } from "../load.js";

const EVENTS_PER_BODY = 5000;

/** Latencies are skewed and all different, which makes their exact quantiles slowest. */
function* bodies(id: string, count: number, medianLatency: number) {
  const random = seededRandom(medianLatency);
  for (let sent = 0; sent < count; sent += EVENTS_PER_BODY) {
    const events = Array.from({ length: Math.min(EVENTS_PER_BODY, count - sent) }, (_, index) => {
      const tokens = { prompt: 100 + (index % 400), completion: 50 };
      const status = index % 100 === 0 ? "error" : "ok";
      return llmRequest(id, medianLatency * Math.exp(randomNormal(random)), { model: "m", tokens, status });
    });
    yield Buffer.from(JSON.stringify(events));
  }
}

export async function run(bench: Bench) {
  const count = bench.sized(1_000_000, 1000);
  await using(startCupel(), async (cupel) => {
    await cupel.call("PUT", "/api/v1/prices/m", { input_per_million: 1, output_per_million: 2 });
    let loadMillis = 0;
    for (const [id, medianLatency] of Object.entries({ control: 200, treatment: 300 })) {
      await startExperiment(cupel, id);
      const load = [...bodies(id, count, medianLatency)];
      loadMillis += await millisOf(() =>
        post(cupel, { path: "/api/v1/events", headers: {} }, load, 2).then(() => untilQueryable(cupel)),
      );
    }
    bench.report(
      "Telemetry events, with their metrics and facts",
      (2 * count) / (loadMillis / 1000),
      "events/s",
    );

    const metrics = await medianMillis(bench.rounds, async () => {
      const replies = await Promise.all(
        ["control", "treatment"].map((id) => cupel.get(`${experiments}/${id}/metrics`)),
      );
      for (const { latency, cost, tokens } of replies)
        assert.deepEqual([latency.count, cost.count, tokens.total_completion], [count, count, 50 * count]);
    });
    const comparison = await medianMillis(bench.rounds, async () => {
      const { comparisons } = await cupel.get(`${experiments}/compare?ids=control,treatment`);
      const verdicts = comparisons.map(({ pairs }: { pairs: { verdict: string }[] }) => pairs[0].verdict);
      assert.deepEqual(verdicts, ["worse", "inconclusive", "inconclusive", "inconclusive"]);
    });
    const size = `two experiments of ${count.toLocaleString("en")} events`;
    bench.report(`Metrics of ${size}`, metrics, "ms", { atMost: 1000 });
    bench.report(`Comparison of ${size}`, comparison, "ms", { atMost: 1000 });
  });
}
