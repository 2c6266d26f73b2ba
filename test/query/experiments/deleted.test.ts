import { expect } from "vitest";
import { experiments, llmRequest, startExperiment } from "../../support/experiments.js";
import { test } from "../../support/fixtures.js";
import { attributes, metricsRequest } from "../../support/otlp.js";
import { promData } from "../../support/promql-http.js";

const listings = [
  "/api/v1/metrics",
  "/api/v1/metrics/shared/tags",
  "/prometheus/api/v1/label/__name__/values",
  "/prometheus/api/v1/label/model/values",
  "/prometheus/api/v1/label/condition/values",
  "/prometheus/api/v1/labels",
  "/prometheus/api/v1/series?match[]=shared",
  "/prometheus/api/v1/metadata",
];

test("no listing keeps a name or a value that only a deleted experiment had", async ({ cupel }) => {
  await startExperiment(cupel, "e1", { condition: "erased" });
  await cupel.send([
    { name: "erased_metric", value: 1, experiment_id: "e1" },
    { name: "shared", value: 1, experiment_id: "e1", tags: { model: "erased", erased_key: "x" } },
    { name: "shared", value: 1, timestamp: 1_700_000_000, tags: { model: "kept" } },
    llmRequest("e1", 5, { model: "erased" }),
  ]);
  const mentioning = async () => {
    const replies = await Promise.all(listings.map((path) => cupel.get(path)));
    return listings.filter((_, index) => /erased|req_llm/.test(JSON.stringify(replies[index])));
  };
  expect(await mentioning()).toEqual(listings);

  await cupel.call("DELETE", `${experiments}/e1`);
  expect(await mentioning()).toEqual([]);
  expect((await cupel.request("GET", "/api/v1/metrics/erased_metric/tags")).status).toBe(404);
  expect(await promData(cupel, "label/__name__/values")).toEqual(["shared"]);
  expect(await promData(cupel, "label/__name__/values", { start: 1_750_000_000 })).toEqual([]);
});

test("the totals are those of a tenant that never had the deleted experiment", async ({ cupel }) => {
  const point = { count: 1, sum: 1, bucketCounts: [1], attributes: attributes({ experiment_id: "e1" }) };
  const histogram = { name: "wait", histogram: { aggregationTemporality: 1, dataPoints: [point] } };
  await startExperiment(cupel, "e1");
  await cupel.call("POST", "/v1/metrics?wait=true", metricsRequest([histogram]));
  await cupel.send([
    { name: "shared", value: 1, experiment_id: "e1" },
    llmRequest("e1", 5),
    { name: "shared", value: 2 },
    { name: "shared", value: 3 },
    { type: "event", name: "kept" },
  ]);
  await cupel.call("DELETE", `${experiments}/e1`);
  expect((await cupel.get("/api/v1/metrics")).metrics).toMatchObject([
    { name: "kept", series: 1, samples: 1 },
    { name: "shared", series: 1, samples: 2 },
  ]);
  expect(await cupel.get("/api/v1/stats")).toMatchObject({ metrics: 2, series: 2, samples: 3, events: 1 });
});
