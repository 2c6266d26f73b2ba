import { CupelError } from "../../schemas/common/errors.js";
import { type Random, randomNormal, seededRandom } from "../random.js";
import { checkedChoice, checkedCount, checkedPositive } from "../settings.js";
import { featureSelections } from "./feature-selection.js";
import { NormalEquations } from "./least-squares.js";
import { checkFeature, type FeatureRow, guarded, indexesOf, type Predict } from "./model.js";
import { type NoiseScaleOptions, noiseScales } from "./perturbation.js";

export interface LimeOptions extends NoiseScaleOptions {
  samples?: number;
  sampling?: "gaussian" | "uniform";
  /** The values to draw from, for each column that is categorical. */
  categories?: Record<number, FeatureRow>;
  kernel?: "exponential" | "cosine";
  /** In units of `scales`. */
  kernel_width?: number;
  max_features?: number;
  feature_selection?: keyof typeof featureSelections;
  seed?: number;
}

export interface LimeExplanation {
  /** Per unit of a numeric feature. For a categorical one, the effect of its value against the others. */
  weights: number[];
  intercept: number;
  /** The weighted R² of the local model. */
  score: number;
  prediction: number;
}

/** Both have variance 1. */
const noises = {
  gaussian: (random: Random): number => randomNormal(random),
  uniform: (random: Random): number => (2 * random() - 1) * Math.sqrt(3),
};

function kernelOf(options: LimeOptions, features: number): (squaredDistance: number) => number {
  const kernel = checkedChoice("kernel", options.kernel ?? "exponential", ["exponential", "cosine"]);
  // A sample lies about √features from the instance, and the cosine kernel is 0 beyond its width.
  const usualWidth = (kernel === "cosine" ? 2 : 0.75) * Math.sqrt(features);
  const width = checkedPositive("kernel_width", options.kernel_width ?? usualWidth);
  if (kernel === "exponential") return (squared) => Math.exp(-squared / (width * width));
  return (squared) => (1 + Math.cos(Math.PI * Math.min(1, Math.sqrt(squared) / width))) / 2;
}

function categoriesOf(instance: FeatureRow, { categories = {} }: LimeOptions): (FeatureRow | undefined)[] {
  for (const [feature, values] of Object.entries(categories)) {
    checkFeature(Number(feature), instance.length);
    checkedCount(`categories[${feature}].length`, values.length);
  }
  return instance.map((_, feature) => categories[feature]);
}

/**
 * Regresses the change in prediction on each feature's offset from the instance: in `scales` for a
 * number, and -1 for a changed category. The last column is the intercept.
 */
function sampleAround(
  model: Predict,
  instance: FeatureRow,
  scales: FeatureRow,
  options: LimeOptions,
): NormalEquations {
  const width = instance.length;
  const samples = checkedCount("samples", options.samples ?? 5000, width + 2);
  const noise = noises[checkedChoice("sampling", options.sampling ?? "gaussian", ["gaussian", "uniform"])];
  const kernel = kernelOf(options, width);
  const categories = categoriesOf(instance, options);
  const random = seededRandom(options.seed ?? 0);
  const equations = new NormalEquations(width + 1);
  const offsets = new Float64Array(width + 1).fill(1);
  const row = [...instance];
  const prediction = model(row);

  for (let sample = 0; sample < samples; sample++) {
    let squaredDistance = 0;
    for (let feature = 0; feature < width; feature++) {
      const values = categories[feature];
      if (values === undefined) {
        offsets[feature] = scales[feature] === 0 ? 0 : noise(random);
        row[feature] = instance[feature] + offsets[feature] * scales[feature];
      } else {
        // Keeping the value half the time lets a rare category be seen often enough to be measured.
        row[feature] = random() < 0.5 ? instance[feature] : values[Math.floor(random() * values.length)];
        offsets[feature] = Object.is(row[feature], instance[feature]) ? 0 : -1;
      }
      squaredDistance += offsets[feature] * offsets[feature];
    }
    equations.add(offsets, model(row) - prediction, kernel(squaredDistance));
  }
  if (equations.gram(width, width) > 0) return equations;
  throw new CupelError("invalid_request", `"kernel_width" is so small that no sample counts. Raise it.`);
}

function selectFeatures(equations: NormalEquations, features: number[], options: LimeOptions): number[] {
  const count = checkedCount("max_features", options.max_features ?? features.length);
  const names = Object.keys(featureSelections) as (keyof typeof featureSelections)[];
  const method = checkedChoice("feature_selection", options.feature_selection ?? "highest_weights", names);
  return count >= features.length ? features : featureSelections[method](equations, features, count);
}

/** Fits a linear model to the predictions near one instance. */
export function lime(predict: Predict, instance: FeatureRow, options: LimeOptions = {}): LimeExplanation {
  const model = guarded(predict);
  const scales = noiseScales(instance, options);
  const equations = sampleAround(model, instance, scales, options);
  const interceptColumn = instance.length;
  const columns = [...selectFeatures(equations, indexesOf(instance), options), interceptColumn];
  const coefficients = equations.solve(columns);

  const prediction = model([...instance]);
  let intercept = prediction + coefficients[interceptColumn];
  const weights = instance.map((value, feature) => {
    if (coefficients[feature] === 0) return 0;
    const isCategorical = options.categories?.[feature] !== undefined;
    const weight = isCategorical ? coefficients[feature] : coefficients[feature] / scales[feature];
    intercept -= isCategorical ? weight : weight * value;
    return weight;
  });
  const variation = equations.residual([interceptColumn]);
  const score = variation === 0 ? 1 : 1 - equations.residual(columns) / variation;
  return { weights, intercept, score, prediction };
}
