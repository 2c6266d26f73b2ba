import { CupelError } from "../../schemas/common/errors.js";
import { seededRandom, shuffle } from "../random.js";
import { checkedChoice, checkedCount } from "../settings.js";
import { mean, summarize } from "../statistics/summary.js";
import {
  checkFeature,
  checkRows,
  checkWidth,
  type FeatureRow,
  type FeatureRows,
  guarded,
  indexesOf,
  type Predict,
} from "./model.js";

type Loss = (predictions: FeatureRow, targets: FeatureRow) => number;

const squaredError: Loss = (predictions, targets) =>
  mean(targets.map((target, row) => (target - predictions[row]) ** 2));

export const unexplainedShare: Loss = (predictions, targets) => {
  const centre = mean(targets);
  const variance = mean(targets.map((target) => (target - centre) ** 2));
  if (variance > 0) return squaredError(predictions, targets) / variance;
  throw new CupelError(
    "not_enough_data",
    `"targets" are all the same, so R² is undefined. Use the metric "mse".`,
  );
};

/** Each is lower for a better model, so that a rise is importance. */
const losses = {
  mse: squaredError,
  mae: (predictions, targets) => mean(targets.map((target, row) => Math.abs(target - predictions[row]))),
  r2: unexplainedShare,
  accuracy: (predictions, targets) =>
    mean(targets.map((target, row) => Number(target !== Math.round(predictions[row])))),
} satisfies Record<string, Loss>;

export interface PermutationOptions {
  metric?: keyof typeof losses;
  repeats?: number;
  /** The columns to measure; all of them if left out. */
  features?: readonly number[];
  seed?: number;
}

export interface FeatureImportance<Feature = number> {
  feature: Feature;
  importance: number;
  /** Over the repeats. */
  std_dev: number;
}

/** How much worse the metric gets when each column is shuffled, most important first. */
export function permutationImportance(
  predict: Predict,
  rows: FeatureRows,
  targets: FeatureRow,
  options: PermutationOptions = {},
): FeatureImportance[] {
  checkRows("rows", rows, undefined, 2);
  checkWidth("targets", targets, rows.length);
  if (!targets.every(Number.isFinite)) {
    throw new CupelError(
      "invalid_request",
      `"targets" has a value that is not a finite number. Leave out its row.`,
    );
  }
  const loss = losses[checkedChoice("metric", options.metric ?? "mse", ["mse", "mae", "r2", "accuracy"])];
  const repeats = checkedCount("repeats", options.repeats ?? 10, 2);
  const model = guarded(predict);
  const random = seededRandom(options.seed ?? 0);
  const predictions = rows.map((row) => model([...row]));
  const intact = loss(predictions, targets);

  const importances = (options.features ?? indexesOf(rows[0])).map((feature) => {
    checkFeature(feature, rows[0].length);
    const rises = Array.from({ length: repeats }, () => {
      const donors = shuffle(rows, random);
      const shuffled = rows.map((row, index) => {
        const value = donors[index][feature];
        return value === row[feature] ? predictions[index] : model(row.with(feature, value));
      });
      return loss(shuffled, targets) - intact;
    });
    return { feature, importance: mean(rises), std_dev: Math.sqrt(summarize(rises).variance) };
  });
  return importances.sort((a, b) => b.importance - a.importance);
}
