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
  const loaded = compareGroups(groups, { baseline: "a", lower_is_better: true });
  expect(latency.choice.test).toBe("mann_whitney");
  expectClose([latency.groups, latency.pairs], [loaded.groups, loaded.pairs]);
});
