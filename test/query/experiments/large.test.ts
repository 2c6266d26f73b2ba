import { expect } from "vitest";
import { randomNormal, seededRandom } from "../../../analysis/random.js";
import { compareGroups } from "../../../analysis/statistics/index.js";
import { expectClose } from "../../support/close-to.js";
import { eventOf, experiments, startExperiment } from "../../support/experiments.js";
import { test } from "../../support/fixtures.js";

test("experiments too large to load are compared as loaded values would be", async ({ cupel }) => {
  const random = seededRandom(1);
  const groups = ["a", "b"].map((name, index) => ({
    name,
    values: Array.from({ length: 50_001 }, () => Math.exp(randomNormal(random, 5 + index / 50))),
  }));
  for (const { name, values } of groups) {
    await startExperiment(cupel, name);
    await cupel.send(values.map((duration) => eventOf(name, "hedging.request.stop", { duration })));
  }
  const [latency] = (await cupel.get(`${experiments}/compare?ids=a,b`)).comparisons;
  const loaded = compareGroups(groups, { baseline: "a", lower_is_better: true, latency: true });
  const [pair, expected] = [latency.pairs[0], loaded.pairs[0]];
  expectClose(
    [latency.groups, pair.p_value, pair.confidence_interval],
    [loaded.groups, expected.p_value, expected.confidence_interval],
  );
  for (const name of ["p50", "p95", "p99"] as const) {
    const { difference, confidence_interval: interval } = expected.quantiles![name];
    const width = interval![1] - interval![0];
    expectClose(pair.quantiles[name].difference, difference);
    // The store gives only some quantiles, and an interval's ends are interpolated between them.
    for (const end of [0, 1])
      expect(Math.abs(pair.quantiles[name].confidence_interval[end] - interval![end])).toBeLessThan(
        width / 20,
      );
  }
});
