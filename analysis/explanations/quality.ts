import { randomNormal, seededRandom } from "../random.js";
import { checkedChoice, checkedCount, checkedPositive } from "../settings.js";
import { mean } from "../statistics/summary.js";
import { type AxiomOptions, type AxiomReport, backgroundOf, checkAxioms } from "./axioms.js";
import { explanationQuality, passesExplanationGate } from "./gate.js";
import {
  checkInstance,
  checkWidth,
  coalitionValue,
  type FeatureRow,
  type FeatureRows,
  guarded,
  indexesOf,
  type Predict,
} from "./model.js";
import { rankAgreement } from "./rank-agreement.js";

/** Spearman's correlation between each feature's contribution and the drop when that feature is removed. */
export function attributionFaithfulness(
  predict: Predict,
  instance: FeatureRow,
  contributions: FeatureRow,
  options: { background?: FeatureRows } = {},
): number {
  const background = backgroundOf(instance, options.background);
  checkWidth("contributions", contributions, instance.length);
  const model = guarded(predict);
  const features = indexesOf(instance);
  const prediction = model([...instance]);
  const drops = features.map(
    (removed) => prediction - coalitionValue(model, instance, background, features.toSpliced(removed, 1)),
  );
  return rankAgreement(contributions, drops);
}

export interface PerturbationOptions {
  perturbations?: number;
  /** The standard deviation of the Gaussian noise on every feature. */
  noise?: number;
  seed?: number;
}

function perturbedRows(instance: FeatureRow, options: PerturbationOptions, usualCount: number): number[][] {
  checkInstance(instance);
  const random = seededRandom(options.seed ?? 0);
  const noise = checkedPositive("noise", options.noise ?? 0.1);
  return Array.from({ length: checkedCount("perturbations", options.perturbations ?? usualCount) }, () =>
    instance.map((value) => randomNormal(random, value, noise)),
  );
}

/** The mean of (f(x) − f(x̃) − φ·(x − x̃))² over noisy copies x̃, where φ is `slopes`. */
export function attributionInfidelity(
  predict: Predict,
  instance: FeatureRow,
  slopes: FeatureRow,
  options: PerturbationOptions = {},
): number {
  checkWidth("slopes", slopes, instance.length);
  const model = guarded(predict);
  const prediction = model([...instance]);
  const errors = perturbedRows(instance, options, 100).map((row) => {
    const claimed = slopes.reduce(
      (total, slope, feature) => total + slope * (instance[feature] - row[feature]),
      0,
    );
    return (prediction - model(row) - claimed) ** 2;
  });
  return mean(errors);
}

/** How far an explanation moves, relative to its own length, when the instance moves a little. */
export function attributionSensitivity(
  explain: (instance: number[]) => FeatureRow,
  instance: FeatureRow,
  options: PerturbationOptions = {},
): { mean: number; max: number } {
  const original = explain([...instance]);
  const length = Math.hypot(...original) || 1;
  const moves = perturbedRows(instance, options, 20).map(
    (row) => Math.hypot(...explain(row).map((value, feature) => value - original[feature])) / length,
  );
  return { mean: mean(moves), max: moves.reduce((worst, move) => Math.max(worst, move)) };
}

export interface AssessmentOptions extends AxiomOptions, PerturbationOptions {
  /** SHAP, occlusion and integrated gradients give contributions. LIME and SmoothGrad give slopes. */
  kind: "contributions" | "slopes";
}

export interface AttributionAssessment {
  faithfulness: number;
  infidelity: number;
  axioms: AxiomReport;
  quality: number;
  passes_gate: boolean;
}

/** Every check at once. A contribution is a slope times the feature's distance from the background's mean. */
export function assessAttribution(
  predict: Predict,
  instance: FeatureRow,
  attribution: FeatureRow,
  options: AssessmentOptions,
): AttributionAssessment {
  const background = backgroundOf(instance, options.background);
  checkWidth("attribution", attribution, instance.length);
  const isSlopes = checkedChoice("kind", options.kind, ["contributions", "slopes"]) === "slopes";
  const distances = instance.map((value, feature) => mean(background.map((row) => value - row[feature])));
  const contributions = attribution.map((value, feature) => (isSlopes ? value * distances[feature] : value));
  // A contribution says nothing of the slope where the distance is 0, so such a feature is held still.
  const isHeld = distances.map((distance) => !isSlopes && distance === 0);
  const slopes = attribution.map((value, feature) => {
    if (isSlopes) return value;
    return isHeld[feature] ? 0 : value / distances[feature];
  });
  const holding: Predict = (row) =>
    predict(row.map((value, feature) => (isHeld[feature] ? instance[feature] : value)));

  const faithfulness = attributionFaithfulness(predict, instance, contributions, options);
  const infidelity = attributionInfidelity(holding, instance, slopes, options);
  const axioms = checkAxioms(predict, instance, contributions, options);
  const quality = explanationQuality(faithfulness, infidelity, axioms.score);
  return {
    faithfulness,
    infidelity,
    axioms,
    quality,
    passes_gate: passesExplanationGate(faithfulness, infidelity),
  };
}
