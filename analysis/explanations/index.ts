export { type AxiomCheck, type AxiomOptions, type AxiomReport, checkAxioms } from "./axioms.js";
export {
  accumulatedLocalEffects,
  type DependenceCurve,
  type FeatureInteraction,
  featureInteractions,
  type GridOptions,
  hStatistic,
  iceCurves,
  partialDependence,
  partialDependence2d,
} from "./dependence.js";
export * from "./gate.js";
export * from "./gradients.js";
export * from "./lime.js";
export type { Baseline, FeatureRow, FeatureRows, Predict } from "./model.js";
export * from "./occlusion.js";
export { type FeatureImportance, permutationImportance, type PermutationOptions } from "./permutation.js";
export * from "./quality.js";
export * from "./shap.js";
export * from "./recorded.js";
export * from "./surrogate.js";
export { surrogateLimits } from "../../schemas/explanations.js";
export type { SurrogateRequest, SurrogateRow } from "./surrogate-input.js";
