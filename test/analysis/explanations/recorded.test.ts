import { expect, test } from "vitest";
import { summarizeExplanations } from "../../../analysis/explanations/index.js";
import { DAY } from "../../../schemas/common/time.js";

const explained = (method, instance_id, day, feature_weights, scores = {}) => ({
  model: "credit",
  method,
  instance_id,
  timestamp: day * DAY + 5,
  feature_weights,
  ...scores,
});
const recorded = [
  explained("lime", "b", 1, { age: 1, debt: 3 }, { faithfulness: 0, infidelity: 0 }),
  explained("lime", "a", 0, { age: 3, debt: -1 }, { faithfulness: 1, infidelity: 0, score: 0.9 }),
  explained("shap", "a", 0, { age: 6, debt: 2 }),
  explained("shap", "b", 0, { age: 2 }),
  explained("shap", "c", 0, { age: "high" }),
  { ...explained("lime", "a", 0, [0.1, -0.9]), model: "spam" },
];
const summary = summarizeExplanations(recorded);
const [credit, spam] = summary.models;

test("importance is the mean absolute weight, with 0 for a feature left out", () => {
  expect(summary).toMatchObject({ explanations: 5, skipped: 1 });
  expect(credit.importance).toEqual([
    { feature: "age", importance: 3, mean_weight: 3, share: 0.6875 },
    { feature: "debt", importance: 1.5, mean_weight: 1, share: 0.3125 },
  ]);
  expect(spam.importance.map(({ feature }) => feature)).toEqual(["1", "0"]);
});

test("methods that agree on one instance and are opposed on the other have correlation 0", () => {
  expect(credit.agreement).toMatchObject([
    { methods: ["lime", "shap"], instances: 2, rank_correlation: 0, same_top_feature: 0.5 },
  ]);
});

test("only measured explanations meet the gate", () => {
  expect(credit.quality).toMatchObject({
    mean_score: 0.9,
    mean_quality: expect.closeTo((1 + 0.75) / 2, 9),
    gate: { passed: 1, failed: 1, unmeasured: 2, pass_rate: 0.5 },
  });
  expect(spam.quality.mean_quality).toBeNull();
});

test("drift is the share of importance that moved, within a method", () => {
  expect(credit.drift).toMatchObject([
    { method: "lime", timestamp: "1970-01-01T00:00:00Z", top_feature: "age", from_first: 0 },
    {
      method: "lime",
      timestamp: "1970-01-02T00:00:00Z",
      top_feature: "debt",
      from_first: 0.5,
      from_previous: 0.5,
    },
    { method: "shap", explanations: 2, from_first: 0 },
  ]);
});

test("no data or an unknown model says what is missing", () => {
  expect(() => summarizeExplanations([])).toThrow(/Send "xai.explanation" events/);
  expect(() => summarizeExplanations(recorded, { model: "fraud" })).toThrow(/"fraud".*"credit", "spam"/);
});

test("weeks of drift begin on a Monday", () => {
  // Days 10 and 11 of the epoch are Sunday 11 and Monday 12 January.
  const explanations = [10, 11].map((day) => explained("lime", "a", day, { age: 1 }));
  const [{ drift }] = summarizeExplanations(explanations, { interval: 7 * DAY }).models;
  expect(drift.map(({ timestamp }) => timestamp)).toEqual(["1970-01-05T00:00:00Z", "1970-01-12T00:00:00Z"]);
});
