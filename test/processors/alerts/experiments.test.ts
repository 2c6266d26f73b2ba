import { expect } from "vitest";
import { expectAlerts, lossOverTen, putRule } from "../../support/alerts.js";
import type { Api } from "../../support/api.js";
import { experiments, startExperiment } from "../../support/experiments.js";
import { test } from "../../support/fixtures.js";

const loss = (experiment_id: string, value: number, tags = {}) => ({
  name: "loss",
  value,
  experiment_id,
  tags,
});

async function backtestOf(cupel: Api, rule: string) {
  return (await cupel.call("POST", "/api/v1/rules/backtest", { rule })).alerts;
}

test("a rule filters and groups by the experiment's condition, live and in a backtest", async ({ cupel }) => {
  await putRule(cupel, "arms", { ...lossOverTen, group_by: ["condition"] });
  await putRule(cupel, "treated", {
    ...lossOverTen,
    tags: { condition: "new" },
    group_by: ["experiment_id"],
  });
  await startExperiment(cupel, "a", { condition: "control" });
  await startExperiment(cupel, "gone", { condition: "new" });
  await cupel.call("DELETE", `${experiments}/gone`);
  // The rules meet the series of "b" before its experiment exists.
  await cupel.send([loss("b", 1), loss("gone", 99), loss("a", 11)]);
  await expectAlerts(cupel, [{ group: { condition: "control" } }]);
  await startExperiment(cupel, "b", { condition: "new" });
  await cupel.send([loss("b", 12), loss("b", 13, { condition: "own" })]);

  const expected = {
    arms: [
      { group: { condition: "own" }, value: 13 },
      { group: { condition: "new" }, value: 12 },
      { group: { condition: "control" }, value: 11 },
    ],
    treated: [{ group: { experiment_id: "b" }, value: 12 }],
  };
  for (const [rule, alerts] of Object.entries(expected)) {
    await expectAlerts(cupel, alerts, `?rule=${rule}`);
    expect(await backtestOf(cupel, rule)).toMatchObject(alerts);
  }
});

test("a rule's history is that of the experiment's condition", async ({ cupel }) => {
  await startExperiment(cupel, "a", { condition: "control" });
  await cupel.send(Array.from({ length: 100 }, (_, index) => loss("a", index % 2)));
  const ofControl = { tags: { condition: "control" }, group_by: ["condition"] };
  await putRule(cupel, "spike", { metric: "loss", ...ofControl, condition: { type: "zscore" } });
  await cupel.send(loss("a", 50));
  const alerts = [{ group: { condition: "control" }, state: "firing" }];
  await expectAlerts(cupel, alerts);
  expect(await backtestOf(cupel, "spike")).toMatchObject(alerts);
});

test("an alert resolves when a deletion or a new condition empties its group", async ({ cupel }) => {
  await putRule(cupel, "runs", lossOverTen);
  await putRule(cupel, "arms", { ...lossOverTen, group_by: ["condition"] });
  await startExperiment(cupel, "a", { condition: "control" });
  await cupel.send([loss("a", 11, { run_id: "r1" }), loss("b", 12, { run_id: "r2" })]);
  await expectAlerts(
    cupel,
    [{ group: { condition: "" } }, { group: { condition: "control" } }],
    "?rule=arms",
  );

  await startExperiment(cupel, "b", { condition: "new" });
  await expectAlerts(cupel, [{ state: "resolved" }, { state: "firing" }], "?rule=arms");
  await cupel.call("DELETE", `${experiments}/a`);
  await expectAlerts(cupel, [{ rule: "runs", group: { run_id: "r2" } }], "?state=firing");
});
