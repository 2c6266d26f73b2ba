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
    const stdout = await guide.follow();

    const lines = stdout.split("\n");
    const [latency, cost] = JSON.parse(lines.find((line) => line.includes('"comparisons"'))!).comparisons;
    expect([latency.pairs[0].verdict, cost.pairs[0].verdict]).toEqual(["better", "better"]);
    expect(latency.pairs[0].difference).toBeCloseTo(-120, -1);
    expect(cost.pairs[0].relative_difference).toBeCloseTo(-0.44, 1);
    const accuracy = JSON.parse(lines.find((line) => line.startsWith('{"groups"'))!);
    expect(comparisonText(accuracy)).toMatch(/treatment +control +paired_t .* inconclusive/);

    expect(guide.read("report.tex")).toContain("Short prompt vs Long prompt");
    expect(guide.read("results.csv").trimEnd().split("\n")).toHaveLength(1 + 2 * 210);

    await runCupel([
      "import",
      join(guide.folder, "short.cupel.gz"),
      "--url",
      server.url,
      "--tenant",
      "other",
    ]);
    const restored = await server.newTenant("other").get("/api/v1/experiments/short/metrics");
    expect(restored.latency.count).toBe(200);
  });
});
