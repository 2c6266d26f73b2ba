import { expect } from "vitest";
import type { Api } from "../../support/api.js";
import { eventOf, experiments, startExperiment } from "../../support/experiments.js";
import { test } from "../../support/fixtures.js";

const metric_schemas = {
  accuracy: { min: 0, max: 1, required: true },
  retries: { type: "integer", default: 0 },
  timing: { type: "map", schema: { rerank: { min: 0 } } },
};
const accuracy = (value: unknown, experiment_id = "a") => ({ name: "accuracy", value, experiment_id });
const post = (cupel: Api, events: object[]) => cupel.call("POST", "/api/v1/events?wait=true", events);

test("values are coerced and filled in, and violations are kept with a flag", async ({ cupel }) => {
  await startExperiment(cupel, "a", { metric_schemas });
  const reply = await post(cupel, [
    accuracy("0.85"),
    accuracy(1.5),
    accuracy("0.85", "without-schemas"),
    eventOf("a", "task.start"),
    eventOf("a", "task.done", { accuracy: "0.5", timing: { rerank: "2" } }),
    eventOf("a", "task.done", { retries: 0.5, timing: { rerank: -1 } }),
  ]);
  expect(reply).toMatchObject({ accepted: 5, errors: [{ index: 2 }] });
  const { rows } = await cupel.query({
    name: "accuracy",
    aggregations: ["sum"],
    group_by: ["schema_violation"],
  });
  expect(rows.map(({ group, sum }) => [group.schema_violation, sum])).toEqual([
    ["", 0.85],
    ["true", 1.5],
  ]);

  const [good, bad] = (await cupel.get("/api/v1/events?name=task.done&order=asc")).events;
  expect(good.measurements).toEqual({ accuracy: 0.5, retries: 0, timing: { rerank: 2 } });
  expect(bad.schema_violations).toEqual([
    '"accuracy" is missing, but is required',
    '"retries" is 0.5, but must be a whole number',
    '"timing.rerank" is -1, but must be at least 0',
  ]);
  expect((await cupel.get(`${experiments}/a/metrics`)).summary.flagged_events).toBe(1);
});

test("violations go to the dead letters if the experiment says so, by any protocol", async ({ cupel }) => {
  await startExperiment(cupel, "a", {
    metric_schemas,
    on_violation: "dead_letter",
    schema_events: ["task.done"],
  });
  const events = [
    accuracy(0.5),
    accuracy(2),
    accuracy(3),
    eventOf("a", "task.done"),
    eventOf("a", "note"),
    accuracy(0.25),
  ];
  expect(await post(cupel, events)).toMatchObject({
    accepted: 3,
    rejected: 3,
    errors: [{ index: 1 }, { index: 2 }, { index: 3 }],
  });
  expect((await cupel.request("POST", "/write?wait=true", "accuracy,experiment_id=a value=7")).status).toBe(
    400,
  );

  expect(await cupel.figures("accuracy", ["sum"])).toEqual({ sum: 0.75 });
  const letters = JSON.stringify(await cupel.get("/api/v1/dead-letters"));
  expect(letters).toContain("is 2, but must be at most 1");
});
