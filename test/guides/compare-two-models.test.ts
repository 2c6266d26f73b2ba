import { join } from "node:path";
import { describe, expect } from "vitest";
import { runCupel } from "../support/cupel.js";
import { test } from "../support/fixtures.js";
import { Guide } from "../support/guides.js";
import { freePort } from "../support/ports.js";
import { hasPython } from "../support/python.js";

describe.skipIf(!hasPython())("docs/guides/compare-two-models.md", () => {
  test("its commands run, and give the answers that it describes", async ({ server }) => {
    const swaps = { "8787": String(await freePort()) };
    const guide = new Guide("docs/guides/compare-two-models.md", { server, swaps });
    await guide.follow();

    for (const program of ["models.mjs", "models.py"])
      expect(guide.read(program).split("\n").length).toBeLessThan(30);
    for (const report of ["report.md", "report.html", "report.tex"])
      expect(guide.read(report)).toContain("small vs large");
    expect(guide.read("results.csv")).toContain("accuracy");

    const bundle = join(guide.folder, "models.cupel.gz");
    await runCupel(["import", bundle, "--url", server.url, "--tenant", "other"]);
    const restored = await server.newTenant("other").get("/api/v1/experiments/models/metrics");
    expect(restored).toMatchObject({ latency: { count: 200 }, cost: { total: expect.closeTo(0.4975, 6) } });
  });
});
