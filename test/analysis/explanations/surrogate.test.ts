import { expect, test } from "vitest";
import { explainWithSurrogate } from "../../../analysis/explanations/index.js";
import { randomNormal, seededRandom } from "../../../analysis/random.js";

const optimizerEffect = { adam: 2, lion: 1, sgd: 0 };

/** Values are text, as tags are. */
function sweep(runs, noiseFeatures, seed = 1) {
  const random = seededRandom(seed);
  return Array.from({ length: runs }, () => {
    const exponent = -5 + 4 * random();
    const optimizer = Object.keys(optimizerEffect)[Math.floor(3 * random())];
    const warmup = random() < 0.3 ? undefined : String(Math.floor(1000 * random()));
    const noise = Array.from({ length: noiseFeatures }, (_, index) => [
      `noise_${index}`,
      index % 2 ? `kind ${Math.floor(8 * random())}` : String(random()),
    ]);
    const value =
      -((exponent + 3) ** 2) + optimizerEffect[optimizer] + (warmup ? 0 : -1) + randomNormal(random, 0, 0.1);
    return {
      features: { lr: String(10 ** exponent), optimizer, warmup, ...Object.fromEntries(noise) },
      value,
    };
  });
}

const ranking = (result) => result.importance.map(({ feature }) => feature);

test("on 1,000 runs of 20 features, the drivers come first with their true effects, and noise last", () => {
  const result = explainWithSurrogate({ rows: sweep(1000, 17) });
  expect(ranking(result).slice(0, 3)).toEqual(["lr", "optimizer", "warmup"]);
  expect(result.importance[3].importance).toBeLessThan(0.005);
  expect(result.r2).toBeGreaterThan(0.95);
  expect(result).toMatchObject({ rows: 1000, trustworthy: true, warnings: [] });

  const [lr, optimizer, warmup] = result.partial_dependence;
  expect(Math.log10(lr.grid[lr.values.indexOf(Math.max(...lr.values))])).toBeCloseTo(-3, 0);
  expect(optimizer).toMatchObject({ type: "categorical", grid: ["adam", "lion", "sgd"] });
  expect(optimizer.values[0] - optimizer.values[2]).toBeCloseTo(2, 1);
  expect(warmup.grid.at(-1)).toBeNull();
  expect(warmup.values.at(-1) - warmup.values[4]).toBeCloseTo(-1, 1);
});

test.each([1, 2, 3])("60 runs are enough to find the two main drivers (sweep %i)", (seed) => {
  expect(
    ranking(explainWithSurrogate({ rows: sweep(60, 4, seed) }))
      .slice(0, 2)
      .sort(),
  ).toEqual(["lr", "optimizer"]);
});

test("two features that act only together are found, with their interaction", () => {
  const random = seededRandom(3);
  const rows = Array.from({ length: 300 }, () => {
    const features = { a: random() < 0.5, b: random() < 0.5, noise: random() };
    return { features, value: Number(features.a !== features.b) };
  });
  const { interactions } = explainWithSurrogate({ rows });
  expect(interactions.map(({ features }) => features.sort())).toEqual([["a", "b"]]);
  expect(interactions[0].h).toBeGreaterThan(0.9);
});

test("a metric that is noise is called too poor to trust, even with an id among the features", () => {
  const random = seededRandom(9);
  const rows = sweep(200, 2).map(({ features }, index) => ({
    features: { ...features, id: `run ${index}` },
    value: random(),
  }));
  const result = explainWithSurrogate({ rows });
  expect(result.r2).toBeLessThan(0.1);
  expect(result.trustworthy).toBe(false);
  expect(result.warnings[0]).toMatch(/too poor to trust/);
});

test("an instance's SHAP values add up and have the true signs; the result is plain and repeatable", () => {
  const request = {
    rows: sweep(300, 1),
    instance: { lr: 0.001, optimizer: "sgd", warmup: 500, noise_0: 0.5 },
  };
  const result = explainWithSurrogate(request);
  const { prediction, base_value, attributions } = result.instance;
  expect(prediction).toBeCloseTo(0, 0);
  expect(attributions.reduce((sum, { shap }) => sum + shap, base_value)).toBeCloseTo(prediction, 9);
  expect(
    attributions.slice(0, 3).map(({ feature, shap, lime }) => [feature, Math.sign(shap), Math.sign(lime)]),
  ).toEqual([
    ["lr", 1, 1],
    ["optimizer", -1, -1],
    ["warmup", 1, 1],
  ]);
  expect(JSON.parse(JSON.stringify(result))).toEqual(explainWithSurrogate(structuredClone(request)));
});

test("diverged runs and constant features are reported, and __proto__ is an ordinary name", () => {
  const rows = Array.from({ length: 41 }, (_, index) => ({
    features: JSON.parse(`{"__proto__": ${index % 4}, "fixed": "x"}`),
    value: index === 0 ? NaN : index % 4,
  }));
  const result = explainWithSurrogate({ rows, categorical: ["__proto__"] });
  expect(result.partial_dependence[0]).toMatchObject({ feature: "__proto__", grid: ["0", "1", "2", "3"] });
  expect(result.warnings).toEqual([
    expect.stringMatching(/left out: 1/),
    expect.stringMatching(/"fixed" is the same/),
  ]);
});

const wide = Array.from({ length: 101 }, (_, index) => `f${index}`);

test.each([
  [{ rows: sweep(9, 0) }, "not_enough_data", /at least 10 rows.*there are 9/],
  [{ rows: sweep(20, 0).map((row) => ({ ...row, value: 1 })) }, "not_enough_data", /is 1 in every row/],
  [{ features: ["lr", "toString"] }, "invalid_request", /"toString".*"lr", "optimizer", "warmup"/],
  [{ instance: { optimizer: "adamw" } }, "invalid_request", /No row has "adamw"/],
  [{ instance: { lr: "high" } }, "invalid_request", /"lr" is numeric/],
  [{ instance: { rank: 1 } }, "invalid_request", /"instance" names "rank"/],
  [{ features: wide }, "query_too_costly", /limit is 100/],
  [{ rows: sweep(20_001, 0) }, "query_too_costly", /more than 20000 rows/],
  [{ time_limit_ms: 0 }, "query_too_costly", /took over 0 ms/],
])("a request that cannot be answered says why (%#)", (request, code, message) => {
  expect(() => explainWithSurrogate({ rows: sweep(20, 0), ...request })).toThrow(
    expect.objectContaining({ code, message: expect.stringMatching(message) }),
  );
});
