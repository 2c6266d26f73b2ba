import { CupelError } from "../../schemas/common/errors.js";
import { surrogateLimits } from "../../schemas/explanations.js";
import { type Random, seededRandom, shuffle } from "../random.js";
import { checkedNumber } from "../settings.js";
import { fitBoostedTrees } from "./boosting.js";
import { type FeatureInteraction, featureInteractions, partialDependence } from "./dependence.js";
import type { FeatureCoding } from "./feature-coding.js";
import { lime } from "./lime.js";
import { type FeatureRows, indexesOf, type Predict } from "./model.js";
import { type FeatureImportance, permutationImportance, unexplainedShare } from "./permutation.js";
import { samplingShap } from "./shap.js";
import { readSurrogateRequest, type SurrogateInput, type SurrogateRequest } from "./surrogate-input.js";
import { MISSING } from "./tree.js";

const FOLDS = 5;
const TRUSTED_R2 = 0.5;
const FEW_ROWS = 30;
const NUMERIC_GRID_POINTS = 10;
const INTERACTING_FEATURES = 4;
/** How many rows each method averages over. */
const sampleSizes = { importance: 2000, dependence: 100, interactions: 30, shap: 100 };

export interface SurrogateDependence {
  feature: string;
  type: FeatureCoding["type"];
  /** `null` stands for a missing value. */
  grid: FeatureCoding["labels"];
  values: number[];
}

export interface SurrogateInstance {
  prediction: number;
  base_value: number;
  /** The weighted R² of LIME's local model. */
  lime_score: number;
  /** In the metric's units, largest SHAP value first. */
  attributions: { feature: string; shap: number; lime: number }[];
}

export interface SurrogateExplanation {
  rows: number;
  /** Each row is predicted by trees that were grown without it. */
  r2: number;
  trustworthy: boolean;
  /** The fall in held-out R² when the feature is shuffled, most important first. */
  importance: FeatureImportance<string>[];
  partial_dependence: SurrogateDependence[];
  interactions: FeatureInteraction<string>[];
  instance?: SurrogateInstance;
  warnings: string[];
}

/** Fits trees whose growth and predictions both stop at the time limit. */
function timedFitter(
  input: SurrogateInput,
  random: Random,
  started: number,
  limit: number,
): (rows: number[]) => Predict {
  function checkTime(): void {
    if (performance.now() - started < limit) return;
    throw new CupelError(
      "query_too_costly",
      `The explanation took over ${limit} ms. Use fewer rows or "features".`,
    );
  }
  return (training) => {
    const predict = fitBoostedTrees(input, training, random, checkTime);
    let calls = 0;
    return (row) => {
      if (++calls % 1024 === 0) checkTime();
      return predict(row);
    };
  };
}

function crossValidate(
  input: SurrogateInput,
  order: number[],
  fit: (rows: number[]) => Predict,
  seed: number,
): { r2: number; importance: FeatureImportance[] } {
  const models = Array.from({ length: FOLDS }, (_, fold) =>
    fit(order.filter((_, place) => place % FOLDS !== fold)),
  );
  // An extra column names each row's fold, so a column can be shuffled over all rows and each stay held out.
  const foldColumn = input.features.length;
  const rows = order.map((row, place) => [...input.rows[row], place % FOLDS]);
  const targets = order.map((row) => input.targets[row]);
  const heldOut: Predict = (row) => models[row[foldColumn]](row);
  const size = sampleSizes.importance;
  // If a rare value is all that varies, the sample could miss it and leave R² undefined.
  const measured = targets.slice(0, size).some((target) => target !== targets[0]) ? size : rows.length;
  const importance = permutationImportance(heldOut, rows.slice(0, measured), targets.slice(0, measured), {
    metric: "r2",
    // One shuffle of many rows is already steady.
    repeats: Math.min(20, Math.max(3, Math.round(3000 / rows.length))),
    features: indexesOf(input.features),
    seed,
  });
  return { r2: 1 - unexplainedShare(rows.map(heldOut), targets), importance };
}

