import { expect } from "vitest";
import { test } from "../../support/fixtures.js";
import { eventually } from "../../support/processes.js";

test("an alert about a run adds no metric and no tag to it", async ({ cupel }) => {
  await cupel.call("PUT", "/api/v1/rules/nan", {
    metric: "loss",
    group_by: ["run_id"],
    condition: { type: "non_finite" },
  });
  await cupel.send({ name: "loss", value: "NaN", step: 1, run_id: "r" });
  await eventually(async () =>
    expect((await cupel.get("/api/v1/samples?name=ALERTS")).samples).not.toEqual([]),
  );
  for (const path of ["/api/v1/runs", "/api/v1/runs/r"]) {
    const reply = JSON.stringify(await cupel.get(path));
    expect(reply).toContain("loss");
    expect(reply).not.toMatch(/ALERTS|alertname/);
  }
});
