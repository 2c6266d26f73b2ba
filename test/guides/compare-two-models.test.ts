import { join } from "node:path";
import { describe, expect } from "vitest";
import { comparisonText } from "../../server/commands/comparison.js";
import { runCupel } from "../support/cupel.js";
import { test } from "../support/fixtures.js";
import { Guide } from "../support/guides.js";
import { hasProgram } from "../support/prerequisites.js";

describe.skipIf(!hasProgram("curl"))("docs/guides/compare-two-models.md", () => {
  test("its commands run, and give the answers that it describes", async ({ server }) => {
    const guide = new Guide("docs/guides/compare-two-models.md", { server });
    await guide.follow();

    const { comparisons } = JSON.parse(await guide.run("cupel experiment compare models"));
    const [latency, cost, , accuracy] = comparisons;
    expect([latency.pairs[0].verdict, cost.pairs[0].verdict]).toEqual(["better", "better"]);
    expect(cost.pairs[0].relative_difference).toBeCloseTo(-0.75, 1);
    expect(comparisonText(accuracy)).toMatch(/small +control +mcnemar .* (no_worse|equivalent)/);

    expect(guide.read("report.tex")).toContain("small vs control");
    expect(guide.read("results.csv").trimEnd().split("\n")).toHaveLength(1 + 2 * 800);

    await runCupel([
      "import",
      join(guide.folder, "models.cupel.gz"),
      "--url",
      server.url,
      "--tenant",
      "other",
    ]);
    const restored = await server.newTenant("other").get("/api/v1/experiments/models/metrics");
    expect(restored.latency.count).toBe(800);
  });
});
