import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect } from "vitest";
import { comparisonText } from "../../server/commands/comparison.js";
import { runCupel } from "../support/cupel.js";
import { test } from "../support/fixtures.js";
import { hasProgram } from "../support/prerequisites.js";
import { Program, projectRoot } from "../support/processes.js";

describe.skipIf(!hasProgram("curl"))("docs/guides/compare-two-models.md", () => {
  test("its commands run, and give the answers that it describes", async ({ server, folder }) => {
    const page = readFileSync(join(projectRoot, "docs/guides/compare-two-models.md"), "utf8");
    const commands = [...page.matchAll(/```sh\n(.*?)```/gs)].map(([, block]) => block);
    const script = ['cupel() { node "$CUPEL_COMMAND" "$@"; }', ...commands].join("\n");
    const env = { CUPEL_URL: server.url, CUPEL_COMMAND: join(projectRoot, "bin/cupel.cjs") };
    const { code, stdout, stderr } = await new Program("sh", ["-ec", script], {
      cwd: folder,
      env,
    }).finished();
    expect({ code, stderr }).toEqual({ code: 0, stderr: "" });

    const lines = stdout.split("\n");
    const [latency, cost] = JSON.parse(lines.find((line) => line.includes('"comparisons"'))!).comparisons;
    expect([latency.pairs[0].verdict, cost.pairs[0].verdict]).toEqual(["better", "better"]);
    expect(latency.pairs[0].difference).toBeCloseTo(-120, -1);
    expect(cost.pairs[0].relative_difference).toBeCloseTo(-0.44, 1);
    const accuracy = JSON.parse(lines.find((line) => line.startsWith('{"groups"'))!);
    expect(comparisonText(accuracy)).toMatch(/treatment +control +paired_t .* inconclusive/);

    expect(readFileSync(join(folder, "report.tex"), "utf8")).toContain("Short prompt vs Long prompt");
    expect(readFileSync(join(folder, "results.csv"), "utf8").trimEnd().split("\n")).toHaveLength(1 + 2 * 210);

    await runCupel(["import", join(folder, "short.cupel.gz"), "--url", server.url, "--tenant", "other"]);
    const restored = await server.newTenant("other").get("/api/v1/experiments/short/metrics");
    expect(restored.latency.count).toBe(200);
  });
});