function dependenceOn(
  input: SurrogateInput,
  model: Predict,
  sample: FeatureRows,
  feature: number,
): SurrogateDependence {
  const { type, labels } = input.codings[feature];
  let grid = indexesOf(labels).slice(1);
  if (type === "numeric" && grid.length > NUMERIC_GRID_POINTS) {
    const step = (grid.length - 1) / (NUMERIC_GRID_POINTS - 1);
    grid = Array.from({ length: NUMERIC_GRID_POINTS }, (_, point) => 1 + Math.round(point * step));
  }
  if (input.columns[feature].codes.includes(MISSING)) grid.push(MISSING);
  const { values } = partialDependence(model, sample, feature, { grid });
  return { feature: input.features[feature], type, grid: grid.map((code) => labels[code]), values };
}

function explainInstance(
  input: SurrogateInput,
  model: Predict,
  sample: FeatureRows,
  instance: number[],
  seed: number,
): SurrogateInstance {
  const shap = samplingShap(model, instance, sample.slice(0, sampleSizes.shap), { seed });
  // Trees have no slope, so LIME too compares each value with the others that occur.
  const categories = input.columns.map(({ codes }) => [...codes]);
  const local = lime(model, instance, { categories, seed });
  const attributions = input.features
    .map((feature, index) => ({ feature, shap: shap.values[index], lime: local.weights[index] }))
    .sort((a, b) => Math.abs(b.shap) - Math.abs(a.shap));
  return { prediction: shap.prediction, base_value: shap.base_value, lime_score: local.score, attributions };
}

function fitWarnings(r2: number, rows: number): string[] {
  const warnings = [];
  if (r2 < TRUSTED_R2) {
    warnings.push(
      `The fit is too poor to trust: held-out R² is ${r2.toFixed(2)}, below ${TRUSTED_R2}. Add runs, or the features that drive the metric.`,
    );
  }
  if (rows < FEW_ROWS)
    warnings.push(`With only ${rows} rows, R² and the ranking may change much as runs are added.`);
  return warnings;
}

/** Fits boosted trees from features to a metric, and explains them. Takes and gives plain data. */
export function explainWithSurrogate(request: SurrogateRequest): SurrogateExplanation {
  const started = performance.now();
  const limit = checkedNumber(
    "time_limit_ms",
    request.time_limit_ms ?? surrogateLimits.time_ms,
    0,
    surrogateLimits.time_ms,
  );
  const input = readSurrogateRequest(request);
  const seed = request.seed ?? 0;
  const random = seededRandom(seed);
  const fit = timedFitter(input, random, started, limit);
  const order = shuffle(indexesOf(input.rows), random);

  const { r2, importance } = crossValidate(input, order, fit, seed);
  const model = fit(order);
  const sample = order.slice(0, sampleSizes.dependence).map((row) => input.rows[row]);
  // H is a ratio, so it can be large between features that hardly matter. Those are left out.
  const drivers = importance.filter((entry) => entry.importance >= 0.02).slice(0, INTERACTING_FEATURES);
  const interactions = featureInteractions(
    model,
    sample.slice(0, sampleSizes.interactions),
    drivers.map(({ feature }) => feature),
  );
  return {
    rows: input.rows.length,
    r2,
    trustworthy: r2 >= TRUSTED_R2,
    importance: importance.map((entry) => ({ ...entry, feature: input.features[entry.feature] })),
    partial_dependence: importance.map(({ feature }) => dependenceOn(input, model, sample, feature)),
    interactions: interactions.map(({ features, h }) => ({
      features: features.map((index) => input.features[index]),
      h,
    })),
    ...(input.instance && { instance: explainInstance(input, model, sample, input.instance, seed) }),
    warnings: [...fitWarnings(r2, input.rows.length), ...input.warnings],
  };
}
